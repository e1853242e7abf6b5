import { and, eq, ne } from "drizzle-orm";
import type { Account } from "../../data/schema/accounts.ts";
import { formerSlugs, type Link, links, MAIN_DOMAIN } from "../../data/schema/links.ts";
import type { Writer } from "../../data/sqlite.ts";
import { domainForLinks } from "../domains/use.ts";
import { conflict, invalidField, type Problem } from "../http/problem.ts";
import { InvalidValue } from "../http/validation.ts";
import { isReservedPath } from "../server/reserved-paths.ts";
import type { LinkContext } from "./context.ts";
import { isCatchAll, makeUpSlug, pathOfSlug, ROOT_SLUG, readSlug } from "./slug.ts";

// Under which slug a link may stand.

interface Spot extends Pick<Link, "domain" | "slug" | "match"> {
  /** The link that is being moved there, which is not in its own way. */
  seq?: number;
}

/** Why an account cannot have a slug, or null if it can. */
export function slugRefusal(
  { store, finder }: LinkContext,
  account: Account,
  { domain, slug, match, seq }: Spot,
): Problem | null {
  const onMainHost = domain === MAIN_DOMAIN;
  const path = pathOfSlug(slug);
  // A prefix at the main host's root leaves the root itself alone, and takes every unknown path.
  if (isReservedPath(path, onMainHost) && !(slug === ROOT_SLUG && match === "prefix")) {
    return invalidField("slug", "is a path that Postern uses itself, so the link could never be reached.");
  }
  const shared = onMainHost && account.role === "member";
  if (shared && /^(\.well-known(\/|$)|(robots\.txt|sitemap\.xml|favicon\.ico)$)/i.test(slug)) {
    return invalidField(
      "slug",
      "must not be under .well-known, or a file that browsers and crawlers ask for, on the main host: it would speak for everyone.",
    );
  }
  const { accountId } = links;
  const there = store.db
    .select({ seq: links.seq, match: links.match, accountId })
    .from(links)
    .where(and(eq(links.domain, domain), eq(links.slug, slug)))
    .all();
  const clashes = there.some(
    (other) =>
      other.seq !== seq &&
      (other.accountId === account.id ? match === "exact" && other.match === "exact" : onMainHost),
  );
  const onceAnothers = () =>
    store.db
      .select()
      .from(formerSlugs)
      .where(and(eq(formerSlugs.slug, slug), ne(formerSlugs.accountId, account.id)))
      .get();
  // A member's link must not take over an address that an operator's prefix or pattern answers, a catch-all aside.
  const underAnothers = () => {
    const link = finder.find({ domain, owner: null }, path)?.link;
    return link && link.match !== "exact" && link.accountId !== account.id && !isCatchAll(link);
  };
  return clashes || (shared && (onceAnothers() || underAnothers()))
    ? conflict("slug_taken", "slug", "is taken. Choose another.")
    : null;
}

/** GET /v1/links/check. */
export function checkSlug(
  gateway: LinkContext,
  account: Account,
  written: string,
  named: string | undefined,
): { available: boolean; reason?: string } {
  const domain = domainForLinks(gateway, account.id, named);
  try {
    const reason = slugRefusal(gateway, account, {
      domain,
      slug: readSlug(written),
      match: "exact",
    })?.message;
    return { available: !reason, reason };
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error;
    return { available: false, reason: `slug ${error.message}` };
  }
}

export function freeSlug(
  core: LinkContext,
  account: Account,
  domain: string,
  style: Link["slugStyle"],
): string {
  for (let collisions = 0; ; collisions++) {
    const slug = makeUpSlug(style, collisions);
    // Never one that was given up either: it may still be printed somewhere.
    const former = core.store.db.select().from(formerSlugs).where(eq(formerSlugs.slug, slug)).get();
    if (!former && !slugRefusal(core, account, { domain, slug, match: "exact" })) return slug;
  }
}

/** The slug of a link that an operator stopped is kept from every member, its owner too. */
export function releaseSlug(tx: Writer, link: Pick<Link, "domain" | "slug" | "accountId" | "flagged">): void {
  const former = { slug: link.slug, accountId: link.flagged ? "" : link.accountId };
  if (link.domain === MAIN_DOMAIN) tx.insert(formerSlugs).values(former).onConflictDoNothing().run();
}
