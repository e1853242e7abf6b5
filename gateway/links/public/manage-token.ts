import { and, eq } from "drizzle-orm";
import { jwtVerify, SignJWT } from "jose";
import { accounts } from "../../../data/schema/accounts.ts";
import { type Link, links } from "../../../data/schema/links.ts";
import { PUBLIC_ACCOUNT, publicLinks } from "../../../data/schema/public.ts";
import { audit, teammateOf } from "../../accounts/audit.ts";
import { madeBy } from "../../accounts/key-limits.ts";
import { checkQuota, refuseFrozen } from "../../accounts/plans/quota.ts";
import { bearerOf } from "../../accounts/sign-in/authenticate.ts";
import type { Caller } from "../../api/caller.ts";
import { invalidField, Problem } from "../../api/problem.ts";
import type { Core } from "../../runtime/core.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { installationKey } from "../../runtime/secrets.ts";
import { changeLink } from "../manage/change-link.ts";
import { countLinks, getLink, type Owner } from "../manage/links.ts";
import { publicTarget } from "./allowed-targets.ts";
import { type PublicContext, refuseIfOff } from "./context.ts";
import { refuseFlagged } from "./flagged-targets.ts";
import { refuseUnreachable } from "./reachability.ts";
import type { PublicPatch } from "./schemas.ts";

// What the holder of a `manage_token` can do.

/** It is a member, so its links are held to a member's rules. Its `email` is no address, so nobody can have it. */
export function publicOwner({ store, clock }: Core): Owner {
  const row = {
    id: PUBLIC_ACCOUNT,
    email: "(public links)",
    role: "member",
    plan: "enterprise",
    limits: { max_links: -1 },
    createdAt: clock.now(),
  } as const;
  const account =
    store.db.select().from(accounts).where(eq(accounts.id, PUBLIC_ACCOUNT)).get() ??
    store.write((tx) => tx.insert(accounts).values(row).returning().get());
  return { account, credential: { kind: "public" } };
}

const keyOf = ({ store }: Core) => Buffer.from(installationKey(store, "public links"));

/** It does not expire, and ends when the link is claimed. */
export function manageToken(core: Core, { id }: Link): Promise<string> {
  return new SignJWT({ sub: id }).setProtectedHeader({ alg: "HS256" }).sign(keyOf(core));
}

export async function linkIdIn(core: Core, token: string | undefined): Promise<string | undefined> {
  const verified = await jwtVerify(token ?? "", keyOf(core), { algorithms: ["HS256"] }).catch(
    () => undefined,
  );
  return verified?.payload.sub;
}

export async function managedLink(
  gateway: PublicContext,
  incoming: IncomingRequest,
  id: string,
): Promise<Link> {
  refuseIfOff(gateway);
  if ((await linkIdIn(gateway, bearerOf(incoming.request.headers))) !== id) {
    gateway.throttle.count(incoming);
    throw new Problem(
      401,
      "invalid_token",
      "Send this link's manage_token, as Authorization: Bearer <token>.",
    );
  }
  return getLink(gateway, publicOwner(gateway), id);
}

/** For the page, where the token is all that a person has. */
export async function linkOfManageToken(
  gateway: PublicContext,
  incoming: IncomingRequest,
  token: string,
): Promise<Link> {
  refuseIfOff(gateway);
  const id = await linkIdIn(gateway, token.trim());
  const link =
    id &&
    gateway.store.db
      .select()
      .from(links)
      .where(and(eq(links.id, id), eq(links.accountId, PUBLIC_ACCOUNT)))
      .get();
  if (link) return link;
  gateway.throttle.count(incoming);
  throw invalidField("token", "is not a link's token, or its link has been claimed or deleted.");
}

export async function changePublicLink(
  gateway: PublicContext,
  { id, seq }: Link,
  patch: PublicPatch,
): Promise<Link> {
  const target = patch.target_url !== undefined && {
    target_url: publicTarget(gateway, "target_url", patch.target_url),
  };
  if (target) refuseFlagged(gateway, [target.target_url]);
  if (target) await refuseUnreachable(gateway, [["target_url", target.target_url]]);
  // It is no longer what was asked for, so asking for that again must not find it.
  gateway.store.write((tx) =>
    tx.update(publicLinks).set({ requestHash: null }).where(eq(publicLinks.link, seq)).run(),
  );
  return changeLink(gateway, publicOwner(gateway), id, { ...patch, ...target });
}

/** All or none. */
export async function claimLinks(gateway: PublicContext, caller: Caller, tokens: string[]): Promise<Link[]> {
  const { account } = caller;
  const ids = await Promise.all(tokens.map((token) => linkIdIn(gateway, token.trim())));
  refuseFrozen(gateway, account);
  return gateway.store.write((tx) =>
    ids.map((id = "", index) => {
      const link = tx
        .select()
        .from(links)
        .where(and(eq(links.id, id), eq(links.pending, false), eq(links.flagged, false)))
        .get();
      if (link?.accountId === account.id) return link;
      if (link?.accountId !== PUBLIC_ACCOUNT)
        throw invalidField(
          `manage_tokens.${index}`,
          "must belong to a link that is confirmed, not flagged and not yet claimed.",
        );
      checkQuota(gateway, account, "max_links", () => countLinks(gateway, account.id));
      audit(gateway, caller, "link.claimed", id, link.slug);
      return tx
        .update(links)
        .set({ accountId: account.id, ...madeBy(caller), targetsBy: teammateOf(caller) })
        .where(eq(links.seq, link.seq))
        .returning()
        .get();
    }),
  );
}
