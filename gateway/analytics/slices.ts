import type { Database } from "bun:sqlite";

// See `slices` in data/visits-schema.ts.

/** A longer slice makes writing dearer, and a shorter one reading. */
export const SLICE_SIZE = 32_768;

/** Subject `?1`'s visits, with ids from `?2` up to `?3`. In the order of `slice, id` they need no sorting. */
export const OF_SUBJECT = `subject = ?1 AND id >= ?2 AND id < ?3 AND slice IN (SELECT seq FROM slices
  WHERE first_id < ?3 AND first_id >= (SELECT coalesce(max(first_id), 0) FROM slices WHERE first_id <= ?2))`;

/** The same for all time. */
export const ALL_OF_SUBJECT = "subject = ?1 AND slice IN (SELECT seq FROM slices)";

interface Slice {
  seq: number;
  firstId: number;
  size: number;
}

/** Says which slice each of one batch's visits belongs in. */
export class Slicer {
  readonly #last: Slice;

  constructor(private readonly db: Database) {
    const last = this.#holding(Number.MAX_SAFE_INTEGER);
    if (!last) db.run("INSERT INTO slices VALUES (0, 0, 0)");
    else if (last.size >= SLICE_SIZE)
      db.run("INSERT INTO slices SELECT ?, max(?, coalesce(max(id), 0)) + 1, 0 FROM visits", [
        last.seq + 1,
        last.firstId,
      ]);
    this.#last = this.#holding(Number.MAX_SAFE_INTEGER) ?? { seq: 0, firstId: 0, size: 0 };
  }

  sliceOf(id: number): number {
    // After the clock was put back.
    if (id < this.#last.firstId) return this.#holding(id)?.seq ?? 0;
    this.#last.size += 1;
    return this.#last.seq;
  }

  save(): void {
    this.db.query("UPDATE slices SET size = ? WHERE seq = ?").run(this.#last.size, this.#last.seq);
  }

  #holding(id: number): Slice | null {
    return this.db
      .query<Slice, [number]>(
        "SELECT seq, first_id AS firstId, size FROM slices WHERE first_id <= ? ORDER BY first_id DESC LIMIT 1",
      )
      .get(id);
  }
}
