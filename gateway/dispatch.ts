import { type AnyElysia, Elysia } from "elysia";
import { CHALLENGE_PATH } from "../certs/challenges.ts";
import { connectAgent } from "./access/agents/agents.ts";
import { TUNNEL_PATH } from "./access/agents/messages.ts";
import { AUTH_PATH, answerProxy } from "./access/serve/forward-auth.ts";
import { CONFIRM_PATH } from "./access/serve/same-browser.ts";
import { confirmBrowser, ENTER_PATH, enterSite } from "./access/serve/tickets.ts";
import { visitSite } from "./access/serve/visit-site.ts";
import { isDecodable } from "./api/http/query-string.ts";
import { asProblem, notFound, Problem } from "./api/problem.ts";
import type { Gateway } from "./context.ts";
import { visitLink } from "./links/serve/visit.ts";
import { signedHostRoutes } from "./links/signed/routes.ts";
import { mainHostRoutes } from "./routes.ts";
import { IncomingRequest } from "./runtime/listener/incoming-request.ts";
import type { Handler } from "./runtime/listener/listener.ts";
import { RequestBatcher } from "./runtime/listener/request-batching.ts";
import { httpsRedirect, withHsts } from "./runtime/listener/tls.ts";
import {
  BRAND_LOGO_PATH,
  BRAND_STYLE_PATH,
  brandOf,
  logoResponse,
  styleResponse,
} from "./traffic/pages/brand.ts";
import { refusalResponse } from "./traffic/pages/error-page.tsx";
import { Notice } from "./traffic/pages/page.tsx";
import { pageAssetRoutes } from "./traffic/pages/routes.ts";
import type { Surroundings } from "./wiring.ts";

/** Where every request begins: by its host and path it goes to a site, a short link or one of Postern's routes. */
export function dispatcher(gateway: Gateway, { pages, idleSeconds, node }: Surroundings): Handler {
  function refuse(error: unknown, incoming: IncomingRequest): Response {
    const problem = asProblem(error, incoming, gateway.log);
    gateway.metrics.refused(problem.code);
    return refusalResponse(problem, incoming);
  }

  const router = (routes: AnyElysia[]) => {
    const app = new Elysia()
      .onError(({ code, error, request }) =>
        refuse(code === "NOT_FOUND" ? notFound("route") : error, gateway.incomingRequests.of(request)),
      )
      .use(routes);
    return (incoming: IncomingRequest) => {
      // Elysia would hand such a path's parameter to its route as null.
      if (!isDecodable(incoming.path)) throw notFound("route");
      // Elysia looks for the path from a fixed offset, and would miss it behind a short name such as `go`.
      Object.defineProperty(incoming.request, "url", { value: `http://postern.invalid${incoming.path}` });
      return app.fetch(gateway.incomingRequests.add(incoming));
    };
  };
  const mainRoutes = router(mainHostRoutes(gateway, pages));
  const linkDomainRoutes = router([signedHostRoutes(gateway)]);
  const assetRoutes = router([pageAssetRoutes()]);

  function answer(incoming: IncomingRequest): ReturnType<Handler> {
    const { host, path } = incoming;
    // A connection that was reset has no address, so it would be on no deny-list and under nobody's limit.
    if (incoming.peerText === "")
      throw new Problem(400, "invalid_request", "The connection has been closed.");
    if (gateway.outbound.sent(incoming.request))
      throw new Problem(508, "loop_detected", "This link leads back to Postern.");
    const challenge =
      path.startsWith(CHALLENGE_PATH) &&
      gateway.certificates?.challenges.bodies.get(path.slice(CHALLENGE_PATH.length));
    if (challenge) return new Response(challenge);
    if (path.startsWith("/.postern/")) {
      // A target's own proxy may send these under any host name.
      if (AUTH_PATH.test(path)) return answerProxy(gateway, incoming);
      if (path === ENTER_PATH && host?.kind !== "site") return enterSite(gateway, incoming);
      if (path === CONFIRM_PATH && host?.kind === "main") return confirmBrowser(gateway, incoming);
      if (path === TUNNEL_PATH && host?.kind === "main") return connectAgent(gateway, incoming);
    }
    const upgrade = httpsRedirect(gateway, incoming);
    if (upgrade) return upgrade;
    if (path.startsWith("/.postern/assets/")) {
      if (path === BRAND_STYLE_PATH) return styleResponse(brandOf(gateway.hosts, host));
      if (path === BRAND_LOGO_PATH) return logoResponse(brandOf(gateway.hosts, host));
      return assetRoutes(incoming);
    }
    if (!host) throw new Problem(404, "not_found", "Postern does not serve this host name.");
    if (host.kind === "site") return visitSite(gateway, incoming, host.site);
    if (incoming.kind === "link") return visitLink(gateway, incoming, host);
    return host.kind === "main" ? mainRoutes(incoming) : linkDomainRoutes(incoming);
  }

  function finish(
    incoming: IncomingRequest,
    began: number,
    given: Response | undefined,
  ): Response | undefined {
    const response = given instanceof Notice ? given.branded(brandOf(gateway.hosts, incoming.host)) : given;
    if (response) incoming.answered(idleSeconds);
    gateway.metrics.answered(incoming.kind, response?.status ?? 101, performance.now() - began);
    return gateway.settings.hstsMs === undefined ? response : withHsts(gateway, incoming, response);
  }

  const respond = node?.detour?.(gateway, answer) ?? answer;

  function serve(incoming: IncomingRequest, began: number): ReturnType<Handler> {
    let response: ReturnType<Handler>;
    try {
      gateway.untrustedProxyWarning.watch(incoming);
      gateway.dockerBridge.watch(incoming);
      response = respond(incoming);
    } catch (error) {
      response = refuse(error, incoming);
    }
    // Not an async function: an answer that needs no waiting must need no promise.
    if (!(response instanceof Promise)) return finish(incoming, began, response);
    return response.then(
      (ready) => finish(incoming, began, ready),
      (error) => finish(incoming, began, refuse(error, incoming)),
    );
  }

  const batcher = new RequestBatcher();
  return (request, server) => {
    const began = performance.now();
    const incoming = new IncomingRequest(request, server, gateway.hosts, gateway.visitorParser);
    const batch = batcher.batchFor(incoming.peerPort);
    return batch ? batch.then(() => serve(incoming, began)) : serve(incoming, began);
  };
}
