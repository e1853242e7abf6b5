import { memoized } from "../../../data/memoized.ts";
import { VISITORS_REMEMBERED } from "../../traffic/visitor/visitor.ts";
import { NONE, type PackedVisits } from "./visit-batch.ts";

/** The Worker's copy of the texts that the batches refer to by their places. */
export class VisitTexts {
  #list: string[] = [];

  /** Call it for every batch, also for one that cannot be stored. */
  receive({ texts, firstText }: PackedVisits): void {
    if (firstText === 0) this.#list = texts;
    else if (firstText === this.#list.length) for (const text of texts) this.#list.push(text);
    else throw new Error("A batch of visits has been missed.");
  }

  at(place: number): string | null {
    return place === NONE ? null : (this.#list[place] ?? null);
  }

  /** `parse` by a text's place. It runs once for each text, and its answers outlast the list for a while. */
  parsedBy<Value extends {}>(parse: (text: string) => Value): (place: number) => Value {
    const byText = memoized(VISITORS_REMEMBERED, parse);
    let list = this.#list;
    let byPlace: (Value | undefined)[] = [];
    return (place) => {
      if (list !== this.#list) [list, byPlace] = [this.#list, []];
      // With a gap in it, the array would become a slow dictionary.
      while (byPlace.length < list.length) byPlace.push(undefined);
      byPlace[place] ??= byText(list[place] ?? "");
      return byPlace[place];
    };
  }
}
