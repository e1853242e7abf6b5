import { eq } from "drizzle-orm";
import { type Link, links } from "../../../data/schema/links.ts";
import { foldSlug } from "../../../data/slug-key.ts";
import { audit, changedFields } from "../../accounts/audit.ts";
import { refuseOutsideDomains } from "../../accounts/key-limits.ts";
import { refuseFrozen } from "../../accounts/plans/quota.ts";
import { validate } from "../../api/fields/validation.ts";
import { invalidField } from "../../api/problem.ts";
import { domainForLinks, hostOf, storedDomain } from "../../domains/domain-use.ts";
import type { Core } from "../../runtime/core.ts";
import { storedBody } from "../bodies.ts";
import { emitLinkEnded, emitLinkEvent } from "../events.ts";
import { optionsOf } from "../options.ts";
import { LinkFields, Renaming } from "../schemas.ts";
import { isSpent } from "../status.ts";
import { fieldsOf, patched, storedFormOf } from "../stored-form.ts";
import type { LinkContext } from "./context.ts";
import { withPasswordHashes } from "./create-link.ts";
import { checkFields } from "./field-checks.ts";
import { recordChange } from "./history/record-change.ts";
import { getLink, type Owner, refuseEnded, refuseFiled, storeBody } from "./links.ts";
import { leaveSlug } from "./old-slugs.ts";
import { namerAfterChange, refuseOperatorsProxy } from "./operators-targets.ts";
import { fetchedFieldsAfterChange } from "./previews.ts";
import { aliasedSeq, refuseRedirectLoop } from "./redirect-loops.ts";
import { refuseIfShared } from "./shared-public-links.ts";
import { slugRefusal } from "./slug-availability.ts";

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
