import { Problem } from "../../api/problem.ts";
import { MINUTE } from "../../runtime/clock.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";

const LONGEST_WAIT_FOR_HEADERS = 5 * MINUTE;
const PROMPT_MS = 50;

/**
 * Aborts an exchange when its visitor leaves, or when its target is silent for too long. Watching the
 * visitor costs a tenth of a small request's time, so a GET is watched only if its answer is not prompt.
 */
export class WaitForTarget {
  #timer: Timer | undefined;
  #isProlonged = false;

  constructor(
    private readonly incoming: IncomingRequest,
    private readonly abort: AbortController,
    private readonly timeoutMs = LONGEST_WAIT_FOR_HEADERS,
  ) {
    if (incoming.request.method === "GET") this.#timer = setTimeout(() => this.prolong(), PROMPT_MS);
    else this.prolong();
  }

  prolong(): void {
    if (this.#isProlonged) return;
    this.#isProlonged = true;
    const { incoming, abort } = this;
    incoming.disableIdleTimeout();
    const { signal } = incoming.request;
    if (signal.aborted) abort.abort();
    else signal.addEventListener("abort", () => abort.abort());
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => abort.abort(new Problem(504, "gateway_timeout", "The site behind this link did not answer.")),
      this.timeoutMs,
    );
  }

  restart(): void {
    this.#timer?.refresh();
  }

  /** The answer has begun. Its visitor is still watched. */
  end(): void {
    clearTimeout(this.#timer);
  }
}
