import { Problem } from "../../api/problem.ts";
import { MINUTE, SECOND } from "../../runtime/clock.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { newSecret } from "../../runtime/secrets.ts";
import type { HeaderFields } from "../../traffic/outbound/outbound.ts";
import { piped, SMALL_ANSWER } from "../../traffic/proxy/forward.ts";
import { HOP_BY_HOP } from "../../traffic/proxy/headers.ts";
import { ReplayableBody } from "../../traffic/proxy/replayable-body.ts";
import { relayWebSocket } from "../../traffic/proxy/websocket-relay.ts";
import { type Arrival, ENVELOPE_HEADER, POSITION_HEADER, UNCONFIRMED_HEADER } from "./envelope.ts";
import type { Line, WriterLine } from "./writer-line.ts";

/** How long a request waits for there to be a writer. */
const PATIENCE_MS = 10 * SECOND;
/** These spend a token, and give the same answer again for the same `Idempotency-Key`. */
const SPENDING = ["/.postern/open", "/v1/resolve"];

export interface Passing {
  line: WriterLine;
  /** Whether waiting for a writer makes sense. */
  mayWait(): boolean;
  /** Resolves when this node has applied the change at a position, or has tried to. */
  reach(position: number): Promise<void>;
}

export function unavailable(detail: string): Problem {
  return new Problem(503, "service_unavailable", detail, { headers: { "retry-after": "2" } });
}

/** Has the writer answer a request. It is sent again only where that cannot make anything happen twice. */
export async function passOn(node: Passing, incoming: IncomingRequest): Promise<Response | undefined> {
  const { request } = incoming;
  const headers = headersOf(incoming);
  const isOwn = incoming.kind === "own";
  if (isOwn && SPENDING.includes(incoming.path)) headers["idempotency-key"] ??= newSecret();
  const mayRepeat =
    isOwn &&
    (SPENDING.includes(incoming.path) || (request.method === "GET" && incoming.path.startsWith("/v1/")));
  const isWebSocket = request.headers.get("upgrade")?.toLowerCase() === "websocket";
  if (isWebSocket || !request.body) delete headers["content-length"];
  const body = request.body ? new ReplayableBody(request.body) : undefined;
  incoming.disableIdleTimeout();

  const until = performance.now() + PATIENCE_MS;
  do {
    const line = await node.line.open();
    try {
      if (line && isWebSocket) return await passWebSocket(line, incoming, headers);
      const answer = line && (await exchange(node, line, incoming, headers, body));
      if (answer) return answer;
    } catch (error) {
      if (error instanceof Problem) throw error;
      if (!mayRepeat)
        throw unavailable(
          "Postern could not confirm this change. Check whether it was made, then try again.",
        );
    }
    await Bun.sleep(25);
  } while (
    performance.now() < until &&
    node.mayWait() &&
    body?.canReplay !== false &&
    !request.signal.aborted
  );
  throw unavailable("No node can make changes just now. Try again shortly.");
}

function headersOf({ request, server, peerText, authority, kind, path }: IncomingRequest): HeaderFields {
  const arrival: Arrival = {
    peer: peerText,
    protocol: server.protocol === "https" ? "https" : "http",
    absent: ["user-agent", "accept", "content-type"].filter((name) => !request.headers.has(name)),
    isSite: kind === "site",
    path: path.startsWith("//") ? path : undefined,
  };
  return {
    ...Object.fromEntries([...request.headers].filter(([name]) => !HOP_BY_HOP.test(name))),
    host: authority || "localhost",
    // In place of any that the visitor sent.
    [ENVELOPE_HEADER]: JSON.stringify({ arrival }),
  };
}

const pathOf = ({ path, query }: IncomingRequest): string => `${path}${query && `?${query}`}`;

function forVisitor(given: Headers): Headers {
  const headers = new Headers(given);
  for (const name of given.keys())
    if (name === POSITION_HEADER || HOP_BY_HOP.test(name)) headers.delete(name);
  return headers;
}

/** Gives nothing if the other end is not the writer. */
async function exchange(
  node: Passing,
  line: Line,
  incoming: IncomingRequest,
  headers: HeaderFields,
  body: ReplayableBody | undefined,
): Promise<Response | undefined> {
  const { request } = incoming;
  const abort = new AbortController();
  const cut = () => abort.abort();
  const done = () => line.signal.removeEventListener("abort", cut);
  if (line.signal.aborted) return undefined;
  line.signal.addEventListener("abort", cut);
  request.signal.addEventListener("abort", cut);
  try {
    const answer = await fetch(`http://writer.invalid${pathOf(incoming)}`, {
      method: request.method,
      headers,
      body: body?.stream(),
      unix: line.path,
      signal: abort.signal,
      redirect: "manual",
      decompress: false,
      proxy: false,
      timeout: 60 * MINUTE,
    });
    const position = answer.headers.get(POSITION_HEADER);
    if (position === null) {
      cut();
      done();
      return undefined;
    }
    if (answer.headers.has(UNCONFIRMED_HEADER)) {
      cut();
      throw new Error("etcd did not confirm a change.");
    }
    const init = { status: answer.status, headers: forVisitor(answer.headers) };
    const length = Number(answer.headers.get("content-length") ?? Number.NaN);
    const isEmpty = request.method === "HEAD" || length === 0 || [204, 205, 304].includes(answer.status);
    const isSmall = length <= SMALL_ANSWER && answer.headers.has("content-type");
    const stream = isEmpty || isSmall ? null : answer.body;
    const content = stream ? piped(stream, incoming, abort, done) : isEmpty ? null : await answer.bytes();
    if (!stream) done();
    await node.reach(Number(position));
    return new Response(content, init);
  } catch (error) {
    done();
    throw error;
  }
}

async function passWebSocket(
  line: Line,
  incoming: IncomingRequest,
  headers: HeaderFields,
): Promise<Response | undefined> {
  for (const name of Object.keys(headers)) if (name.startsWith("sec-websocket-")) delete headers[name];
  // Resolved once more: this is joined to the socket's path, where `..` would lead to another socket.
  const { pathname, search } = new URL(`http://writer.invalid${pathOf(incoming)}`);
  const dial = async (protocols: string[]) =>
    new WebSocket(`ws+unix://${line.path}:${pathname}${search}`, { headers, protocols });
  const watch = (cut: (stopping: boolean) => void) => {
    const end = () => cut(true);
    line.signal.addEventListener("abort", end);
    return () => line.signal.removeEventListener("abort", end);
  };
  return relayWebSocket(incoming, { dial, forVisitor, watch }).catch((error) => {
    throw error instanceof Problem ? error : unavailable("This WebSocket could not be opened.");
  });
}
