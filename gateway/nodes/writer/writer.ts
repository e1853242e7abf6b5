import { rmSync } from "node:fs";
import type { Server } from "bun";
import { answerQuery } from "../../../certs/dns-responder.ts";
import { ownKeys } from "../../../data/schema/system.ts";
import { Store } from "../../../data/store.ts";
import type { Batch, Receipt } from "../../analytics/record/worker-messages.ts";
import { SECOND } from "../../runtime/clock.ts";
import type { SocketHandler } from "../../runtime/listener/incoming-request.ts";
import { type Handler, type Sockets, websocket } from "../../runtime/listener/listener.ts";
import type { NodeSettings } from "../../runtime/settings/settings.ts";
import { type Running, startGateway } from "../../start.ts";
import type { Surroundings } from "../../wiring.ts";
import { LONGEST_SILENCE_MS } from "../follower.ts";
import { giveCopy } from "../peers/copies.ts";
import {
  type Arrival,
  ENVELOPE_HEADER,
  type Envelope,
  type Errand,
  POSITION_HEADER,
  UNCONFIRMED_HEADER,
} from "../peers/envelope.ts";
import { hearNews } from "../peers/news.ts";
import { FencedLog } from "./fenced-log.ts";
import type { Briefing, FromWriter, ToWriter } from "./messages.ts";

type Answer = Awaited<ReturnType<Handler>>;

/**
 * A whole second gateway, which makes the cluster's changes while its node is elected. A commit
 * blocks it until etcd answers, which is why it is apart from the one that takes visits.
 */
export class Writer {
  running: Running | undefined;
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;
  #store: Store | undefined;
  #handler: Handler | undefined;
  /** Requests under way, but for those on sites, which may take any time. */
  #pending = 0;
  #briefing: Briefing = { confirmedAt: 0, feedPosition: 0, nodes: [], faults: [] };
  #asked = 0;
  readonly #awaitingVisits = new Map<number, (receipt: Receipt) => void>();
  readonly #log: FencedLog;
  readonly #server: Server<SocketHandler>;
  readonly #pulse: Timer;

  constructor(
    private readonly surroundings: Surroundings,
    node: NodeSettings,
    socket: string,
    private readonly tell: (message: FromWriter) => void,
  ) {
    this.#log = new FencedLog(node, {
      committed: ({ tables }) => tell({ type: "committed", tables: tables.map(({ table }) => table) }),
      refused: () => tell({ type: "unfit", reason: "etcd refused a change" }),
    });
    rmSync(socket, { force: true });
    this.#server = Bun.serve({
      unix: socket,
      development: false,
      maxRequestBodySize: Number.MAX_SAFE_INTEGER,
      websocket,
      fetch: (request, server) => this.#answer(request, server),
    });
    this.#pulse = setInterval(() => {
      if (!this.#isConfirmed) this.running?.gateway.liveSessions.cutAll();
      if (this.running) tell({ type: "alive" });
    }, 250);
    tell({ type: "standing by" });
  }

  hear(message: ToWriter): void {
    switch (message.type) {
      case "lead":
        this.#starting = this.#lead(message).catch((error) =>
          this.tell({ type: "unfit", reason: error instanceof Error ? error.message : String(error) }),
        );
        break;
      case "brief":
        this.#briefing = message.briefing;
        this.#log.feedPosition = message.briefing.feedPosition;
        break;
      case "stop":
        void this.#stop(message.graceMs).finally(() => this.tell({ type: "stopped" }));
        break;
      case "visits done":
        this.#awaitingVisits.get(message.id)?.(message.receipt);
        this.#awaitingVisits.delete(message.id);
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#pulse);
    await this.#stop(0);
    void this.#server.stop(true);
    this.#log.close();
  }

  get #isConfirmed(): boolean {
    return Math.abs(Date.now() - this.#briefing.confirmedAt) < LONGEST_SILENCE_MS;
  }

  async #lead({ term, ports, knockPort }: Extract<ToWriter, { type: "lead" }>): Promise<void> {
    const { surroundings } = this;
    const { settings, log, drainMs = 2 * SECOND } = surroundings;
    this.#log.term = term;
    const store = new Store(settings.stateDir, true, this.#log);
    this.#store = store;
    // So that the others learn this writer's format at once, and not at the next change.
    const row = { name: "writer's term", value: String(term) };
    store.write((tx) =>
      tx.insert(ownKeys).values(row).onConflictDoUpdate({ target: ownKeys.name, set: row }).run(),
    );
    const writer = this;
    const sockets: Sockets = {
      ports,
      handler: () => undefined,
      // The nodes serve the certificates. This is as long as they may take to begin.
      serveTls: async () => void (this.running && (await Bun.sleep(drainMs))),
      async stop(graceMs, beforeClosing) {
        const deadline = performance.now() + graceMs;
        while (writer.#pending > 0 && performance.now() < deadline) await Bun.sleep(5);
        beforeClosing?.();
      },
    };
    this.running = await startGateway(
      {
        ...surroundings,
        settings: { ...settings, knockPort: knockPort ?? settings.knockPort },
        node: {
          cluster: {
            get nodes() {
              return writer.#briefing.nodes;
            },
            get faults() {
              return writer.#briefing.faults;
            },
            canServe: true,
          },
          visits: { share: (batch) => this.#askAboutVisits(batch), catchUp: () => this.#askAboutVisits() },
        },
      },
      store,
      sockets,
    );
    this.#handler = sockets.handler;
    const { setupLink } = this.running.gateway.firstOperator;
    if (setupLink) log.info(`To make the first account, open ${setupLink}`);
  }

  /** It goes on listening, to say that it is not the writer. */
  #stop(graceMs: number): Promise<void> {
    this.#stopping ??= (async () => {
      await this.#starting;
      await this.running?.stop(graceMs);
      this.#store?.close();
      this.#store = undefined;
    })();
    return this.#stopping;
  }

  #askAboutVisits(batch?: Batch): Promise<Receipt> {
    const id = ++this.#asked;
    return new Promise((resolve) => {
      this.#awaitingVisits.set(id, resolve);
      this.tell({ type: "visits", id, batch });
    });
  }

  async #answer(request: Request, server: Server<SocketHandler>): Promise<Answer> {
    // The node that took the request has the limits. A connection that it keeps must not close as it is reused.
    server.timeout(request, 0);
    if (!this.running) await this.#starting;
    const [handler, store, running] = [this.#handler, this.#store, this.running];
    if (!handler || !store || !running || this.#stopping || !this.#isConfirmed)
      return new Response("This is not the writer.", { status: 503, headers: { "retry-after": "1" } });
    const envelope: Envelope = JSON.parse(request.headers.get(ENVELOPE_HEADER) ?? "");
    const weight = "arrival" in envelope && envelope.arrival.isSite ? 0 : 1;
    this.#pending += weight;
    const { faults } = this.#log;
    try {
      const response = await ("arrival" in envelope
        ? handler(asSent(request, envelope.arrival), asReached(server, envelope.arrival))
        : this.#run(running, envelope.errand, request));
      response?.headers.set(POSITION_HEADER, String(this.#store?.position ?? 0));
      if (response?.status === 503 && this.#log.faults > faults)
        response.headers.set(UNCONFIRMED_HEADER, "1");
      return response;
    } finally {
      this.#pending -= weight;
    }
  }

  async #run({ gateway }: Running, errand: Errand, request: Request): Promise<Response> {
    const { settings, certificates, hosts, knockListener } = gateway;
    try {
      if (errand === "copy postern" || errand === "copy visits")
        return await giveCopy(settings.stateDir, errand === "copy postern" ? "postern" : "visits");
      const body = Buffer.from(await request.arrayBuffer());
      let answer: Buffer | undefined;
      if (errand === "news") hearNews(gateway, JSON.parse(body.toString()));
      if (errand === "knock") answer = knockListener.answer(body);
      if (errand === "dns" && certificates)
        answer = answerQuery(body, certificates.challenges, hosts.mainName);
      return answer ? new Response(new Uint8Array(answer)) : new Response(null, { status: 204 });
    } catch (error) {
      return new Response(String(error), { status: 500 });
    }
  }
}

function asSent(request: Request, { absent, path }: Arrival): Request {
  for (const name of [ENVELOPE_HEADER, ...absent]) request.headers.delete(name);
  if (path) {
    const { origin, search } = new URL(request.url);
    Object.defineProperty(request, "url", { value: origin + path + search, configurable: true });
  }
  return request;
}

/** The server as the visitor reached it, on whichever node that was. */
function asReached(server: Server<SocketHandler>, { peer, protocol }: Arrival): Server<SocketHandler> {
  const reached: Pick<Server<SocketHandler>, "protocol" | "requestIP" | "timeout" | "upgrade"> = {
    protocol,
    requestIP: () => ({ address: peer, family: peer.includes(":") ? "IPv6" : "IPv4", port: 0 }),
    timeout() {},
    upgrade: server.upgrade.bind(server),
  };
  // Those four are all that a request asks of its server.
  return reached as Server<SocketHandler>;
}
