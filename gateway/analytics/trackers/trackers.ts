import type { AsnResponse } from "maxmind";
import type { Domain, Tracker } from "../../../data/schema/domains.ts";
import type { RoleOf } from "../../accounts/roles.ts";
import { SECOND } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { WorkQueue } from "../../runtime/work-queue.ts";
import type { Role } from "../../traffic/outbound/allowed-addresses.ts";
import { causeOf, fetchBounded } from "../../traffic/outbound/bounded-fetch.ts";
import type { Outbound } from "../../traffic/outbound/outbound.ts";
import type { Lookup } from "../../traffic/visitor/geolocation.ts";
import { emptyVariableWarnings } from "./empty-variables.ts";
import { requestFor, type TrackerRequest, tagsIn } from "./requests.ts";
import { TrackerResults } from "./results.ts";
import type { Exchange, TrackerStatus } from "./schemas.ts";
import { type TrackedVisit, type Variables, variablesOf } from "./variables.ts";

const MOST_FOR_ONE_DOMAIN = 500;

/** Tells a domain's trackers of its visits, once each, after the answer has gone. */
export class Trackers {
  readonly queue = new WorkQueue({ atOnce: 64, mostWaiting: 5000 });
  readonly #waiting = new Map<string, number>();
  readonly results: TrackerResults;

  constructor(
    private readonly core: Core,
    private readonly outbound: Outbound,
    private readonly roleOf: RoleOf,
    private readonly networkOf: Lookup<AsnResponse>,
    private readonly knowsCities: boolean,
  ) {
    this.results = new TrackerResults(core);
  }

  track(incoming: IncomingRequest, place: LinkPlace, tracked: TrackedVisit): void {
    const { hosts, settings } = this.core;
    const { trackers } = hosts.settingsOf(place);
    if (!trackers?.length || settings.analytics === "off") return;
    const count = (change: number) =>
      this.#waiting.set(place.domain, (this.#waiting.get(place.domain) ?? 0) + change);
    if ((this.#waiting.get(place.domain) ?? 0) >= MOST_FOR_ONE_DOMAIN) {
      this.queue.dropped += 1;
      return;
    }
    const namer = hosts.held.find(place.domain)?.targetsBy ?? place.owner;
    const variables = this.#variables(incoming, place.domain, `${incoming.path}?${incoming.query}`, tracked);
    if (
      this.queue.add((signal) =>
        this.#tell(place.domain, trackers, namer, variables, signal).finally(() => count(-1)),
      )
    )
      count(1);
  }

  /** Really sends, with the caller as the visitor, and gives all that went and came. */
  tryOut(
    incoming: IncomingRequest,
    { name, accountId, targetsBy, settings }: Domain,
    written: string,
  ): Promise<Exchange[]> {
    const path = `/${written.replace(/^\//, "")}`;
    return this.#tell(
      name,
      settings.trackers ?? [],
      targetsBy ?? accountId,
      this.#variables(incoming, name, path, { shortcode: path, target: "https://example.com/" }),
    );
  }

  statusOf({ name, settings: { trackers = [] } }: Domain): TrackerStatus[] {
    const { analytics, asnFile } = this.core.settings;
    const known = { visitors: analytics === "on", cities: this.knowsCities, networks: asnFile !== undefined };
    return trackers.map((tracker, index) => ({
      tracker: index,
      type: tracker.type,
      ...this.results.of(name, tracker),
      warnings:
        analytics === "off"
          ? ["This tracker receives no visits, because POSTERN_ANALYTICS is off."]
          : emptyVariableWarnings(tracker, known),
    }));
  }

  #variables(incoming: IncomingRequest, domain: string, path: string, tracked: TrackedVisit): Variables {
    const { hosts, clock, settings } = this.core;
    return variablesOf(incoming, new URL(hosts.originOf(hosts.nameOfDomain(domain)) + path), tracked, {
      networkOf: this.networkOf,
      now: clock.now(),
      tellsOfVisitors: settings.analytics === "on",
    });
  }

  async #tell(
    domain: string,
    trackers: Tracker[],
    owner: string | null,
    variables: Variables,
    signal?: AbortSignal,
  ): Promise<Exchange[]> {
    const role: Role = owner === null ? "operator" : this.roleOf(owner);
    const send = (tracker: number, request: TrackerRequest): Promise<Exchange> =>
      fetchBounded(this.outbound, {
        ...request,
        role,
        signal,
        timeoutMs: 5 * SECOND,
        mostBytes: 64 * 1024,
      }).then(
        ({ status, bytes }) => ({ tracker, request, response: { status, body: bytes.toString() } }),
        (error) => ({ tracker, request, response: null, error: causeOf(error) }),
      );
    const each = trackers.map(async (tracker, index) => {
      const first = await send(index, requestFor(tracker, variables));
      const tags =
        tracker.type === "gtm" && first.response?.status === 200 ? await tagsIn(first.response.body) : [];
      const exchanges = [first, ...(await Promise.all(tags.map((tag) => send(index, tag))))];
      if (!signal?.aborted) this.results.record(domain, tracker, exchanges);
      return exchanges;
    });
    return (await Promise.all(each)).flat();
  }
}
