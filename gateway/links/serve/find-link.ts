import { type SQL, sql } from "drizzle-orm";
import type { Mirror } from "../../../data/mirror/mirror.ts";
import { mirrored } from "../../../data/mirror/mirrored-tables.ts";
import { rowQuery } from "../../../data/mirror/row-query.ts";
import { formerSlugs, HOLDER, IN_TREE, KEPT, links, MAIN_DOMAIN } from "../../../data/schema/links.ts";
import { foldSlug, slugKey } from "../../../data/slug-key.ts";
import type { Reader } from "../../../data/sqlite.ts";
import { decodeLeniently } from "../../api/http/query-string.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import type { VisitedLink } from "../options.ts";
import type { Captured } from "../patterns.ts";
import { isCatchAll, LONGEST_SLUG, ROOT_SLUG } from "../slug.ts";
import { followsOldSlug, MOST_TRAILING_MARKS, meansFormerSlug, trimmedSpellingsOf } from "./loose-match.ts";
import { type IndexedLink, PatternIndex } from "./pattern-index.ts";

export interface FoundLink {
  link: VisitedLink;
  by: "exact" | "prefix" | "pattern" | "trimmed" | "case";
  captured?: Captured;
  /** The catch-all that fits too. It takes the visit if `link` would only lead back here. */
  otherwise?: FoundLink;
}

const MAIN_HOST: LinkPlace = { domain: MAIN_DOMAIN, owner: null };

type Source = "mirror" | "disk";

function prepare(db: Reader, source: Source) {
  const { names } = mirrored.links;
  const where = (condition: SQL) =>
    rowQuery(db, { table: links, names: names.filter((name) => name !== "foldedSlug") }, condition);
  /** Its parameters are a place's domain and owner. */
  const inPlace = sql`${links.domain} = ? and ${HOLDER} = coalesce(?, ${HOLDER})`;
  // On the disk, the index of slugs ignores case.
  const hasSlug = source === "disk" ? sql`slug = ?3 collate nocase and +slug = ?3` : sql`slug = ?3`;
  const former = (condition: SQL) => rowQuery(db, mirrored.formerSlugs, condition);
  return {
    formerBySeq: former(sql`seq = ?`),
    formerByKey: former(
      sql`+domain = ? and account_id = coalesce(?, account_id) and key = ? and "match" = 'exact'`,
    ),
    keptBySlug: former(sql`${KEPT} and domain = ? and slug = ?`),
    keptByFoldedSlug: former(sql`${KEPT} and domain = ? and folded_slug = ?`),
    formerWide: former(sql`domain = ? and "match" <> 'exact'`),
    bySeq: where(sql`${links.seq} = ?`),
    bySlug: where(sql`${inPlace} and ${links.match} = 'exact' and ${hasSlug}`),
    byFoldedSlug: where(sql`${inPlace} and ${links.match} = 'exact' and ${links.foldedSlug} = ?`),
    inTreeAmong: where(sql`${links.seq} in (select value from json_each(?)) and +(${IN_TREE})`),
    inTree: where(sql`${inPlace} and ${IN_TREE}`),
  };
}

/** Which link a path means. Visits ask the mirror; a change that is not yet committed asks the disk. */
export class LinkFinder {
  readonly #queries: ReturnType<typeof prepare>;
  readonly #trees = new Map<string, { owner: string | null; filed?: PatternIndex; stored?: PatternIndex }>();
  /** How each link in a tree was when the tree was built. */
  readonly #planted = new Map<number, { domain: string; place: string }>();
  /** The prefixes and patterns that the main host once had. */
  #formerTree: PatternIndex | undefined;

  constructor(db: Reader, source: Source) {
    this.#queries = prepare(db, source);
  }

  static following(mirror: Mirror): LinkFinder {
    const finder = new LinkFinder(mirror.db, "mirror");
    mirror.follow(links, (rows) => finder.#review(rows));
    mirror.follow(formerSlugs, (rows) => {
      if (rows.some((seq) => finder.#queries.formerBySeq.get(seq)?.match !== "exact"))
        finder.#formerTree = undefined;
    });
    return finder;
  }

  bySeq(seq: number): VisitedLink | undefined {
    return this.#queries.bySeq.get(seq);
  }

  /** Those of these links that are prefixes or patterns, or come from the routes file. */
  inTreeAmong(seqs: number[]): VisitedLink[] {
    return this.#queries.inTreeAmong.all(JSON.stringify(seqs));
  }

  /** In the order of docs/short-links.md. With `exactOnly`, a link of that very name or none. */
  find(place: LinkPlace, path: string, exactOnly = false): FoundLink | undefined {
    const { domain, owner } = place;
    const { filed, stored } = this.#treesOf(place);
    const take = ({ seq, match }: IndexedLink, captured: Captured): FoundLink | undefined => {
      const link = exactOnly && match !== "exact" ? undefined : this.bySeq(seq);
      // One that is switched off makes way for the next.
      return link && (link.active || match === "exact") ? { link, by: match, captured } : undefined;
    };
    const fromFile = filed?.first(path, take);
    if (fromFile) return this.#unlessSlashed(place, path, fromFile);

    const asked = slugIn(path);
    const link = asked !== undefined && this.#queries.bySlug.get(domain, owner, asked);
    if (link) return { link, by: "exact" };
    const [renamed] = asked === undefined ? [] : this.#renamedFrom(place, "keptBySlug", asked);
    if (renamed) return { link: renamed, by: "exact" };
    if (exactOnly) return undefined;
    const wide = stored?.first(path, take);
    if (!wide) return this.#loosely(place, path);
    return this.#olderThan(wide, place, path) ?? this.#unlessSlashed(place, path, wide);
  }

  /** Whether another account's prefix or pattern on the main host fits a path, or once did. A catch-all claims nothing. */
  isUnderAnothersPrefix(path: string, accountId: string): boolean {
    const { formerBySeq, formerWide, bySeq } = this.#queries;
    const { filed, stored } = this.#treesOf(MAIN_HOST);
    this.#formerTree ??= new PatternIndex(
      formerWide.all(MAIN_DOMAIN).map((row) => ({ ...row, priority: null })),
    );
    const claims = (tree: PatternIndex | undefined, rows: typeof bySeq | typeof formerBySeq) =>
      tree?.first(
        path,
        (entry) =>
          entry.match !== "exact" && !isCatchAll(entry) && rows.get(entry.seq)?.accountId !== accountId,
      );
    return Boolean(claims(filed, bySeq) || claims(stored, bySeq) || claims(this.#formerTree, formerBySeq));
  }

  /** On the main host, another account's link keeps all its spellings when a prefix or pattern is added over it. */
  #olderThan({ link: wide }: FoundLink, place: LinkPlace, path: string): FoundLink | undefined {
    const found = place.domain === MAIN_DOMAIN ? this.#inAnotherSpelling(place, path) : undefined;
    return found && found.link.seq < wide.seq && found.link.accountId !== wide.accountId ? found : undefined;
  }

  /** `/docs/` means the link `docs` rather than a catch-all. A proxy keeps all its paths: its app may tell the two apart. */
  #unlessSlashed(place: LinkPlace, path: string, wide: FoundLink): FoundLink {
    if (!path.endsWith("/") || !isCatchAll(wide.link) || wide.link.type === "proxy") return wide;
    const found = this.#loosely(place, path);
    const fits = found && `${found.link.slug}/` === slugIn(path) && (found.link.filed || !wide.link.filed);
    return fits ? { ...found, otherwise: wide } : wide;
  }

  #loosely(place: LinkPlace, path: string): FoundLink | undefined {
    const found = this.#inAnotherSpelling(place, path);
    const isShared = found && place.domain === MAIN_DOMAIN;
    return isShared && this.isUnderAnothersPrefix(path, found.link.accountId) ? undefined : found;
  }

  /** Nothing where the visitor may have meant a link that is gone: a look-alike must not get its visitors. */
  #inAnotherSpelling(place: LinkPlace, path: string): FoundLink | undefined {
    const asked = slugIn(path);
    if (asked === undefined) return undefined;
    const readings = trimmedSpellingsOf(asked);
    const found = this.#closest(place, readings);
    if (!found) return undefined;
    const formers = this.#queries.formerByKey.all(place.domain, place.owner, slugKey(asked));
    return formers.some((former) => meansFormerSlug(readings, found.link, former)) ? undefined : found;
  }

  #closest(place: LinkPlace, readings: string[]): FoundLink | undefined {
    const { domain, owner } = place;
    const winners = (fitting: VisitedLink[], kept: "keptBySlug" | "keptByFoldedSlug", slug: string) => {
      if (fitting.some(({ filed }) => filed)) return fitting.filter(({ filed }) => filed);
      const all = [...fitting, ...this.#renamedFrom(place, kept, slug)];
      return all.filter(({ seq }, index) => all.findIndex((other) => other.seq === seq) === index);
    };
    for (const slug of readings.slice(1)) {
      const [link] = winners(this.#queries.bySlug.all(domain, owner, slug), "keptBySlug", slug);
      if (link) return { link, by: "trimmed" };
    }
    for (const slug of readings.map(foldSlug)) {
      const [link, second] = winners(
        this.#queries.byFoldedSlug.all(domain, owner, slug),
        "keptByFoldedSlug",
        slug,
      );
      if (link) return second ? undefined : { link, by: "case" };
    }
    return undefined;
  }

  /** The links that had a slug here and have kept it. */
  #renamedFrom(
    { domain, owner }: LinkPlace,
    query: "keptBySlug" | "keptByFoldedSlug",
    slug: string,
  ): VisitedLink[] {
    return this.#queries[query].all(domain, slug).flatMap((old) => {
      const link = this.bySeq(old.link ?? 0);
      const isHere = owner === null || owner === old.accountId || owner === link?.hostedBy;
      return isHere && link?.accountId === old.accountId && followsOldSlug(link, domain) ? [link] : [];
    });
  }

  #treesOf({ domain, owner }: LinkPlace) {
    let trees = this.#trees.get(domain);
    if (trees?.owner !== owner) {
      const found = this.#queries.inTree.all(domain, owner);
      for (const link of found) this.#planted.set(link.seq, { domain, place: placeInTree(link) });
      const grow = (filed: boolean) => {
        const entries = found
          .filter((link) => link.filed === filed)
          .map(({ seq, slug, match, priority }) => ({ seq, slug, match, priority }));
        return entries.length > 0 ? new PatternIndex(entries) : undefined;
      };
      trees = { owner, filed: grow(true), stored: grow(false) };
      this.#trees.set(domain, trees);
    }
    return trees;
  }

  /** A tree is built again only when a link comes, goes or moves in it, not for every click that is spent. */
  #review(rows: number[]): void {
    const now = new Map(this.inTreeAmong(rows).map((link) => [link.seq, link]));
    for (const seq of rows) {
      const [inTree, before] = [now.get(seq), this.#planted.get(seq)];
      if (before?.place === (inTree && placeInTree(inTree))) continue;
      for (const domain of [before?.domain, inTree?.domain])
        if (domain !== undefined) this.#trees.delete(domain);
      this.#planted.delete(seq);
    }
  }
}

function placeInTree({ domain, accountId, filed, match, priority, slug }: VisitedLink): string {
  return `${domain} ${accountId} ${filed} ${match} ${priority} ${slug}`;
}

/** Nothing for a path that is too long to be one. */
function slugIn(path: string): string | undefined {
  const asked = path === "/" ? ROOT_SLUG : decodeLeniently(path.slice(1)).normalize();
  return asked.length <= LONGEST_SLUG + MOST_TRAILING_MARKS ? asked : undefined;
}
