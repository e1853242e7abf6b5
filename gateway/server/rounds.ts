/**
 * Lets the requests that arrived together be answered together. Bun would read one, run it, write its
 * answer and only then read the next, so that Postern's code and the kernel's keep pushing each other
 * out of the processor's cache. Waiting for a round never means waiting for more requests.
 * A client that pipelines requests and then closes its side gets only the first answer: Bun drops the rest.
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

/** For long work to call between its steps. It returns when the requests that came meanwhile have had their round. */
export async function giveWay(): Promise<void> {
  // They are read during the first wait, and their round is queued behind it.
  await new Promise(setImmediate);
  await new Promise(setImmediate);
}
