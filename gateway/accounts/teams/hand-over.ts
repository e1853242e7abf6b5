import { and, eq, inArray, isNull, ne, sql } from "drizzle-orm";
import { accessCodes, qurls, resources, resourceTokens } from "../../../data/schema/access.ts";
import { type Account, accounts, apiKeys, logins } from "../../../data/schema/accounts.ts";
import { domains } from "../../../data/schema/domains.ts";
import { analyticsShares, deletedLinks, linkVersions } from "../../../data/schema/link-care.ts";
import { formerSlugs, links } from "../../../data/schema/links.ts";
import { PUBLIC_ACCOUNT } from "../../../data/schema/public.ts";
import { passkeys, pendingSignIns, recoveryCodes, totpSecrets } from "../../../data/schema/second-factors.ts";
import { signingKeys } from "../../../data/schema/signed.ts";
import { invitations, memberships } from "../../../data/schema/teams.ts";
import { webhooks } from "../../../data/schema/webhooks.ts";
import { countOf } from "../../../data/sqlite.ts";
import { endUnlistedSessions } from "../../access/identity/unlisted-sessions.ts";
import type { Caller } from "../../api/caller.ts";
import { conflict, invalidField, Problem } from "../../api/problem.ts";
import type { Core } from "../../runtime/core.ts";
import { teamNameOf } from "../accounts.ts";
import type { Actor } from "../audit.ts";
import { endMembership, endVisitsAsTeammate, findMembership, revokeTokensBy } from "../memberships.ts";
import { inTeam } from "../permissions.ts";
import { planOnRecord } from "../plans/plans.ts";
import { refuseLastAdmin } from "./people.ts";

// What becomes of a team, and of what a person did in others, when an account is deleted.

/** As `hand_to`: the person goes, and the team carries on as it is, under its other admins. */
export const KEEP_TEAM = "team";

/** Throws unless the account can go without stranding anyone. Gives the account that inherits, if one does. */
export function heirOf(
  core: Core,
  caller: Caller,
  account: Account,
  handTo: string | undefined,
): Account | undefined {
  const { db } = core.store;
  for (const team of teamsOf(core, account)) refuseLastAdmin(core, team, account.id);
  if (handTo === undefined) {
    if (!isReliedOn(core, caller, account)) return undefined;
    throw new Problem(
      409,
      "team_has_people",
      "Other people rely on this account's links or domains. Say who gets them, with hand_to.",
    );
  }
  if (handTo === KEEP_TEAM) {
    if (account.teamOnly) throw invalidField("hand_to", "must name who gets this team's links.");
    if (countOf(db, memberships, eq(memberships.teamId, account.id), eq(memberships.role, "admin")) === 0)
      throw conflict("last_admin", "hand_to", "needs another admin in the team. Make one first.");
    return account;
  }
  const heir = db.select().from(accounts).where(eq(accounts.id, handTo)).get();
  const mayInherit =
    heir &&
    (caller.person.role === "operator" ||
      findMembership(core, account.id, heir) ||
      inTeam(core, caller, heir.id)?.role === "admin");
  if (!heir || !mayInherit || heir.id === account.id || heir.id === PUBLIC_ACCOUNT)
    throw invalidField("hand_to", "must be a teammate, or another team of which you are an admin.");
  refuseClashes(core, account, heir);
  return heir;
}

/** By teammates, or by guests on its domains. An operator who is alone in a team that they made may delete it. */
export function isReliedOn({ store: { db } }: Core, caller: Caller, { id, teamOnly }: Account): boolean {
  const others = teamOnly ? ne(memberships.accountId, caller.person.id) : undefined;
  return (
    countOf(db, memberships, eq(memberships.teamId, id), others) +
      countOf(db, links, eq(links.hostedBy, id)) >
    0
  );
}

function teamsOf({ store }: Core, person: Account): Account[] {
  return store.db
    .select({ team: accounts })
    .from(memberships)
    .innerJoin(accounts, eq(accounts.id, memberships.teamId))
    .where(eq(memberships.accountId, person.id))
    .all()
    .map(({ team }) => team);
}

const CLASHES = [
  "select a.name as name from domains a join domains b using (name) where a.account_id = ? and b.account_id = ?",
  `select a.id as name from resources a join resources b on a.alias = b.alias
     or (a.revoked_at is null and b.revoked_at is null and (a.target_url = b.target_url or a.slug = b.slug))
   where a.account_id = ? and b.account_id = ?`,
  `select a.domain || '/' || a.slug as name from links a join links b
     on b.domain = a.domain and b.slug = a.slug collate nocase and +b.slug = a.slug and b."match" = a."match"
   where a.account_id = ? and +b.account_id = ? and a."match" = 'exact' and a.filed = b.filed`,
];

function refuseClashes({ store }: Core, from: Account, heir: Account): void {
  for (const query of CLASHES) {
    const clash = store.db.$client.prepare<{ name: string }, string[]>(query).get(from.id, heir.id);
    if (clash)
      throw conflict(
        "hand_over_conflict",
        "hand_to",
        `has its own match for ${clash.name}. Remove one of the two first.`,
      );
  }
}

/**
 * Takes the person out of all teams. What they named stays theirs, so that it gains no powers from its team.
 * An operator's passes to another operator instead, so that private targets stay reachable.
 */
export function leaveAllTeams(core: Core, by: Actor, person: Account): void {
  core.store.write((tx) => {
    for (const team of teamsOf(core, person))
      endMembership(
        core,
        { ...by, account: team, person: by.person ?? by.account, personal: undefined },
        team.id,
        person,
      );
    tx.delete(invitations).where(eq(invitations.invitedBy, person.id)).run();
    const others = and(eq(accounts.role, "operator"), ne(accounts.id, person.id));
    const successor =
      person.role === "operator"
        ? tx.select().from(accounts).where(others).orderBy(accounts.seq).get()
        : undefined;
    const namer = successor?.id ?? person.id;
    for (const table of [links, webhooks, domains])
      tx.update(table)
        .set({ targetsBy: namer })
        .where(sql`coalesce(${table.targetsBy}, ${table.accountId}) = ${person.id}`)
        .run();
    tx.update(resources)
      .set({ createdBy: namer })
      .where(sql`coalesce(${resources.createdBy}, ${resources.accountId}) = ${person.id}`)
      .run();
  });
}

/** Links of both kinds and domains, with every URL as it was. Keys, tokens, webhooks and agents go with the account. */
export function handOver(core: Core, from: Account, heir: Account): void {
  core.store.write((tx) => {
    const sites = tx.select({ id: resources.id }).from(resources).where(eq(resources.accountId, from.id));
    tx.delete(resourceTokens).where(inArray(resourceTokens.resourceId, sites)).run();
    for (const table of [links, qurls])
      tx.update(table)
        .set({ createdBy: from.id })
        .where(and(eq(table.accountId, from.id), isNull(table.createdBy)))
        .run();
    const history = [linkVersions, analyticsShares];
    for (const table of [links, domains, signingKeys, resources, qurls, accessCodes, ...history])
      tx.update(table).set({ accountId: heir.id }).where(eq(table.accountId, from.id)).run();
    tx.run(sql`update or replace ${formerSlugs} set account_id = ${heir.id} where account_id = ${from.id}`);
    tx.update(links).set({ hostedBy: heir.id }).where(eq(links.hostedBy, from.id)).run();
    tx.update(links)
      .set({ hostedBy: null })
      .where(and(eq(links.hostedBy, heir.id), eq(links.accountId, heir.id)))
      .run();
    endUnlistedSessions(core, eq(resources.accountId, heir.id));
    // The trash goes with the account, and so does the history of what lies in it.
    tx.run(
      sql`delete from ${linkVersions} where link in (select link from ${deletedLinks} where account_id = ${from.id})`,
    );
  });
}

/** All that lets a person into the account goes. The team keeps its id, its plan and all that it owns. */
export function keepAsTeam(core: Core, account: Account): void {
  const { id } = account;
  core.store.write((tx) => {
    for (const table of [logins, totpSecrets, recoveryCodes, passkeys, pendingSignIns])
      tx.delete(table).where(eq(table.accountId, id)).run();
    tx.update(apiKeys)
      .set({ revokedAt: core.clock.now() })
      .where(and(eq(apiKeys.accountId, id), isNull(apiKeys.createdBy), isNull(apiKeys.revokedAt)))
      .run();
    revokeTokensBy(core, id, account);
    endVisitsAsTeammate(core, id, account);
    const plan = account.role === "operator" ? planOnRecord(account) : account.plan;
    const nobody = { email: id, passwordHash: null, oidcIssuer: null, oidcSubject: null };
    tx.update(accounts)
      .set({ ...nobody, role: "member", plan, teamOnly: true, teamName: teamNameOf(account) })
      .where(eq(accounts.id, id))
      .run();
  });
}
