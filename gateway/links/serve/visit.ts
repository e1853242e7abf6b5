import { and, eq, isNull, lt, or, sql } from "drizzle-orm";
import { links } from "../../../data/schema/links.ts";
import { headerSafeUrl } from "../../api/fields/url-field.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { destinationPage, limitedLinkPage, previewPage } from "../../traffic/pages/link-pages.tsx";
import { redirect } from "../../traffic/pages/page.tsx";
import { refuseUnforwardable } from "../../traffic/proxy/forward.ts";
import { destinationOf } from "../../traffic/proxy/headers.ts";
import { emitLinkEnded } from "../events.ts";
import { isGuarded } from "../options.ts";
import { withQuery } from "../target.ts";
import type { VisitContext } from "./context.ts";
import { isOpenToScripts, withCors } from "./cors.ts";
import { type AllowedVisit, type Decision, decide, linkEndedProblem, type VisitRequest } from "./decide.ts";
import { domainFile } from "./domain-files.ts";
import { fixedResponse } from "./fixed-response.ts";
import { answerPasswordOrConfirm, currentUrl, hasKeyCookie, hasPassCookie } from "./password-and-confirm.ts";
import { isPlainRedirect, type PlainRedirect } from "./plain-redirects.ts";
import { proxyLink } from "./proxy-link.ts";
import { countVisit, recordVisit } from "./record-visit.ts";

type Answer = Response | Promise<Response | undefined>;

/** Answers a visit to a short link. Unless the link has a limit on clicks, it writes nothing to disk. */
export function visitLink(gateway: VisitContext, incoming: IncomingRequest, place: LinkPlace): Answer {
  const { path, query, visitor } = incoming;
  const plain = gateway.plainRedirects.find(place, path);
  if (plain && !isWatched(gateway, place, plain)) return redirectPlainly(gateway, incoming, plain);

  const ask: VisitRequest = {
    place,
    path,
    query,
    visitor,
    hasPassed: (chain) => hasPassCookie(gateway, incoming, chain),
    hasShownKey: (step) => hasKeyCookie(gateway, incoming, step),
    destination: () => destinationOf(incoming)?.pathname,
  };
  const decision = decide(gateway, ask);
  if (decision.outcome === "pass" && isPlainRedirect(decision.found.link, place, path))
    gateway.plainRedirects.keep(decision.link, headerSafeUrl(decision.target), cachingOf(decision));
  const answer = () => carryOut(gateway, incoming, ask, decision);
  return gateway.hosts.settingsOf(place).cors && isOpenToScripts(decision)
    ? withCors(incoming, answer)
    : answer();
}

/** Whether anything but analytics has a part in a visit to this link. */
function isWatched({ hosts, events }: VisitContext, place: LinkPlace, { accountId }: PlainRedirect): boolean {
  const { cors, trackers } = hosts.settingsOf(place);
  return cors === true || trackers !== undefined || events.isAwaited(accountId, "link.clicked");
}

/** Most visits end here, so it makes no object that it can do without. */
function redirectPlainly(gateway: VisitContext, incoming: IncomingRequest, plain: PlainRedirect): Response {
  const { query, visitor } = incoming;
  countVisit(gateway, incoming, plain, visitor.isPerson);
  const location =
    query && plain.forwardQuery ? headerSafeUrl(withQuery(plain.location, query)) : plain.location;
  return new Response(null, { status: plain.status, headers: { location, "cache-control": plain.caching } });
}

function carryOut(
  gateway: VisitContext,
  incoming: IncomingRequest,
  ask: VisitRequest,
  decision: Decision,
): Answer {
  if (decision.outcome === "pass") return letThrough(gateway, incoming, decision);
  // The writer counts the guesses of all nodes' visitors, and the page depends on that count.
  if (decision.outcome === "ask" && decision.chain.some(({ options }) => options.password_hash))
    gateway.store.requireWriter();
  recordVisit(gateway, incoming, decision);
  switch (decision.outcome) {
    case "refuse":
      throw decision.problem;
    case "ended":
      return redirect(302, headerSafeUrl(decision.location));
    case "fallback":
      return redirect(decision.status, headerSafeUrl(decision.location));
    case "file":
      return domainFile(gateway, ask.place, ask.path);
    case "destination":
      return destinationPage(
        decision.location,
        currentUrl(incoming).replace(/(?:\+|%2B)(?=\?|$)/i, ""),
        decision.varies,
      );
    case "withhold":
      return limitedLinkPage(currentUrl(incoming));
    case "preview":
      return previewPage(
        decision.chain.find(({ options }) => options.preview)?.options.preview ?? {},
        currentUrl(incoming),
      );
    case "ask":
      // Decided again afterwards: the link may have changed while a password was being checked.
      return answerPasswordOrConfirm(gateway, incoming, decision.chain, (hasPassed) =>
        carryOut(gateway, incoming, ask, decide(gateway, { ...ask, hasPassed })),
      );
  }
}

function letThrough(gateway: VisitContext, incoming: IncomingRequest, passage: AllowedVisit): Answer {
  // Before the click is spent.
  if (passage.link.type === "proxy") refuseUnforwardable(incoming.request);
  // A token may need storing, and only the writer loads the routes module.
  else if (passage.link.type === "jwt" || passage.options.responder !== undefined)
    gateway.store.requireWriter();
  if (passage.chain.some(({ link }) => link.maxClicks !== null)) spendClick(gateway, incoming, passage);
  // Counted afterwards: a node passes the visit on if the domain has no signing key yet.
  else if (passage.link.type === "deep")
    return gateway.serveSigned(incoming, passage).then((answer) => {
      recordVisit(gateway, incoming, passage);
      return answer;
    });
  else recordVisit(gateway, incoming, passage);
  switch (passage.link.type) {
    case "proxy":
      return proxyLink(gateway, incoming, passage);
    case "response":
      return fixedResponse(gateway, incoming, passage);
    case "jwt":
    case "deep":
      return gateway.serveSigned(incoming, passage);
    default:
      return new Response(null, {
        status: redirectStatusOf(passage),
        headers: { location: locationOf(passage), "cache-control": cachingOf(passage) },
      });
  }
}

export function locationOf({ target, query }: AllowedVisit): string {
  return headerSafeUrl(withQuery(target, query));
}

/** After a form it is 303, so that no browser repeats the POST, and the password in it, to the target. */
export function redirectStatusOf({ link, gated }: AllowedVisit): number {
  return gated ? 303 : link.redirectStatus;
}

/** On disk before the visitor learns the target, so that no crash or race gives a click back. */
function spendClick(gateway: VisitContext, incoming: IncomingRequest, passage: AllowedVisit): void {
  gateway.store.write((tx) => {
    for (const { link } of passage.chain.filter(({ link }) => link.maxClicks !== null)) {
      const left = or(isNull(links.maxClicks), lt(links.spentClicks, links.maxClicks));
      const spent = tx
        .update(links)
        .set({ spentClicks: sql`${links.spentClicks} + 1` })
        .where(and(eq(links.seq, link.seq), left))
        .returning()
        .get();
      if (!spent) throw linkEndedProblem("exhausted");
      if (spent.spentClicks === spent.maxClicks) emitLinkEnded(gateway, spent, "exhausted");
    }
    recordVisit(gateway, incoming, passage, true);
  });
}

/** Left to themselves, browsers keep a permanent redirect for ever, and an edit would never take hold. */
function cachingOf({ link, chain }: AllowedVisit): string {
  const permanent = link.redirectStatus === 301 || link.redirectStatus === 308;
  const varies = chain.some(
    ({ link, options }) => isGuarded(link, options) || link.expiresAt !== null || options.rules,
  );
  return permanent && !varies ? "private, max-age=180" : "no-store";
}
