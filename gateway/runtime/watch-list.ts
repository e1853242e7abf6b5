/**
 * A set for members that come and go with every request. With a `Set`, each table that it has outgrown
 * points to the next, so the members that have left stay in memory until a full garbage collection.
 */
export class WatchList<Member> {
  #entries: { member: Member; place: number }[] = [];

  /** Returns what takes it out again. That may be called more than once. */
  add(member: Member): () => void {
    const entry = { member, place: this.#entries.length };
    this.#entries.push(entry);
    return () => {
      if (this.#entries[entry.place] !== entry) return;
      const last = this.#entries.pop();
      if (!last || last === entry) return;
      last.place = entry.place;
      this.#entries[last.place] = last;
    };
  }

  /** Those for which `isDue` holds leave the list. */
  take(isDue: (member: Member) => boolean = () => true): Member[] {
    const { taken = [], kept = [] } = Object.groupBy(this.#entries, ({ member }) =>
      isDue(member) ? "taken" : "kept",
    );
    this.#entries = kept;
    for (const [place, entry] of kept.entries()) entry.place = place;
    return taken.map(({ member }) => member);
  }
}
