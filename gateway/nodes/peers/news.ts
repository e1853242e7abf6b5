import type { EventType } from "../../../data/schema/webhooks.ts";
import type { Gateway } from "../../context.ts";
import { yieldToRequests } from "../../runtime/yield-to-requests.ts";
import { Outbox } from "../../webhooks/outbox.ts";
import { coalesced } from "../coalesced.ts";
import type { News } from "./envelope.ts";
import type { WriterLine } from "./writer-line.ts";

/** Events that wait for a writer. Past this they are dropped and counted. */
const MOST_WAITING = 20_000;
const AT_A_TIME = 1000;

/** The outbox of a node that cannot write. It keeps events for the writer. */
export class RelayOutbox extends Outbox {
  readonly events: News["events"] = [];
  readonly #due: (() => void)[] = [];

  override emit(accountId: string, type: EventType, data: () => object, link?: string): void {
    if (link || this.isAwaited(accountId, type)) this.events.push({ accountId, type, data: data(), link });
  }

  override soon(_: string, emit: () => void): void {
    if (this.#due.length + this.events.length < MOST_WAITING) this.#due.push(emit);
    else this.dropped += 1;
  }

  override async flush(): Promise<void> {
    while (this.#due.length > 0) {
      for (const emit of this.#due.splice(0, 50)) emit();
      await yieldToRequests();
    }
  }
}

/** Gives a function that tells the writer what has happened here. What no writer heard is told next time. */
export function newsTeller(gateway: Gateway, outbox: RelayOutbox, line: WriterLine): () => Promise<void> {
  let clicks: News["clicks"] = [];
  const attempts: News["attempts"] = [];
  const tell = coalesced(async () => {
    do {
      if (!(await line.open())) return;
      const lastSeen = gateway.liveSessions.takeLastSeen();
      const news: News = {
        events: outbox.events.splice(0, AT_A_TIME),
        lastSeen,
        clicks,
        attempts: attempts.splice(0),
      };
      clicks = [];
      if (Object.values(news).every((list) => list.length === 0)) return;
      // One that may have been heard is not told again: an event would be delivered twice.
      const heard = await line.send("news", JSON.stringify(news)).then(Boolean, () => true);
      if (heard) continue;
      outbox.events.unshift(...news.events);
      clicks.unshift(...news.clicks);
      attempts.unshift(...news.attempts);
      for (const [session, at] of lastSeen) gateway.liveSessions.markSeen(session, at);
      return;
    } while (outbox.events.length > 0);
  });
  gateway.deferredClicks.handOver = (click) => {
    if (clicks.length < AT_A_TIME) clicks.push(click);
    void tell();
  };
  gateway.trackers.results.handOver = (attempt) => {
    if (attempts.length < AT_A_TIME) attempts.push(attempt);
  };
  return tell;
}

/** On the writer. */
export function hearNews({ events, liveSessions, deferredClicks, trackers }: Gateway, news: News): void {
  for (const { accountId, type, data, link } of news.events)
    events.soon(accountId, () => events.emit(accountId, type, () => data, link));
  for (const [session, at] of news.lastSeen) liveSessions.markSeen(session, at);
  for (const click of news.clicks) deferredClicks.keep(click);
  for (const attempt of news.attempts) trackers.results.count(attempt);
}
