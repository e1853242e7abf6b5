import { and, eq, isNull } from "drizzle-orm";
import { SCOPES } from "../../../data/schema/accounts.ts";
import { hasSlug, type Link, links } from "../../../data/schema/links.ts";
import { foldSlug } from "../../../data/slug-key.ts";
import { audit, teammateOf } from "../../accounts/audit.ts";
import { madeBy, type Reach, reachableLinks, refuseOutsideDomains } from "../../accounts/key-limits.ts";
import { hashPassword } from "../../accounts/passwords.ts";
import { hasScope } from "../../accounts/permissions.ts";
import { checkQuota } from "../../accounts/plans/quota.ts";
import { countUsage } from "../../accounts/plans/usage.ts";
import { MOST_TAGS } from "../../api/fields/fields.ts";
import { isObject } from "../../api/fields/validation.ts";
import { invalidField } from "../../api/problem.ts";
import { domainForLinks, hostOf } from "../../domains/domain-use.ts";
import type { Core } from "../../runtime/core.ts";
import { LOWER, randomText } from "../../runtime/secrets.ts";
import { emitLinkEvent } from "../events.ts";
import { isPlain, type Plain } from "../options.ts";
import type { NewLink } from "../schemas.ts";
import { storedFormOf } from "../stored-form.ts";
import type { LinkContext } from "./context.ts";
import { checkFields } from "./field-checks.ts";
import { recordChange } from "./history/record-change.ts";
import { countLinks, type Owner, refuseEnded, storeBody } from "./links.ts";
import { aliasedSeq, refuseRedirectLoop } from "./redirect-loops.ts";
import { freeSlug, slugRefusal } from "./slug-availability.ts";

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
