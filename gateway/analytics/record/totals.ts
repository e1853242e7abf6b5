import type { Database } from "bun:sqlite";
import { runInBulk } from "./bulk.ts";

export type Milestone = [link: number, clicks: number];

/** What one batch adds to each subject's total. */
export class Totals {
  readonly #gains = new Map<number, { account: number; people: number; bots: number }>();

  /** A refusal is on neither `side`, but its subject must have a total too. */
  count(subject: number, account: number, side: "people" | "bots" | undefined): void {
    const gain =
      this.#gains.get(subject) ?? this.#gains.getOrInsert(subject, { account, people: 0, bots: 0 });
    if (side) gain[side] += 1;
  }

  /** With `findMilestones`, gives the links whose clicks have thereby reached a power of ten. */
  addTo(db: Database, findMilestones: boolean): Milestone[] {
    const values: number[] = [];
    // In the table's order, so that each page is fetched once.
    for (const subject of Float64Array.from(this.#gains.keys()).sort()) {
      const { account = 0, people = 0, bots = 0 } = this.#gains.get(subject) ?? {};
      values.push(subject, account, people, bots);
    }
    const added = runInBulk<{ subject: number; people: number }>(
      db,
      (list) => `INSERT OR FAIL INTO totals (subject, account, people, bots) VALUES ${list}
        ON CONFLICT (subject) DO UPDATE SET people = people + excluded.people, bots = bots + excluded.bots
        ${findMilestones ? "RETURNING subject, people" : ""}`,
      4,
      values,
    );
    const milestones: Milestone[] = [];
    for (const { subject, people } of added) {
      for (let round = 10; subject > 0 && round <= people; round *= 10)
        if (round > people - (this.#gains.get(subject)?.people ?? 0)) milestones.push([subject, round]);
    }
    return milestones;
  }
}
