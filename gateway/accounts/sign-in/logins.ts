import { and, eq, gt, lte, ne, type SQL } from "drizzle-orm";
import { sessions } from "../../../data/schema/access.ts";
import { type Account, accounts, logins, refreshTokens } from "../../../data/schema/accounts.ts";
import type { Caller } from "../../api/caller.ts";
import { timestamp } from "../../api/fields/fields.ts";
import { Problem } from "../../api/problem.ts";
import { DAY, MINUTE } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import { hashOf, LOWER, newSecret, randomText } from "../../runtime/secrets.ts";
import type { Visitor } from "../../traffic/visitor/visitor.ts";
import type { Actor } from "../audit.ts";
import { ownCaller } from "../permissions.ts";
import type { Tokens } from "../schemas.ts";
import type { AccountContext } from "./context.ts";
import { requireCode } from "./factors/check-code.ts";
import { endPendingSignInsOf } from "./factors/pending-sign-ins.ts";

/** For a program, since its last refresh. For a browser, since it signed in. */
export const LOGIN_LIFETIME = 30 * DAY;

/** A sign-in's last use is written down this seldom, so that reading costs no write. */
const USE_NOTED_EVERY = 10 * MINUTE;

/** Such as "Firefox on Windows", or "curl". */
function clientOf({ agent, userAgent }: Visitor): string | undefined {
  if (!agent.browser) return /^[\w.-]{1,40}/.exec(userAgent)?.[0];
  return agent.systemName ? `${agent.browser} on ${agent.systemName}` : agent.browser;
}

function addLogin(
  { store, clock }: Core,
  account: Account,
  visitor: Visitor,
  cookieHash: string | null,
): string {
  const row = {
    id: `log_${randomText(LOWER, 16)}`,
    accountId: account.id,
    cookieHash,
    createdAt: clock.now(),
    lastUsedAt: clock.now(),
    ipAddress: visitor.address?.toString(),
    client: clientOf(visitor),
    expiresAt: clock.now() + LOGIN_LIFETIME,
  };
  store.write((tx) => tx.insert(logins).values(row).run());
  return row.id;
}

function addRefreshToken({ store }: Core, loginId: string): string {
  const token = `rt_${newSecret()}`;
  store.write((tx) =>
    tx
      .insert(refreshTokens)
      .values({ hash: hashOf(token), loginId })
      .run(),
  );
  return token;
}

async function tokensFor(
  gateway: AccountContext,
  accountId: string,
  loginId: string,
  refreshToken: string,
): Promise<Tokens> {
  const { token, expiresAt } = await gateway.accessTokens.issue(accountId, loginId);
  return { access_token: token, refresh_token: refreshToken, expires_at: timestamp(expiresAt) };
}

/** Every token begins here, so no way of signing in to the API gets round a second factor. */
export function startLogin(
  gateway: AccountContext,
  account: Account,
  visitor: Visitor,
  code?: string,
): Promise<Tokens> {
  requireCode(gateway, account, code, visitor.address);
  return gateway.store.write(() => {
    const loginId = addLogin(gateway, account, visitor, null);
    return tokensFor(gateway, account.id, loginId, addRefreshToken(gateway, loginId));
  });
}

/** Gives the secret for the browser's cookie. Any second factor must have been checked. */
export function startBrowserLogin(core: Core, account: Account, visitor: Visitor): string {
  const secret = newSecret();
  addLogin(core, account, visitor, hashOf(secret));
  return secret;
}

/** A refresh token works once. If one comes a second time, someone has a copy, and the whole login ends. */
export function refreshLogin(gateway: AccountContext, token: string): Promise<Tokens> {
  const next = gateway.store.write((tx) => {
    const found = findRefreshToken(gateway, token);
    const caller = found && callerOfLogin(gateway, found.loginId);
    if (!found || !caller) return undefined;
    if (found.used) return void endLogin(gateway, found.loginId);
    tx.update(refreshTokens).set({ used: true }).where(eq(refreshTokens.hash, found.hash)).run();
    tx.update(logins)
      .set({ expiresAt: gateway.clock.now() + LOGIN_LIFETIME })
      .where(eq(logins.id, found.loginId))
      .run();
    return {
      accountId: caller.account.id,
      loginId: found.loginId,
      token: addRefreshToken(gateway, found.loginId),
    };
  });
  // Thrown outside the transaction, which would otherwise take back the ending of the login.
  if (!next) throw new Problem(401, "invalid_token", "The refresh token is not valid. Sign in again.");
  return tokensFor(gateway, next.accountId, next.loginId, next.token);
}

export function findRefreshToken({ store }: Core, token: string) {
  return store.db
    .select()
    .from(refreshTokens)
    .where(eq(refreshTokens.hash, hashOf(token)))
    .get();
}

export function endLogin({ store }: Core, loginId: string): void {
  store.write((tx) => tx.delete(logins).where(eq(logins.id, loginId)).run());
}

/**
 * All of an account's, but for the one by which the change is made. Those that are half done end too,
 * and so do the visits to sites that any of them proved.
 */
export function endOtherLogins(core: Core, by: Actor, accountId: string): void {
  const others = and(eq(logins.accountId, accountId), ne(logins.id, by.credential.id ?? ""));
  core.store.write((tx) => {
    tx.delete(logins).where(others).run();
    tx.delete(sessions).where(eq(sessions.visitorAccountId, accountId)).run();
    endPendingSignInsOf(core, accountId);
  });
}

export function callerOfLogin(core: Core, loginId: string): Caller | undefined {
  return callerWhere(core, eq(logins.id, loginId));
}

export function callerOfCookie(core: Core, secret: string): Caller | undefined {
  return callerWhere(core, eq(logins.cookieHash, hashOf(secret)));
}

function callerWhere({ store, clock }: Core, condition: SQL): Caller | undefined {
  const row = store.db
    .select({ id: logins.id, lastUsedAt: logins.lastUsedAt, account: accounts })
    .from(logins)
    .innerJoin(accounts, eq(accounts.id, logins.accountId))
    .where(and(condition, gt(logins.expiresAt, clock.now())))
    .get();
  if (row && !store.follows && (row.lastUsedAt ?? 0) <= clock.now() - USE_NOTED_EVERY)
    store.note((tx) => tx.update(logins).set({ lastUsedAt: clock.now() }).where(eq(logins.id, row.id)).run());
  return row && ownCaller(row.account, { kind: "login", id: row.id });
}

export function purgeLogins({ store, clock }: Core): void {
  store.write((tx) => tx.delete(logins).where(lte(logins.expiresAt, clock.now())).run());
}
