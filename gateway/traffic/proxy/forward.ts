import { joinUrl } from "../../api/http/query-string.ts";
import { Problem } from "../../api/problem.ts";
import { HOUR } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { causeOf, neverConnected } from "../outbound/bounded-fetch.ts";
import type { Destination, HeaderFields, Outbound } from "../outbound/outbound.ts";
import { withManifestCookies } from "./cookieless-requests.ts";
import { headersForTarget, headersForVisitor } from "./headers.ts";
import { queryForTarget } from "./rewrite-urls.ts";
import type { Route } from "./route.ts";
import { isOnTargetHost, isPrivate, isTargets } from "./target-origin.ts";
import { WaitForTarget } from "./wait-for-target.ts";
import { relayWebSocket } from "./websocket-relay.ts";

export interface ProxyContext extends Core {
  outbound: Outbound;
}

/** Bun sends a stream without its Content-Length, so an answer this small is read whole to keep it. */
export const SMALL_ANSWER = 256 * 1024;
/** Carries the length of a larger one, for `postern fetch` and for scripts. */
export const LENGTH_HEADER = "postern-content-length";
const LONGEST_SILENCE = HOUR;
/** How long a visitor may leave an answer unread. Bun allows at most 255. */
const LONGEST_UNREAD_SECONDS = 240;

/** The `reason` of a failure that came before anything was sent to the target. */
export const NEVER_CONNECTED = "never_connected";

export function refuseUnforwardable(request: Request): void {
  if (request.method === "TRACE" || request.method === "CONNECT") {
    // TRACE would echo the credentials that the gateway adds.
    throw new Problem(405, "method_not_allowed", `${request.method} is not passed on.`);
  }
  const sized = Number(request.headers.get("content-length")) > 0 || request.headers.has("transfer-encoding");
  if (sized && !request.body) {
    // Bun drops it, and the target would act on a request that was never made.
    throw new Problem(
      400,
      "invalid_request",
      `The body of a ${request.method} cannot be passed on. Use POST.`,
    );
  }
}

/** Streams a request to its target and the answer back. Gives nothing if it became a WebSocket. */
export async function forward(
  gateway: ProxyContext,
  incoming: IncomingRequest,
  route: Route,
): Promise<Response | undefined> {
  const { request } = incoming;
  refuseUnforwardable(request);
  const path = joinUrl({ base: route.path, query: queryForTarget(route.target, route.query), fragment: "" });
  const to: Destination = { url: route.target, path, role: route.role, socketPath: route.socketPath };
  const headers = headersForTarget(incoming, route, gateway.settings.passHeaders);
  const isWebSocket = request.headers.get("upgrade")?.toLowerCase() === "websocket";
  if (isWebSocket || !request.body) delete headers["content-length"];
  try {
    if (!isWebSocket) return await exchange(gateway.outbound, incoming, to, headers, route);
    incoming.disableIdleTimeout();
    return await relayWebSocket(incoming, {
      dial: (protocols) => gateway.outbound.webSocket(to, headers, protocols),
      forVisitor: (given) => new Headers(headersForVisitor(given, route)),
      watch: route.watch,
    });
  } catch (error) {
    if (error instanceof Problem) throw error;
    if (!request.signal.aborted) {
      gateway.log.warn("A target could not be reached", {
        request_id: incoming.id,
        subject: route.subject,
        cause: causeOf(error),
      });
    }
    throw new Problem(
      502,
      "bad_gateway",
      "The site behind this link cannot be reached right now. Try again shortly.",
      { reason: neverConnected(error) ? NEVER_CONNECTED : undefined },
    );
  }
}

async function exchange(
  outbound: Outbound,
  incoming: IncomingRequest,
  to: Destination,
  headers: HeaderFields,
  route: Route,
) {
  const { request } = incoming;
  const abort = new AbortController();
  const unwatch = route.watch(() =>
    abort.abort(new Problem(401, "session_required", "Your session has ended.")),
  );
  const wait = new WaitForTarget(incoming, abort, route.timeoutMs);
  try {
    let answer = await outbound.fetch(to, {
      method: request.method,
      headers,
      // An upload may take any time, as long as it moves.
      body: request.body && watched(route.body ?? request.body, () => wait.restart()),
      signal: abort.signal,
      decompress: false,
      timeout: LONGEST_SILENCE,
    });
    refuseHiddenRedirect(answer, route);
    if (route.needsCookie && headers["sec-fetch-dest"] === "document")
      answer = await withManifestCookies(answer);
    const { status, headers: given } = answer;
    const init = { status, headers: headersForVisitor(given, route) };
    const bodiless = request.method === "HEAD" || status === 204 || status === 205 || status === 304;
    const length = Number(given.get("content-length") ?? Number.NaN);
    // Bun would give whole bytes a Content-Type of its own choosing.
    const small = length === 0 || (length <= SMALL_ANSWER && given.has("content-type"));
    // Last, because asking for `body` makes a stream.
    if (!bodiless && !small && answer.body) {
      wait.prolong();
      const streamed = new Response(piped(answer.body, incoming, abort, unwatch), init);
      if (length > 0) streamed.headers.set(LENGTH_HEADER, String(length));
      return streamed;
    }
    const body = bodiless ? null : await answer.bytes();
    unwatch();
    return new Response(body, init);
  } catch (error) {
    const cause = abort.signal.aborted ? abort.signal.reason : error;
    abort.abort();
    unwatch();
    throw cause;
  } finally {
    wait.end();
  }
}

function watched(body: ReadableStream<Uint8Array>, moved: () => void): ReadableStream {
  return body.pipeThrough(
    new TransformStream({
      transform(chunk, controller) {
        moved();
        controller.enqueue(chunk);
      },
    }),
  );
}

/** Reads only as fast as the visitor does. If it is cut, the visitor sees a broken answer, not a short one. */
export function piped(
  body: ReadableStream<Uint8Array>,
  { server, request }: IncomingRequest,
  abort: AbortController,
  done: () => void,
): ReadableStream {
  const reader = body.getReader();
  return new ReadableStream(
    {
      // No reason is given to `error`: Bun would print it, with the target's address, past the log.
      start(controller) {
        const cut = () => {
          controller.error();
          done();
        };
        if (abort.signal.aborted) cut();
        else abort.signal.addEventListener("abort", cut);
      },
      async pull(controller) {
        try {
          // While it is the target's turn, the visitor is not idle: an event stream may be silent for long.
          server.timeout(request, 0);
          const chunk = await reader.read();
          server.timeout(request, LONGEST_UNREAD_SECONDS);
          if (!chunk.done) return controller.enqueue(chunk.value);
          controller.close();
          done();
        } catch {
          abort.abort();
        }
      },
      cancel: () => abort.abort(),
    },
    // So `pull` is called only when the visitor can take more.
    { highWaterMark: 0 },
  );
}

/** On the site such a redirect would reach the wrong server, and as it is it would give an address away. */
function refuseHiddenRedirect(answer: Response, route: Route): void {
  const location = answer.status >= 300 && answer.status < 400 && answer.headers.get("location");
  const { target } = route;
  const next = location ? URL.parse(location, target.origin) : null;
  if (!next || isTargets(next, route) || !isPrivate(next, target)) return;
  const isUpgrade = next.protocol === "https:" && target.protocol === "http:";
  const place = !isOnTargetHost(next, target)
    ? "another private server"
    : isUpgrade
      ? "https"
      : "another port";
  const detail = `The site behind this link redirects to ${place}, which the link does not open. Its owner needs to create a new link.`;
  throw new Problem(502, "bad_gateway", detail);
}
