import { and, desc, eq } from "drizzle-orm";
import { hasSlug, type Link, linkBodies, links } from "../../../data/schema/links.ts";
import { countOf } from "../../../data/sqlite.ts";
import { type Actor, audit } from "../../accounts/audit.ts";
import { type Reach, reachableLinks, reaches } from "../../accounts/key-limits.ts";
import type { Caller } from "../../api/caller.ts";
import { conflict, invalidField, notFound, Problem } from "../../api/problem.ts";
import { storedDomain } from "../../domains/domain-use.ts";
import type { Core } from "../../runtime/core.ts";
import { asSeenBy } from "../as-seen-by.ts";
import { emitLinkEvent } from "../events.ts";
import { withoutOuterSlashes } from "../slug.ts";
import type { LinkContext } from "./context.ts";
import { moveToTrash } from "./history/trash.ts";
import { withholdOldSlugs } from "./old-slugs.ts";
import { refuseIfShared } from "./shared-public-links.ts";
import { releaseSlug } from "./slug-availability.ts";

export type Owner = Actor & Reach & Partial<Pick<Caller, "scopes">>;

export function refuseEnded(expiresAt: number | null, now: number): void {
  if (expiresAt !== null && expiresAt <= now)
    throw invalidField("expires_at", "must be in the future. To stop a link now, set active to false.");
}

export function storeBody({ store }: Core, link: number, bytes: Buffer | undefined): void {
  store.write((tx) => {
    tx.delete(linkBodies).where(eq(linkBodies.link, link)).run();
    if (bytes) tx.insert(linkBodies).values({ link, bytes }).run();
  });
}

export function getLink({ store }: Core, caller: Reach, id: string): Link {
  const link = store.db
    .select()
    .from(links)
    .where(and(eq(links.id, id), reachableLinks(caller)))
    .get();
  if (!link) throw notFound("link");
  return asSeenBy(caller, link);
}

/** In its exact spelling. Of several links that share a slug, the exact one that visitors get. */
export function getLinkBySlug(core: Core, caller: Reach, written: string, domain?: string): Link {
  const slug = withoutOuterSlashes(written.normalize());
  const found = core.store.db
    .select()
    .from(links)
    .where(and(eq(links.domain, storedDomain(core, domain)), hasSlug(slug)))
    .orderBy(desc(links.filed))
    .all()
    .filter((link) => reaches(caller, link));
  const exact = found.find(({ match }) => match === "exact");
  if (!exact && found.length > 1) {
    const ids = found
      .map(({ id }) => id)
      .slice(0, 20)
      .join(", ");
    throw conflict(
      "slug_ambiguous",
      "slug",
      `is shared by several prefixes or patterns. Use one's id: ${ids}.`,
    );
  }
  const link = exact ?? found[0];
  if (!link) throw notFound("link");
  return asSeenBy(caller, link);
}

export function refuseFiled({ filed }: Link): void {
  if (filed) throw new Problem(409, "read_only", "This link comes from the routes file. Change it there.");
}

export function deleteLink(gateway: LinkContext, by: Actor, link: Link): void {
  refuseFiled(link);
  refuseIfShared(gateway, by, link);
  gateway.store.write((tx) => {
    moveToTrash(gateway, by, link);
    tx.delete(links).where(eq(links.seq, link.seq)).run();
    const flagged = link.flagged || link.accountId !== by.account?.id;
    if (flagged) withholdOldSlugs(tx, link);
    releaseSlug(tx, { ...link, flagged });
    audit(gateway, by, "link.deleted", link.id, link.slug);
    emitLinkEvent(gateway, "link.deleted", link);
  });
  gateway.visits.forget(link.seq);
}

export function countLinks({ store }: Core, accountId: string): number {
  return countOf(store.db, links, eq(links.accountId, accountId));
}

export function hasLinks({ store }: Core, accountId: string): boolean {
  return (
    store.db.select({ seq: links.seq }).from(links).where(eq(links.accountId, accountId)).limit(1).get() !==
    undefined
  );
}
