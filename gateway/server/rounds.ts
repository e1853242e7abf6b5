/**
 * Lets the requests that arrived together be answered together. Bun would read one, run it, write its
 * answer and only then read the next, so that Postern's code and the kernel's keep pushing each other
 * out of the processor's cache. Waiting for a round never means waiting for more requests.
 */
export class Rounds {
  #next: Promise<void> | undefined;

  /** Resolves once every connection that is ready now has been read. */
  next(): Promise<void> {
    this.#next ??= new Promise((begin) =>
      setImmediate(() => {
        this.#next = undefined;
        begin();
      }),
    );
    return this.#next;
  }
}
