import { type Account, accounts } from "../../../data/schema/accounts.ts";
import { type Link, MAIN_DOMAIN } from "../../../data/schema/links.ts";
import { countOf } from "../../../data/sqlite.ts";
import { limitsOf, UNLIMITED } from "../../accounts/plans/plans.ts";
import type { Caller } from "../../api/caller.ts";
import { conflict, invalidField, Problem } from "../../api/problem.ts";
import { isReservedPath } from "../../runtime/listener/reserved-paths.ts";
import type { LinkContext } from "../manage/context.ts";
import { countLinks } from "../manage/links.ts";
import { aliasedSeq } from "../manage/redirect-loops.ts";
import { refuseIfShared } from "../manage/shared-public-links.ts";
import { freeSlug, slugRefusal, wasUsed } from "../manage/slug-availability.ts";
import { optionsOf } from "../options.ts";
import { pathOfSlug, withoutOuterSlashes } from "../slug.ts";
import { type Entry, note } from "./entry.ts";
import type { LinkWriter } from "./link-writer.ts";
import { keepOldSlugs } from "./old-slugs.ts";
import { SAMPLE_SIZE, sampleOf } from "./sample.ts";
import type { SampleLink } from "./schemas.ts";
import { patternAt } from "./server-rules/redirect-rules.ts";
import type { Draft, EntryValidator } from "./validate-entry.ts";
import { hasCapture } from "./values.ts";

export type Outcome = "created" | "updated" | "skipped";

const BEFORE_ALL_RULES = -1_000_000_000;

/** Decides what becomes of each entry of one import, and does it. A refusal is thrown. */
export class EntryPlacer {
  readonly sample: SampleLink[] = [];
  /** A hash of each link so far and of what it leads to, since a dry run leaves nothing in the database to meet. */
  readonly #earlier = new Map<number, number>();
  /** Ids in the file that are others here. */
  readonly #ids = new Map<string, string>();
  /** The prefixes and patterns here that a link of the file has been matched with. */
  readonly #sharing = new Set<string>();
  #room = Infinity;
  #hasHostAlone = false;

  constructor(
    private readonly gateway: LinkContext,
    private readonly caller: Caller,
    private readonly drafter: EntryValidator,
    private readonly writer: LinkWriter,
    private readonly mode: { replace: boolean; dry: boolean },
  ) {}

  private get account(): Account {
    return this.caller.account;
  }

  /** At the start of each transaction, since links can be made and deleted between them. */
  countRoom(unstored: number): void {
    const limit = limitsOf(this.gateway, this.account).max_links;
    this.#room =
      limit === UNLIMITED ? Infinity : limit - countLinks(this.gateway, this.account.id) - unstored;
    this.#hasHostAlone = this.account.role === "operator" && countOf(this.gateway.store.db, accounts) === 1;
  }

  /** Gives nothing for an alias whose link may be further on, unless this is its `lastChance`. */
  place(entry: Entry, lastChance: boolean): Outcome | undefined {
    const alias = entry.fields?.type === "alias" ? this.#aliased(entry) : undefined;
    if (alias === null && !lastChance) return undefined;
    if (alias === null && entry.aliasOfSlug !== undefined)
      throw invalidField("alias_of", `is ${entry.aliasOfSlug}, which is not among the imported links.`);
    if (alias === null) note(entry, "The link that it is an alias of is gone, so it answers 404.");
    const draft = this.#draft(entry, alias ?? undefined);
    const { row, slug } = draft;

    const key = hashOf(
      row.domain,
      slug ?? `\0${row.targetUrl}`,
      row.match === "exact" || entry.underPattern !== undefined
        ? ""
        : `${row.match} ${row.priority} ${entry.id}`,
    );
    const content = Bun.hash.xxHash32(row.type + row.targetUrl) >>> 2;
    const before = this.#earlier.get(key);
    if (before === content) return "skipped";
    if (before !== undefined)
      throw invalidField("slug", `${slug} is in the file twice. The first one is taken.`);
    const outcome = slug === undefined ? this.#placeAnywhere(draft) : this.#placeAt(entry, draft, slug);
    this.#earlier.set(key, content);
    if (this.mode.dry && entry.id) this.#earlier.set(hashOf(entry.id), 0);
    if (this.sample.length < SAMPLE_SIZE) this.sample.push(sampleOf(this.gateway, entry, draft, outcome));
    return outcome;
  }

  /** A server's rule may need another `match` here than it had there. */
  #draft(entry: Entry, alias?: Pick<Link, "id" | "seq">): Draft {
    if (!entry.exactWillDo && entry.underPattern === undefined) return this.drafter.draft(entry, alias);
    const redraft = (fields: Entry["fields"]) => {
      entry.fields = { ...entry.fields, ...fields };
      return this.drafter.draft(entry, alias);
    };
    const exactOnly = this.account.role === "member" && this.drafter.domainOf(entry) === MAIN_DOMAIN;
    if (exactOnly && entry.exactWillDo) {
      note(entry, "The paths under it are not redirected: that needs a domain of your own.");
      return redraft({ match: undefined, priority: undefined, append_path: undefined });
    }
    const draft = redraft({});
    const { row, slug } = draft;
    if (exactOnly || entry.exactWillDo || !slug || hasCapture(slug) || /:[A-Za-z_]|\$\d/.test(row.targetUrl))
      return draft;
    // A pattern without captures takes its path with a slash too. A link that is here keeps its kind.
    const mine = this.writer
      .at(row.domain, slug)
      .filter((link) => link.accountId === this.account.id && !link.filed);
    const isHere = (match: Link["match"]) => mine.some((link) => link.match === match);
    return !isHere("exact") && (entry.underPattern || isHere("pattern"))
      ? redraft(patternAt(BEFORE_ALL_RULES))
      : draft;
  }

  #placeAnywhere(draft: Draft): Outcome {
    const { row } = draft;
    if (row.targetUrl && this.writer.byTarget(row)) return "skipped";
    this.#insert(draft, freeSlug(this.gateway, this.account, row.domain, row.slugStyle));
    return "created";
  }

  #placeAt(entry: Entry, draft: Draft, slug: string): Outcome {
    const { row } = draft;
    const there = this.writer.at(row.domain, slug);
    const mine = there.filter((link) => link.accountId === this.account.id && link.match === row.match);
    const alikes = mine.filter(({ filed }) => !filed);
    // Not "here already": it goes when the routes file does.
    if (alikes.length === 0 && mine.length > 0)
      throw conflict("slug_taken", "slug", `${slug} is in the routes file. Take it out of that first.`);
    // Prefixes and patterns may share a slug and a priority. Then only their ids or targets tell them apart.
    const mayShare = row.match !== "exact";
    const free = alikes.filter(({ id }) => !this.#sharing.has(id));
    const own =
      mayShare && entry.id !== undefined
        ? (alikes.find(({ id }) => id === entry.id) ??
          free.find(({ targetUrl }) => targetUrl === row.targetUrl))
        : // A line of `_redirects` that has moved has another priority, and is still the same link.
          (free.find(({ priority }) => priority === row.priority) ?? free[0]);
    const remember = ({ id }: Link) => {
      if (entry.id && entry.id !== id) this.#ids.set(entry.id, id);
      if (mayShare) this.#sharing.add(id);
    };
    if (!own) {
      // The full check, only where it could say no.
      const onMain = row.domain === MAIN_DOMAIN;
      const doubtful =
        there.length > 0 ||
        row.hostedBy !== null ||
        wasUsed(this.gateway, row.domain, slug) ||
        (onMain && !this.#hasHostAlone) ||
        isReservedPath(pathOfSlug(slug), onMain);
      const refusal = doubtful && slugRefusal(this.gateway, this.account, { ...row, slug });
      if (refusal) throw refusal;
      const link = this.#insert(draft, slug, entry.id);
      remember(link);
      if (entry.oldSlugs) keepOldSlugs(this.gateway, this.caller, this.drafter, entry, link);
      return "created";
    }
    const same = own.type === row.type && own.targetUrl === row.targetUrl;
    if (!same && !this.mode.replace)
      throw conflict("slug_taken", "slug", `${slug} is taken by a link that leads elsewhere.`);
    remember(own);
    // Columns such as the clicks always differ a little, and are no reason to replace a link.
    const alike =
      same &&
      (
        [
          "options",
          "title",
          "active",
          "priority",
          "redirectStatus",
          "forwardQuery",
          "startsAt",
          "expiresAt",
          "maxClicks",
        ] as const
      ).every((name) => own[name] === row[name]);
    if (!this.mode.replace || (alike && Bun.deepEquals(own.tags, row.tags))) return "skipped";
    if (losesGuard(own, row))
      throw conflict(
        "slug_taken",
        "slug",
        `${slug} has a password, limit or restriction that the file's link lacks, so it is not replaced.`,
      );
    refuseIfShared(this.gateway, this.caller, own);
    this.writer.update(own, draft, this.caller);
    return "updated";
  }

  #insert(draft: Draft, slug: string, id?: string): Link {
    if (this.#room <= 0)
      throw new Problem(403, "quota_exceeded", "The account's plan allows no more short links.");
    const link = this.writer.insert(draft, { slug, id });
    this.#room -= 1;
    return link;
  }

  /** Null while it is not there. */
  #aliased(entry: Entry): Pick<Link, "id" | "seq"> | null {
    const domain = this.drafter.domainOf(entry);
    const slug = entry.aliasOfSlug && withoutOuterSlashes(entry.aliasOfSlug.normalize());
    const id = String(entry.fields?.alias_of);
    const found =
      slug === undefined ? [this.writer.byId(this.#ids.get(id) ?? id)] : this.writer.at(domain, slug);
    const link = found.find((candidate) => candidate?.accountId === this.account.id);
    const key = slug === undefined ? hashOf(id) : hashOf(domain, slug, "");
    // By its slug, only a link of this file: one that was in the way of it leads elsewhere.
    if (link && (slug === undefined || this.#earlier.has(key)))
      return { id: link.id, seq: aliasedSeq(this.gateway, this.caller, link.id, domain) };
    return this.mode.dry && this.#earlier.has(key) ? { id: "l_dry", seq: 0 } : null;
  }
}

/** One guard does not stand in for another. */
function losesGuard(own: Link, row: Draft["row"]): boolean {
  const [before, after] = [optionsOf(own), optionsOf(row)];
  return (
    (own.maxClicks !== null && row.maxClicks === null) ||
    (["password_hash", "key", "access_policy", "confirm"] as const).some(
      (name) => before[name] && !after[name],
    )
  );
}

function hashOf(...parts: string[]): number {
  return Number(Bun.hash(parts.join("\0")) >> 11n);
}
