import { and, desc, eq, isNull } from "drizzle-orm";
import { SCOPES } from "../../../data/schema/accounts.ts";
import { hasSlug, type Link, linkBodies, links } from "../../../data/schema/links.ts";
import { foldSlug } from "../../../data/slug-key.ts";
import { countOf } from "../../../data/sqlite.ts";
import { type Actor, audit, changedFields, teammateOf } from "../../accounts/audit.ts";
import {
  madeBy,
  type Reach,
  reachableLinks,
  reaches,
  refuseOutsideDomains,
} from "../../accounts/key-limits.ts";
import { hashPassword } from "../../accounts/passwords.ts";
import { hasScope } from "../../accounts/permissions.ts";
import { checkQuota, refuseFrozen } from "../../accounts/plans/quota.ts";
import { countUsage } from "../../accounts/plans/usage.ts";
import type { Caller } from "../../api/caller.ts";
import { MOST_TAGS } from "../../api/fields/fields.ts";
import { isObject, validate } from "../../api/fields/validation.ts";
import { conflict, invalidField, notFound, Problem } from "../../api/problem.ts";
import { domainForLinks, hostOf, storedDomain } from "../../domains/domain-use.ts";
import type { Core } from "../../runtime/core.ts";
import { LOWER, randomText } from "../../runtime/secrets.ts";
import { asSeenBy } from "../as-seen-by.ts";
import { storedBody } from "../bodies.ts";
import { emitLinkEnded, emitLinkEvent } from "../events.ts";
import { optionsOf } from "../options.ts";
import { LinkFields, type NewLink, Renaming } from "../schemas.ts";
import { isSpent } from "../status.ts";
import { fieldsOf, patched, storedFormOf } from "../stored-form.ts";
import type { LinkContext } from "./context.ts";
import { checkFields } from "./field-checks.ts";
import { recordChange } from "./history/record-change.ts";
import { moveToTrash } from "./history/trash.ts";
import { leaveSlug, withholdOldSlugs } from "./old-slugs.ts";
import { namerAfterChange, refuseOperatorsProxy } from "./operators-targets.ts";
import { fetchedFieldsAfterChange } from "./previews.ts";
import { aliasedSeq, refuseRedirectLoop } from "./redirect-loops.ts";
import { refuseIfShared } from "./shared-public-links.ts";
import { freeSlug, releaseSlug, slugRefusal } from "./slug-availability.ts";

export type Owner = Actor & Reach & Partial<Pick<Caller, "scopes">>;
type Hashes = Map<string, string>;

const newLinkId = (): string => `l_${randomText(LOWER, 14)}`;

/** A transaction cannot wait, so passwords are hashed before it. Where there is none, `act` runs at once. */
export function withPasswordHashes<T>(
  inputs: unknown[],
  act: (hashes: Hashes) => T | Promise<T>,
): T | Promise<T> {
  const passwords = new Set(
    inputs
      .map((input) => isObject(input) && input.password)
      .filter((password) => typeof password === "string"),
  );
  if (passwords.size === 0) return act(new Map());
  const hashing = [...passwords].map(
    async (password) => [password, await hashPassword(password.slice(0, 256))] as const,
  );
  return Promise.all(hashing).then((pairs) => act(new Map(pairs)));
}

export function createLink(
  gateway: LinkContext,
  owner: Owner,
  input: NewLink,
  hashes: Hashes,
  slugLength?: number,
): { link: Link; reused: boolean } {
  const { account } = owner;
  const now = gateway.clock.now();
  return gateway.store.write((tx) => {
    const domain = domainForLinks(gateway, account.id, input.domain);
    refuseOutsideDomains(owner, domain);
    const hostedBy = hostOf(gateway, account.id, domain);
    checkFields(gateway, input, domain, account.role, hostedBy);
    const password_hash = input.password ? hashes.get(input.password) : undefined;
    if (input.password && !password_hash) throw new Error("The link's password was not hashed.");
    const alias_seq = input.alias_of
      ? aliasedSeq(gateway, asReader(owner), input.alias_of, domain)
      : undefined;
    const { columns, bytes } = storedFormOf(input, { password_hash, alias_seq }, now);
    refuseEnded(columns.expiresAt, now);
    const existing = input.reuse
      ? reusable(gateway, asReader(owner), { ...columns, domain }, input.slug)
      : undefined;
    if (existing) return { link: withTags(gateway, owner, existing, columns.tags), reused: true };

    checkQuota(gateway, account, "max_links", () => countLinks(gateway, account.id));
    const refusal =
      input.slug && slugRefusal(gateway, account, { domain, slug: input.slug, match: columns.match });
    if (refusal) throw refusal;
    const slug = input.slug ?? freeSlug(gateway, account, domain, columns.slugStyle, slugLength);
    const place = { domain, slug, foldedSlug: input.slug ? foldSlug(slug) : null };
    const link = tx
      .insert(links)
      .values({
        ...columns,
        ...place,
        id: newLinkId(),
        accountId: account.id,
        ...madeBy(owner),
        targetsBy: teammateOf(owner),
        hostedBy,
        createdAt: now,
        updatedAt: now,
      })
      .returning()
      .get();
    storeBody(gateway, link.seq, bytes);
    refuseRedirectLoop(gateway, link);
    countUsage(gateway, account.id, { links: 1 });
    audit(gateway, owner, "link.created", link.id, link.slug);
    emitLinkEvent(gateway, "link.created", link);
    return { link, reused: false };
  });
}

/** A key that may only make links must not learn of another, by reusing it or by an alias. */
function asReader(owner: Owner): Reach {
  const { scopes = SCOPES } = owner;
  const mayRead = hasScope({ scopes }, "links:read") || hasScope({ scopes }, "links:write");
  return mayRead ? owner : { ...owner, limits: { ...owner.limits, own_links_only: true } };
}

type Plain = Pick<Link, "type" | "match" | "options" | "active" | "startsAt" | "expiresAt" | "maxClicks">;

export function isPlain({ type, match, options, active, startsAt, expiresAt, maxClicks }: Plain): boolean {
  return (
    type === "redirect" &&
    match === "exact" &&
    active &&
    (options ?? startsAt ?? expiresAt ?? maxClicks) === null
  );
}

/** Only where both are plain, so that reusing never drops a guard or hands out a link that will end. */
function reusable(
  { store }: Core,
  caller: Reach,
  wanted: Plain & Pick<Link, "domain" | "targetUrl" | "redirectStatus" | "forwardQuery">,
  slug: string | null | undefined,
): Link | undefined {
  if (!isPlain(wanted)) return undefined;
  const same = (["targetUrl", "domain", "redirectStatus", "forwardQuery"] as const).map((name) =>
    eq(links[name], wanted[name]),
  );
  const unlimited = [links.options, links.startsAt, links.expiresAt, links.maxClicks].map(isNull);
  const found = store.db
    .select()
    .from(links)
    .where(and(reachableLinks(caller), ...same, ...unlimited, slug ? hasSlug(slug) : undefined))
    .limit(100)
    .all();
  return found.find((link) => isPlain(link) && !link.flagged && !link.pending && !link.filed);
}

/** A link that is reused gains the tags that were asked for, and keeps its own. */
function withTags(gateway: LinkContext, owner: Owner, link: Link, wanted: string[]): Link {
  const tags = [...new Set([...link.tags, ...wanted])];
  if (tags.length === link.tags.length) return link;
  if (tags.length > MOST_TAGS)
    throw invalidField("tags", `would give the existing link ${link.id} more than ${MOST_TAGS} tags.`);
  const changed = { tags, updatedAt: gateway.clock.now() };
  gateway.store.write((tx) => tx.update(links).set(changed).where(eq(links.seq, link.seq)).run());
  recordChange(gateway, owner, { before: link, after: { ...link, ...changed } });
  audit(gateway, owner, "link.updated", link.id, "tags");
  emitLinkEvent(gateway, "link.updated", { ...link, ...changed });
  return { ...link, ...changed };
}

function refuseEnded(expiresAt: number | null, now: number): void {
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
  const slug = written.normalize().replace(/^\/(?=.)|(?<=.)\/$/g, "");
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

/** What a frozen account may not change, since that would be a new link in all but its id. */
const DESTINY = [
  "domain",
  "slug",
  "match",
  "type",
  "target_url",
  "rules",
  "failover_urls",
  "response",
  "alias_of",
  "deep",
  "expired_url",
] as const;

/** It lets nobody in, and sends nobody anywhere new. */
const isHarmless = ({ title, tags, active = false, ...rest }: Record<string, unknown>): boolean =>
  active === false && Object.keys(rest).length === 0;

/** A guest's link stays where it is when the sharing ends, but can take no other slug there. */
function placeAfterChange(core: Core, owner: Owner, old: Link, { domain: named, slug }: LinkFields) {
  const stays = storedDomain(core, named) === old.domain;
  if (stays && (slug === old.slug || old.hostedBy === null)) return old;
  const domain = domainForLinks(core, owner.account.id, named);
  refuseOutsideDomains(owner, domain);
  return { domain, hostedBy: hostOf(core, owner.account.id, domain) };
}

export async function changeLink(
  gateway: LinkContext,
  owner: Owner,
  id: string,
  { keep_old_slug, ...patch }: Record<string, unknown>,
): Promise<Link> {
  const keep = validate(Renaming, { keep_old_slug }).keep_old_slug === true;
  const { seq } = getLink(gateway, owner, id);
  // A limit counts the clicks that the link had before it was set.
  const recorded = patch.max_clicks
    ? ((await gateway.visits.clicksOf([seq])).get(seq)?.people ?? 0)
    : undefined;
  const hashes = await withPasswordHashes([patch], (made) => made);
  const current = getLink(gateway, owner, id);
  if (!isHarmless(patch) && (patch.target_url ?? current.targetUrl) === current.targetUrl)
    await refuseOperatorsProxy(gateway, owner, current);
  return applyPatch(gateway, owner, id, patch, { keep, recorded, hashes });
}

/** It waits for nothing, so several can share a transaction. It is for tags, `active` and `domain`, after `refuseOperatorsProxy`. */
export function applyPatch(
  gateway: LinkContext,
  owner: Owner,
  id: string,
  patch: Record<string, unknown>,
  {
    keep = false,
    recorded,
    hashes,
  }: { keep?: boolean; recorded?: number; hashes?: Map<string, string> } = {},
): Link {
  const { account } = owner;
  return gateway.store.write((tx) => {
    const old = getLink(gateway, owner, id);
    const { seq } = old;
    refuseFiled(old);
    refuseIfShared(gateway, owner, old);
    const now = gateway.clock.now();
    const before = fieldsOf(old, gateway.hosts.nameOfDomain(old.domain), () => storedBody(gateway, seq));
    const fields = validate(LinkFields, patched(before, patch));
    if (!fields.slug) throw invalidField("slug", "cannot be cleared.");
    const { domain, hostedBy } = placeAfterChange(gateway, owner, old, fields);
    const redirected = DESTINY.some((name) => name in patch && !Bun.deepEquals(patch[name], before[name]));
    if (redirected) refuseFrozen(gateway, account);
    // Switching a link off must work even where its owner could no longer make it.
    if (!isHarmless(patch)) checkFields(gateway, fields, domain, account.role, hostedBy);

    const secrets = optionsOf(old);
    if ("password" in patch)
      secrets.password_hash = fields.password ? hashes?.get(fields.password) : undefined;
    if (fields.alias_of && redirected)
      secrets.alias_seq = aliasedSeq(gateway, owner, fields.alias_of, domain);
    const { columns, bytes } = storedFormOf(fields, secrets, now);
    if (columns.expiresAt !== old.expiresAt) refuseEnded(columns.expiresAt, now);
    const { slug } = fields;
    const foldedSlug = slug === old.slug ? old.foldedSlug : foldSlug(slug);
    if (domain !== old.domain || slug !== old.slug || columns.match !== old.match) {
      const refusal = slugRefusal(gateway, account, { domain, slug, foldedSlug, match: columns.match, seq });
      if (refusal) throw refusal;
      leaveSlug(tx, old, { ...columns, domain }, keep && (domain !== old.domain || slug !== old.slug));
    }
    const changed = {
      ...columns,
      domain,
      slug,
      foldedSlug,
      hostedBy,
      targetsBy: isHarmless(patch) ? old.targetsBy : namerAfterChange(owner, old, columns),
      spentClicks: Math.max(old.spentClicks, recorded === undefined ? 0 : recorded + old.earlierClicks),
      expiryAnnounced: old.expiryAnnounced && columns.expiresAt === old.expiresAt,
      ...fetchedFieldsAfterChange(old, columns),
      updatedAt: now,
    };
    tx.update(links).set(changed).where(eq(links.seq, seq)).run();
    const link = { ...old, ...changed };
    recordChange(gateway, owner, { before: old, after: link });
    if ("response" in patch) storeBody(gateway, seq, bytes);
    if (link.active) refuseRedirectLoop(gateway, link);
    if (link.targetUrl !== old.targetUrl) gateway.previews.fetchFor(link);
    audit(gateway, owner, "link.updated", id, changedFields(patch));
    emitLinkEvent(gateway, "link.updated", link);
    if (isSpent(link) && !isSpent(old) && !link.expiryAnnounced) emitLinkEnded(gateway, link, "exhausted");
    return link;
  });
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
