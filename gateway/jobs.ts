import { purgeAgents } from "./access/agents/registry.ts";
import { emitExpiredQurls } from "./access/events.ts";
import { announceClosedResources } from "./access/manage/closing.ts";
import { purgeAccess } from "./access/manage/purge.ts";
import { purgeAudit } from "./accounts/audit.ts";
import { settleFinalBills } from "./accounts/billing/final-bills.ts";
import { syncAllSubscriptions } from "./accounts/billing/subscriptions.ts";
import { reportUsage } from "./accounts/billing/usage-reports.ts";
import { purgeKeys } from "./accounts/keys/api-keys.ts";
import { purgeSpentChallenges } from "./accounts/sign-in/factors/challenges.ts";
import { purgePendingSignIns } from "./accounts/sign-in/factors/pending-sign-ins.ts";
import { purgeLogins } from "./accounts/sign-in/logins.ts";
import { purgeMailedTokens } from "./accounts/sign-in/mailed-tokens.ts";
import { purgeInvitations } from "./accounts/teams/invitations.ts";
import type { Gateway } from "./context.ts";
import { checkDueDomains } from "./domains/verification.ts";
import { mailBrokenLinks } from "./links/checks/digest.ts";
import { emitExpiredLinks } from "./links/events.ts";
import { purgeUndos } from "./links/manage/bulk-changes.ts";
import { purgeTrash } from "./links/manage/history/trash.ts";
import { endIdleLinks } from "./links/manage/idle-links.ts";
import { packBlocks } from "./links/manage/search/pack-blocks.ts";
import { cleanUpPublicLinks } from "./links/public/clean-up.ts";
import { purgeCodeFlows } from "./links/signed/code-flow.ts";
import { purgeSigningKeys } from "./links/signed/signing-keys.ts";
import type { Job } from "./runtime/scheduler.ts";
import { yieldToRequests } from "./runtime/yield-to-requests.ts";

export function jobsOf(gateway: Gateway): Job[] {
  const { store, liveSessions, visits, idempotentRequests, wantedCertificates, outbox, webhookSender } =
    gateway;
  const purges = [
    purgeAccess,
    purgeLogins,
    purgePendingSignIns,
    purgeSpentChallenges,
    purgeKeys,
    purgeMailedTokens,
    purgeAudit,
    purgeUndos,
    purgeInvitations,
    purgeSigningKeys,
    () => purgeAgents(gateway, gateway.connections.connected),
    () => idempotentRequests.purge(),
    () => webhookSender.purge(),
  ];
  return [
    // For changes by another process. Postern's own are in the mirror before they are answered.
    { name: "follow changes", on: "both", every: 200, run: () => store.mirror.catchUp() },
    { name: "cut ended streams", on: "both", every: 200, run: () => liveSessions.cutEnded() },
    { name: "review agents", every: 250, run: () => gateway.connections.review() },
    { name: "store visits", on: "both", every: 400, run: () => visits.flush() },
    { name: "store click events", on: "both", every: 250, run: () => outbox.flush() },
    { name: "retry deliveries", every: "* * * * * *", run: () => webhookSender.wakeAllDue() },
    { name: "retry mail", every: "*/5 * * * * *", run: () => gateway.mailer.retryDue() },
    {
      name: "announce ends",
      every: "*/5 * * * * *",
      run: () => inSteps(() => emitExpiredQurls(gateway) || emitExpiredLinks(gateway)),
    },
    { name: "follow routes", every: "* * * * * *", run: () => gateway.routesFile.follow() },
    { name: "back up", every: "41 * * * *", run: () => gateway.backups.makeIfDue() },
    {
      name: "update countries",
      on: "both",
      every: "25 * * * * *",
      run: () => gateway.countryUpdates.follow(),
    },
    { name: "tidy visits", on: "every node", every: "2 * * * *", run: () => visits.tidy() },
    { name: "follow names", on: "both", every: 500, run: () => wantedCertificates.follow() },
    {
      name: "review certificates",
      on: "both",
      every: "*/20 * * * * *",
      run: () => wantedCertificates.review(),
    },
    { name: "check wildcard", every: "10 * * * * *", run: () => wantedCertificates.wildcard.watch() },
    { name: "check domains", every: "*/5 * * * * *", run: () => checkDueDomains(gateway) },
    { name: "save last seen", every: "* * * * *", run: () => liveSessions.saveLastSeen() },
    { name: "purge", every: "*/10 * * * *", run: () => purges.map((purge) => purge(gateway)) },
    {
      name: "forget clicks",
      every: "* * * * *",
      run: () => [gateway.deferredClicks.purge(), purgeCodeFlows(gateway)],
    },
    // An import has the disk first.
    {
      name: "pack links",
      every: "*/3 * * * * *",
      run: () => gateway.imports.size > 0 || packBlocks(gateway),
    },
    { name: "purge trash", every: "47 * * * *", run: () => purgeTrash(gateway) },
    { name: "check links", every: "*/5 * * * * *", run: () => gateway.weeklyChecks.step() },
    { name: "mail broken links", every: "11 7 * * *", run: () => mailBrokenLinks(gateway) },
    { name: "end idle links", every: "19 4 * * *", run: () => endIdleLinks(gateway) },
    { name: "announce closed resources", every: "35 * * * * *", run: () => announceClosedResources(gateway) },
    { name: "tidy public links", every: "29 4 * * *", run: () => cleanUpPublicLinks(gateway) },
    { name: "report usage", every: "*/5 * * * *", run: () => reportUsage(gateway) },
    { name: "settle final bills", every: "23 * * * *", run: () => settleFinalBills(gateway) },
    { name: "follow subscriptions", every: "17 3 * * *", run: () => syncAllSubscriptions(gateway) },
  ];
}

/** With room for visits between steps, and for no longer than a stop should have to wait. */
async function inSteps(step: () => boolean): Promise<void> {
  const until = performance.now() + 2000;
  while (step() && performance.now() < until) await yieldToRequests();
}
