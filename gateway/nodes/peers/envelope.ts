import type { EventType } from "../../../data/schema/webhooks.ts";
import type { TrackerAttempt } from "../../analytics/trackers/results.ts";
import type { DeferredClick } from "../../links/signed/deferred-deep-links.ts";

// What nodes add to the requests that they send to the writer, and what it adds to its answers.
// Nodes of two releases meet during an upgrade, so these only ever grow.

export const ENVELOPE_HEADER = "postern-envelope";
/** The writer's last change. An answer without it is from a process that is not the writer, and did nothing. */
export const POSITION_HEADER = "postern-position";
/** On an answer that failed while etcd did not confirm a change, which may have been made all the same. */
export const UNCONFIRMED_HEADER = "postern-unconfirmed";
/** Of a copy, in bytes. */
export const SIZE_HEADER = "postern-size";

/** What only the node that took a visitor's request knows about it. */
export interface Arrival {
  peer: string;
  protocol: "http" | "https";
  /** Headers that the visitor did not send, and `fetch` makes up. */
  absent: string[];
  isSite: boolean;
  /** Only if `fetch` would alter it: of several slashes at its start, that keeps one. */
  path?: string;
}

/** What a node asks for itself. */
export type Errand = "copy postern" | "copy visits" | "knock" | "dns" | "news";

export type Envelope = { arrival: Arrival } | { errand: Errand };

/** What happened on a node that the writer must store or remember. */
export interface News {
  events: { accountId: string; type: EventType; data: object; link?: string }[];
  lastSeen: [session: string, at: number][];
  clicks: DeferredClick[];
  attempts: TrackerAttempt[];
}

export const NO_NEWS: News = { events: [], lastSeen: [], clicks: [], attempts: [] };
