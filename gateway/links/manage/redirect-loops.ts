import { and, eq, gt, lt, sql } from "drizzle-orm";
import { type Link, links, MAIN_DOMAIN } from "../../../data/schema/links.ts";
import { type Reach, reaches } from "../../accounts/key-limits.ts";
import { decodeLeniently } from "../../api/http/query-string.ts";
import { invalidField } from "../../api/problem.ts";
import type { Core } from "../../runtime/core.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import { isReservedPath } from "../../runtime/listener/reserved-paths.ts";
import { optionsOf, type VisitedLink } from "../options.ts";
import { expandTarget, fixedPathOf, shapeOf } from "../patterns.ts";
import { LONGEST_CHAIN } from "../serve/decide.ts";
import { type FoundLink, LinkFinder } from "../serve/find-link.ts";
import { targetsOf } from "./field-checks.ts";

/** How many links under one target's path are followed. */
const MOST_BENEATH = 1000;
/** How many different paths are followed through one prefix or pattern. */
const MOST_PASSES = 10;

type Stop = Pick<FoundLink, "link" | "captured">;

interface Way {
  field: string;
  next?: Stop;
  /** Where the visitor has a say in the path: the part of it that they have none in. */
  open?: { place: LinkPlace; path: string };
}

/** The `seq` of the link that an alias names. */
export function aliasedSeq({ store }: Core, caller: Reach, id: string, domain: string): number {
  const link = store.db.select().from(links).where(eq(links.id, id)).get();
  if (!link || !reaches(caller, link)) throw invalidField("alias_of", "is not one of your links.");
  if (link.match === "pattern")
    throw invalidField("alias_of", "is a pattern link, which cannot have an alias.");
  if (link.type === "proxy" && domain === MAIN_DOMAIN)
    throw invalidField("alias_of", "is a proxy link, which cannot be served on the main host.");
  return link.seq;
}

/** Follows a link that has just been written, by each of its targets, and throws if a way comes round again. */
export function refuseRedirectLoop(core: Core, start: Link): void {
  let made: LinkFinder | undefined;
  const finder = () => {
    made ??= new LinkFinder(core.store.db, "disk");
    return made;
  };

  function waysFrom({ link, captured }: Stop): Way[] {
    const options = optionsOf(link);
    const aliased = options.alias_seq && finder().bySeq(options.alias_seq);
    const location = Object.entries(options.response?.headers ?? {}).find(([name]) =>
      /^location$/i.test(name),
    )?.[1];
    const own = core.hosts.originOf(core.hosts.nameOfDomain(link.domain));
    const targets = targetsOf({ ...options, target_url: link.targetUrl || location });
    const ways = targets.flatMap(([field, target]): Way[] => {
      const url = URL.parse(
        captured ? expandTarget(target, captured, options.append_path ?? true) : target,
        own,
      );
      if (!url) return [];
      const place = placeAt(core, url, start);
      const next = place && finder().find(place, url.pathname);
      const path = captured && fixedPathOf(target, captured);
      const under = path === undefined ? null : URL.parse(`${url.origin}${path}/x`);
      const host = under && placeAt(core, under, start);
      const open = under && host ? { place: host, path: under.pathname.slice(1, -1) } : undefined;
      return [{ field: location ? "response" : field, next, open }];
    });
    return aliased ? [{ field: "alias_of", next: { link: aliased, captured } }, ...ways] : ways;
  }

  /** Says whether a way from `origin` leads back to it through `start`. Every way that it tries is put in `tried`. */
  function circleFinder(origin: VisitedLink, tried: Way[] = []) {
    const cleared = new Map<number, Set<string>>();
    return function comesRound(way: Way, trail = [origin]): boolean {
      tried.push(way);
      if (!way.next) return false;
      const { link, captured } = way.next;
      if (link.seq === origin.seq || trail.filter(({ type }) => type === "alias").length >= LONGEST_CHAIN)
        return trail.some(({ seq }) => seq === start.seq);
      const paths = cleared.getOrInsert(link.seq, new Set());
      const path = captured ? [captured.rest, ...captured.values.values()].join(" ") : "";
      if (paths.has(path) || paths.size >= MOST_PASSES) return false;
      paths.add(path);
      return waysFrom(way.next).some((onward) => comesRound(onward, [...trail, link]));
    };
  }

  const tried: Way[] = [];
  const comesRound = circleFinder(start, tried);
  const searched = new Set<string>();
  // A prefix or pattern also leads to every link under its target's path, and one of those may lead back.
  const comesRoundBeneath = ({ open }: Way) => {
    const key = `${open?.place.domain}/${open?.path}`;
    if (!open || start.match === "exact" || searched.has(key)) return false;
    searched.add(key);
    return linksBeneath(core, open.place, open.path).some((link) => {
      const leadsBack = circleFinder(link);
      return link.seq !== start.seq && waysFrom(anyVisitTo(link)).some((way) => leadsBack(way));
    });
  };
  const field = waysFrom(anyVisitTo(start)).find(
    (way) => comesRound(way) || tried.splice(0).some(comesRoundBeneath),
  )?.field;
  if (field === "alias_of")
    throw invalidField(field, `leads back to this link, or through more than ${LONGEST_CHAIN - 1} aliases.`);
  if (field)
    throw invalidField(
      field,
      "leads back to this link, which would cause a redirect loop.",
      "invalid_target_url",
    );
}

function anyVisitTo(link: VisitedLink): Stop {
  if (link.match === "exact") return { link };
  return { link, captured: { values: new Map(shapeOf(link).names.map((name) => [name, "x"])), rest: "" } };
}

/** `path` is empty, or ends in a slash. */
function linksBeneath({ store }: Core, { domain, owner }: LinkPlace, path: string): Link[] {
  const begins = decodeLeniently(path).normalize();
  // The index ignores case.
  const isBeneath = [sql`${links.slug} collate nocase`, sql`+${links.slug}`].map((slug) =>
    and(gt(slug, begins), lt(slug, `${begins}\u{10ffff}`)),
  );
  return store.db
    .select()
    .from(links)
    .where(and(eq(links.domain, domain), ...isBeneath))
    .limit(MOST_BENEATH)
    .all()
    .filter(
      ({ active, accountId, hostedBy }) => active && (owner === null || owner === (hostedBy ?? accountId)),
    );
}

/** The link's own domain counts even before it is verified. */
function placeAt({ hosts }: Core, url: URL, { domain, accountId, hostedBy }: Link): LinkPlace | undefined {
  const host =
    url.origin === hosts.originOf(domain)
      ? { kind: "links", domain, owner: hostedBy ?? accountId }
      : hosts.hostAt(url);
  return host && "domain" in host && !isReservedPath(url.pathname, host.kind === "main") ? host : undefined;
}
