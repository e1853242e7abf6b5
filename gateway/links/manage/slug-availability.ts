import { and, eq, isNotNull, or } from "drizzle-orm";
import type { Account } from "../../../data/schema/accounts.ts";
import { formerSlugs, type Link, links, MAIN_DOMAIN } from "../../../data/schema/links.ts";
import { slugKey } from "../../../data/slug-key.ts";
import type { Writer } from "../../../data/sqlite.ts";
import { InvalidValue } from "../../api/fields/validation.ts";
import { conflict, invalidField, type Problem } from "../../api/problem.ts";
import { domainForLinks, hostOf } from "../../domains/domain-use.ts";
import { isReservedPath } from "../../runtime/listener/reserved-paths.ts";
import { generateSlug, pathOfSlug, ROOT_SLUG, readSlug } from "../slug.ts";
import type { LinkContext } from "./context.ts";
import { type Claim, isAnothersSlug, isTakenOnShared } from "./slug-claims.ts";

// Under which slug a link may stand.

interface Spot extends Claim, Pick<Link, "domain" | "match"> {}

/** Why an account cannot have a slug, or null if it can. */
export function slugRefusal(gateway: LinkContext, account: Account, spot: Spot): Problem | null {
  const { domain, slug, match, seq } = spot;
  const onMainHost = domain === MAIN_DOMAIN;
  const path = pathOfSlug(slug);
  // A prefix at the main host's root leaves the root itself alone, and takes every unknown path.
  if (isReservedPath(path, onMainHost) && !(slug === ROOT_SLUG && match === "prefix")) {
    return invalidField("slug", "is a path that Postern uses itself, so the link could never be reached.");
  }
  const host = hostOf(gateway, account.id, domain);
  const shared = onMainHost ? account.role === "member" : host !== null;
  if (shared && /^(\.well-known(\/|$)|(robots\.txt|sitemap\.xml|favicon\.ico)$)/i.test(slug)) {
    return invalidField(
      "slug",
      "must not be under .well-known, or a file that browsers and crawlers ask for, on a host that other accounts share.",
    );
  }
  const isOwn =
    match === "exact" &&
    gateway.store.db.$client
      .prepare(
        `select 1 from links where domain = ?1 and slug = ?2 collate nocase and +slug = ?2
          and coalesce(hosted_by, account_id) = ?3 and "match" = 'exact' and seq <> ?4`,
      )
      .get(domain, slug, host ?? account.id, seq ?? 0);
  if (isOwn) return conflict("slug_taken", "slug", "is taken. Choose another.");
  if (match === "exact" && isOwnOldSlug(gateway, account, spot))
    return conflict(
      "slug_taken",
      "slug",
      "still leads to a link that was renamed. Remove it from that link first.",
    );
  return (
    onMainHost
      ? isAnothersSlug(gateway, account, spot)
      : host && isTakenOnShared(gateway, account, { domain, owner: host }, slug)
  )
    ? conflict("slug_taken", "slug", "is taken. Choose another.")
    : null;
}

/** Of one of the account's links, or of a guest's on its domain. */
function isOwnOldSlug({ store }: LinkContext, account: Account, { domain, slug, seq = 0 }: Spot): boolean {
  const query = `select 1 from former_slugs as old join links on links.seq = old.link
    where old.domain = ? and old.slug = ? and old."match" = 'exact' and ? in (old.account_id, links.hosted_by) and +kept and link <> ?`;
  return Boolean(store.db.$client.prepare(query).get(domain, slug, account.id, seq));
}

/** GET /v1/links/check. */
export function checkSlug(
  gateway: LinkContext,
  account: Account,
  written: string,
  named: string | undefined,
  /** The link that would take it, whose own slugs are not in its way. */
  seq?: number,
): { available: boolean; reason?: string } {
  const domain = domainForLinks(gateway, account.id, named);
  try {
    const reason = slugRefusal(gateway, account, {
      domain,
      slug: readSlug(written),
      match: "exact",
      seq,
    })?.message;
    return { available: !reason, reason };
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error;
    return { available: false, reason: `slug ${error.message}` };
  }
}

export function wasUsed({ store }: LinkContext, domain: string, slug: string): boolean {
  return Boolean(
    store.db.$client.prepare("select 1 from former_slugs where domain = ? and slug = ?").get(domain, slug),
  );
}

export function freeSlug(
  core: LinkContext,
  account: Account,
  domain: string,
  style: Link["slugStyle"],
  length?: number,
): string {
  for (let collisions = 0; ; collisions++) {
    const slug = generateSlug(style, collisions, length);
    // Never one that was given up either: it may still be printed somewhere.
    if (
      !wasUsed(core, domain, slug) &&
      !slugRefusal(core, account, { domain, slug, match: "exact", foldedSlug: null })
    )
      return slug;
  }
}

/** Call it whenever a link leaves its slug. On the main host, that of a flagged link is kept from its owner too. */
export function releaseSlug(
  tx: Writer,
  {
    seq: link,
    domain,
    slug,
    match,
    accountId,
    flagged,
  }: Pick<Link, "seq" | "domain" | "slug" | "match" | "accountId" | "flagged">,
  keep?: Pick<Link, "foldedSlug">,
): void {
  const kept = { kept: keep !== undefined, foldedSlug: keep?.foldedSlug ?? null };
  const holder = flagged && domain === MAIN_DOMAIN ? "" : accountId;
  tx.insert(formerSlugs)
    .values({ domain, slug, key: slugKey(slug), match, accountId: holder, link, ...kept })
    .onConflictDoUpdate({
      target: [formerSlugs.domain, formerSlugs.slug, formerSlugs.match, formerSlugs.accountId],
      set: { link, ...kept },
    })
    .run();
}

/** For an account that is about to go. Its own domains go with it. */
export function releaseSlugsOf(tx: Writer, accountId: string): void {
  const { seq, domain, slug, match, flagged } = links;
  const onSharedHost = and(
    eq(links.accountId, accountId),
    or(eq(domain, MAIN_DOMAIN), isNotNull(links.hostedBy)),
  );
  for (const link of tx.select({ seq, domain, slug, match, flagged }).from(links).where(onSharedHost).all())
    releaseSlug(tx, { ...link, accountId });
}
