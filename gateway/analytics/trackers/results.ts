import { LRUCache } from "lru-cache";
import type { Tracker } from "../../../data/schema/domains.ts";
import { timestamp } from "../../api/fields/fields.ts";
import type { Core } from "../../runtime/core.ts";
import { hashOf } from "../../runtime/secrets.ts";
import type { Exchange, TrackerResult } from "./schemas.ts";

/** A tracker has no id. It is known by its settings, so one that is changed starts afresh, and one that is moved does not. */
export const fingerprintOf = (tracker: Tracker): string =>
  hashOf(JSON.stringify(Object.entries(tracker).sort())).slice(0, 16);

export interface TrackerAttempt {
  key: string;
  at: number;
  error: string | null;
}

const UNTRIED: TrackerResult = { attempts: 0, failures: 0, last_attempt_at: null, last_error: null };

/** How each tracker has fared since Postern started. It is in memory, so that a visit writes nothing for it. */
export class TrackerResults {
  /** Set on a node, since the writer is the one that is asked for the results. */
  handOver: ((attempt: TrackerAttempt) => void) | undefined;
  readonly #results = new LRUCache<string, TrackerResult>({ max: 50_000 });

  constructor(private readonly core: Pick<Core, "clock" | "log" | "hosts">) {}

  of(domain: string, tracker: Tracker): TrackerResult {
    return this.#results.get(`${domain} ${fingerprintOf(tracker)}`) ?? UNTRIED;
  }

  /** `exchanges` are one visit's: the tracker's own request, and then its Tag Manager tags. */
  record(domain: string, tracker: Tracker, exchanges: Exchange[]): void {
    const { clock, log, hosts } = this.core;
    const error = exchanges.map(failureOf).find(Boolean) ?? null;
    if (error && this.of(domain, tracker).failures === 0)
      log.warn("A tracker failed", { domain: hosts.nameOfDomain(domain), type: tracker.type, error });
    const attempt = { key: `${domain} ${fingerprintOf(tracker)}`, at: clock.now(), error };
    this.count(attempt);
    this.handOver?.(attempt);
  }

  count({ key, at, error }: TrackerAttempt): void {
    const before = this.#results.get(key) ?? UNTRIED;
    this.#results.set(key, {
      attempts: before.attempts + 1,
      failures: before.failures + (error ? 1 : 0),
      last_attempt_at: timestamp(at),
      last_error: error,
    });
  }
}

/** A redirect is not followed. It is a failure, except from a tag: pixels count a visit and then redirect. */
export function failureOf({ request, response, error }: Exchange, place: number): string | undefined {
  const isTag = place > 0;
  if (response && response.status < (isTag ? 400 : 300)) return undefined;
  const who = isTag ? `The tag for ${URL.parse(request.url)?.host}` : "The tracker";
  return response ? `${who} answered ${response.status}.` : `${who} could not be reached: ${error}`;
}
