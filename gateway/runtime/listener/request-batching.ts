/** With fewer connections at once, batching gains nothing. */
const BUSY_CONNECTIONS = 4;
/** A connection that was in one of this many last batches is in steady use. */
const RECENT_BATCHES = 16;
/** A batch stays open while each turn of the event loop adds to it, but for no more turns than this. */
const MOST_TURNS = 12;

/**
 * Under load, lets the requests that arrived together be answered together. Bun would read one, run it,
 * write its answer and only then read the next, so that Postern's code and the kernel's keep pushing
 * each other out of the processor's cache.
 *
 * When a client pipelines requests and closes its side, Bun drops those behind an answer that was put off.
 * So only a connection that is in steady use waits, and only while the server is busy.
 */
export class RequestBatcher {
  /** By the peer's port, which is enough to tell most connections apart. */
  readonly #lastBatchOf = new Float64Array(65_536).fill(-Infinity);
  #batch = 0;
  #connections = 0;
  #isBusy = false;
  #closed: Promise<void> | undefined;

  /** Resolves once every connection that is ready has been read. Nothing if the request is not to wait. */
  batchFor(peerPort: number): Promise<void> | undefined {
    const batchesAgo = this.#batch - (this.#lastBatchOf[peerPort] ?? -Infinity);
    if (batchesAgo === 0) return undefined;
    this.#lastBatchOf[peerPort] = this.#batch;
    this.#connections += 1;
    this.#closed ??= this.#gather();
    return this.#isBusy && batchesAgo <= RECENT_BATCHES ? this.#closed : undefined;
  }

  /** It never sleeps: a turn in which nothing is ready ends at once. */
  async #gather(): Promise<void> {
    let turnsLeft = this.#isBusy ? MOST_TURNS : 1;
    for (let before = 0; before < this.#connections && turnsLeft > 0; turnsLeft--) {
      before = this.#connections;
      await new Promise(setImmediate);
    }
    this.#isBusy = this.#connections >= BUSY_CONNECTIONS;
    this.#connections = 0;
    this.#batch += 1;
    this.#closed = undefined;
  }
}
