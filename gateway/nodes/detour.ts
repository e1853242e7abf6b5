import { CHALLENGE_PATH } from "../../certs/challenges.ts";
import { NotWriter } from "../../data/log/change-log.ts";
import { AUTH_PATH } from "../access/serve/forward-auth.ts";
import { Problem } from "../api/problem.ts";
import type { Gateway } from "../context.ts";
import { isGuarded } from "../links/options.ts";
import { decide } from "../links/serve/decide.ts";
import type { IncomingRequest } from "../runtime/listener/incoming-request.ts";
import type { Answering } from "../runtime/listener/listener.ts";
import { type Passing, passOn, unavailable } from "./peers/pass-on.ts";
import { NODE_PATH } from "./peers/sealed-socket.ts";

/** Postern's own paths that say something about this node, or are the same on all. */
const ANSWERED_HERE = /^\/(?:health$|metrics$|\.postern\/(?:assets\/|ca\.pem$))/;

const LONGEST_REDIRECT_WAIT_MS = 250;

export interface NodeState extends Passing {
  /** `outdated`: it cannot read the log. `wrong-clock`: it cannot tell what has expired. */
  condition(): "current" | "stale" | "outdated" | "wrong-clock";
  /** Reads the log now, waiting a short while at most. Says whether that brought a change. */
  refresh(): Promise<boolean>;
  /** Resolves when the writer can know of the visits that this node has answered, or after a short while. */
  shareVisits(): Promise<unknown> | undefined;
  acceptNode(incoming: IncomingRequest): undefined;
}

/**
 * Where a request goes on a node. Visits are answered here. All of Postern's own routes go to the
 * writer, and so does any visit that turns out to need it, so no list of them is kept.
 */
export function detour(node: NodeState, gateway: Gateway, answerHere: Answering): Answering {
  const notCurrent = () => unavailable("Postern cannot check who may pass just now. Try again shortly.");

  async function toWriter(incoming: IncomingRequest) {
    if (node.condition() === "stale") await node.refresh();
    if (node.condition() === "stale") throw notCurrent();
    if (incoming.kind === "own" && incoming.request.method !== "POST") await node.shareVisits();
    return passOn(node, incoming);
  }

  function recover(error: unknown, incoming: IncomingRequest, mayRefresh: boolean): ReturnType<Answering> {
    if (error instanceof NotWriter && !incoming.request.bodyUsed) return toWriter(incoming);
    // Its session may have begun on another node a moment ago.
    const isUnknown = error instanceof Problem && error.status === 401 && !incoming.request.bodyUsed;
    if (!isUnknown || !mayRefresh || error.code !== "session_required") throw error;
    return node.refresh().then((changed) => (changed ? here(incoming, false) : Promise.reject(error)));
  }

  function here(incoming: IncomingRequest, mayRefresh = true): ReturnType<Answering> {
    try {
      const answer = answerHere(incoming);
      return answer instanceof Promise ? answer.catch((error) => recover(error, incoming, false)) : answer;
    } catch (error) {
      return recover(error, incoming, mayRefresh);
    }
  }

  /** What this node's own copy makes of a request. */
  function natureOf({ host, kind, path, query, visitor }: IncomingRequest): "guarded" | "redirect" | "open" {
    if (!host || host.kind === "site" || kind !== "link")
      return kind === "unknown" && !AUTH_PATH.test(path) ? "open" : "guarded";
    const decision = decide(gateway, { place: host, path, query, visitor });
    // A refusal has no chain, and may yet be lifted by a cookie.
    for (const link of "chain" in decision ? decision.chain.map((step) => step.link) : [decision.link]) {
      if (!link) continue;
      const options = gateway.compiled.of(link);
      if (isGuarded(link, options) || link.type === "jwt" || options.deep?.claims) return "guarded";
    }
    return decision.outcome === "pass" && decision.link.type === "redirect" ? "redirect" : "open";
  }

  /** This node's copy is older with every change, but better than no answer, and for a redirect better than a wait. */
  async function whileOutdated(incoming: IncomingRequest, isRedirect: boolean) {
    const { method, headers } = incoming.request;
    // Only a read may be answered here after the writer has had it.
    if ((method !== "GET" && method !== "HEAD") || headers.has("upgrade")) return toWriter(incoming);
    const asked = passOn({ ...node, mayWait: () => false }, incoming).catch(() => null);
    const late = isRedirect ? [Bun.sleep(LONGEST_REDIRECT_WAIT_MS).then(() => null)] : [];
    return (await Promise.race([asked, ...late])) ?? answerHere(incoming);
  }

  async function inDoubt(incoming: IncomingRequest) {
    if (node.condition() === "stale") await node.refresh();
    return node.condition() === "current" ? here(incoming) : toWriter(incoming);
  }

  return (incoming) => {
    const { kind, path } = incoming;
    if (kind !== "link") {
      if (path === NODE_PATH) return node.acceptNode(incoming);
      const isOwn = kind === "own" || path.startsWith("/.postern/") || path.startsWith(CHALLENGE_PATH);
      if (isOwn && ANSWERED_HERE.test(path)) return answerHere(incoming);
      if (isOwn && !AUTH_PATH.test(path) && incoming.peerText !== "") return toWriter(incoming);
    }
    const condition = node.condition();
    if (condition === "current") return here(incoming);
    const nature = natureOf(incoming);
    if (nature === "guarded") return inDoubt(incoming);
    return condition === "outdated" ? whileOutdated(incoming, nature === "redirect") : here(incoming);
  };
}
