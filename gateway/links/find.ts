import { type SQL, sql } from "drizzle-orm";
import type { Mirror } from "../../data/mirror.ts";
import { mirrored } from "../../data/mirrored.ts";
import { rowQuery } from "../../data/row-query.ts";
import { IN_TREE, links } from "../../data/schema/links.ts";
import type { Reader } from "../../data/sqlite.ts";
import { decodeLeniently } from "../http/query-string.ts";
import type { LinkPlace } from "../server/hosts.ts";
import { type Entry, LinkTree } from "./link-tree.ts";
import type { VisitedLink } from "./options.ts";
import type { Captured } from "./patterns.ts";
import { foldSlug, LONGEST_SLUG, ROOT_SLUG } from "./slug.ts";

export interface Found {
  link: VisitedLink;
  by: "exact" | "prefix" | "pattern" | "trimmed" | "case";
  captured?: Captured;
}

/** A trailing slash, and what sentences, chat apps and Markdown leave at the end of a link. */
const GLUED_ON = /[/.,;:!?)\]}>'"`*_~|…’”»›。，、！？；：）」』】\s\u200b\u200e\u200f\u2060\ufffc]$/;
const MOST_GLUED_ON = 8;

function prepare(db: Reader) {
  const { names } = mirrored.links;
  const where = (condition: SQL) =>
    rowQuery(db, { table: links, names: names.filter((name) => name !== "foldedSlug") }, condition);
  /** Its parameters are a place's domain and owner. */
  const inPlace = sql`${links.domain} = ? and ${links.accountId} = coalesce(?, ${links.accountId})`;
  return {
    bySeq: where(sql`${links.seq} = ?`),
    bySlug: where(sql`${inPlace} and ${links.match} = 'exact' and ${links.slug} = ?`),
    byFoldedSlug: where(sql`${inPlace} and ${links.match} = 'exact' and ${links.foldedSlug} = ?`),
    inTree: where(sql`${inPlace} and ${IN_TREE}`),
  };
}

/** Which link a path means. Visits ask the mirror; a change that is not yet committed asks the disk. */
export class LinkFinder {
  readonly #queries: ReturnType<typeof prepare>;
  readonly #trees = new Map<string, { owner: string | null; filed?: LinkTree; stored?: LinkTree }>();
  /** How each link in a tree was when the tree was built. */
  readonly #planted = new Map<number, { domain: string; place: string }>();

  constructor(db: Reader) {
    this.#queries = prepare(db);
  }

  static following(mirror: Mirror): LinkFinder {
    const finder = new LinkFinder(mirror.db);
    mirror.follow(links, (rows) => finder.#review(rows));
    return finder;
  }

  bySeq(seq: number): VisitedLink | undefined {
    return this.#queries.bySeq.get(seq);
  }

  /** In the order of docs/short-links.md. With `exactOnly`, a link of that very name or none. */
  find(place: LinkPlace, path: string, exactOnly = false): Found | undefined {
    const { domain, owner } = place;
    const { filed, stored } = this.#treesOf(place);
    const take = ({ seq, match }: Entry, captured: Captured): Found | undefined => {
      const link = exactOnly && match !== "exact" ? undefined : this.bySeq(seq);
      // One that is switched off makes way for the next.
      return link && (link.active || match === "exact") ? { link, by: match, captured } : undefined;
    };
    const fromFile = filed?.first(path, take);
    if (fromFile) return fromFile;

    const asked = path === "/" ? ROOT_SLUG : decodeLeniently(path.slice(1)).normalize();
    const possible = asked.length <= LONGEST_SLUG + MOST_GLUED_ON;
    const link = possible && this.#queries.bySlug.get(domain, owner, asked);
    if (link) return { link, by: "exact" };
    if (exactOnly) return undefined;
    return stored?.first(path, take) ?? (possible ? this.#loosely(place, asked) : undefined);
  }

  #loosely({ domain, owner }: LinkPlace, asked: string): Found | undefined {
    const readings = readingsOf(asked);
    const winners = (fitting: VisitedLink[]) =>
      fitting.some(({ filed }) => filed) ? fitting.filter(({ filed }) => filed) : fitting;
    for (const slug of readings.slice(1)) {
      const [link] = winners(this.#queries.bySlug.all(domain, owner, slug));
      if (link) return { link, by: "trimmed" };
    }
    for (const slug of readings) {
      const [link, second] = winners(this.#queries.byFoldedSlug.all(domain, owner, foldSlug(slug)));
      if (link) return second ? undefined : { link, by: "case" };
    }
    return undefined;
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
        return entries.length > 0 ? new LinkTree(entries) : undefined;
      };
      trees = { owner, filed: grow(true), stored: grow(false) };
      this.#trees.set(domain, trees);
    }
    return trees;
  }

  /** A tree is built again only when a link comes, goes or moves in it, not for every click that is spent. */
  #review(rows: number[]): void {
    for (const seq of rows) {
      const [link, before] = [this.bySeq(seq), this.#planted.get(seq)];
      const inTree = link && (link.match !== "exact" || link.filed) ? link : undefined;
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

/** One character less at a time, because a slug may itself end in punctuation. */
function readingsOf(asked: string): string[] {
  const readings = [asked];
  for (let slug = asked; slug.length > 1 && readings.length <= MOST_GLUED_ON && GLUED_ON.test(slug); ) {
    slug = slug.slice(0, -1);
    readings.push(slug);
  }
  return readings;
}
