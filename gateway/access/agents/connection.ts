import { rmSync } from "node:fs";
import { createServer, type Server } from "node:net";
import { join } from "node:path";
import type { ServerWebSocket } from "bun";
import { SECOND } from "../../runtime/clock.ts";
import type { SocketHandler } from "../../runtime/listener/incoming-request.ts";
import { WatchList } from "../../runtime/watch-list.ts";
import type { Grants } from "./grants.ts";
import { FromAgent, type FromGateway, PING_MS, REVOKED, readMessage } from "./messages.ts";
import type { WelcomeAgent } from "./registry.ts";
import { Streams } from "./streams.ts";

const LONGEST_TO_APPLY = 5 * SECOND;

/** What the proxy needs to reach a tunnel's target. `target` is only what the target calls itself, and is never dialled. */
export interface Tunnel {
  target: URL;
  socketPath: string;
  connection: Connection;
}

interface Owner {
  /** A new one, for the sockets. Nothing if it cannot be made. */
  folder(): string | undefined;
  greeted(connection: Connection): void;
  ended(connection: Connection): void;
}

/** One agent's WebSocket, at the gateway. Each of its tunnels is a Unix socket, which the proxy uses like any target. */
export class Connection implements SocketHandler {
  readonly tunnels = new Map<string, Tunnel>();
  guards: string[] = [];
  #socket: ServerWebSocket<SocketHandler> | undefined;
  #state: "new" | "greeted" | "ended" = "new";
  readonly #streams = new Streams({
    send: (frame) => void this.#socket?.send(frame),
    queued: () => this.#socket?.getBufferedAmount() ?? 0,
  });
  readonly #silence = setTimeout(() => this.drop(), 3 * PING_MS);
  readonly #servers: Server[] = [];
  #folder: string | undefined;
  readonly #watchers = new WatchList<() => void>();
  readonly #awaited = new Map<number, (applied: boolean) => void>();
  #told = { id: 0, text: "", applied: Promise.resolve(false) };

  constructor(
    readonly agent: WelcomeAgent,
    private readonly owner: Owner,
  ) {}

  get hasEnded(): boolean {
    return this.#state === "ended";
  }

  /** Calls `cut` if the agent is lost, before any of its streams closes. Returns what ends the watch. */
  watch(cut: () => void): () => void {
    return this.#watchers.add(cut);
  }

  open(socket: ServerWebSocket<SocketHandler>): void {
    this.#socket = socket;
  }

  message(data: string | Buffer): void {
    if (this.#state === "ended") return;
    this.#silence.refresh();
    const message = typeof data === "string" ? readMessage(FromAgent, data) : this.#streams.receive(data);
    if (message?.type === "ping") this.#send({ type: "pong" });
    if (message?.type === "applied") this.#awaited.get(message.id)?.(message.ok);
    if (message?.type === "hello" && this.#state === "new") {
      const { tunnelSlug } = this.agent;
      if (
        tunnelSlug &&
        (message.guards.length > 0 || message.tunnels.some(({ name }) => name !== tunnelSlug))
      ) {
        this.drop(REVOKED, "This agent's API key is for one tunnel, and the agent asks for more.");
        return;
      }
      this.#state = "greeted";
      this.guards = message.guards;
      if (message.tunnels.length > 0) {
        const folder = this.owner.folder();
        if (!folder) {
          this.drop(1011, "The gateway cannot write to its temporary folder.");
          return;
        }
        this.#folder = folder;
        for (const { name, origin } of message.tunnels) this.#expose(folder, name, origin);
      }
      this.owner.greeted(this);
      this.#send({ type: "welcome" });
    }
  }

  drain(): void {}

  close(): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    clearTimeout(this.#silence);
    for (const cut of this.#watchers.take()) cut();
    for (const server of this.#servers) server.close();
    this.#streams.closeAll();
    for (const settle of this.#awaited.values()) settle(false);
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true });
    this.owner.ended(this);
  }

  drop(code?: number, reason?: string): void {
    this.close();
    if (code) this.#socket?.close(code, reason);
    else this.#socket?.terminate();
  }

  /** Says whether the agent's firewall now has these grants. The same ones are not sent twice. */
  tell({ open, unknown }: Grants, now: number): Promise<boolean> {
    const text = JSON.stringify([open, unknown]);
    if (text === this.#told.text) return this.#told.applied;
    const id = this.#told.id + 1;
    const applied = new Promise<boolean>((resolve) => {
      const settle = (ok: boolean) => {
        clearTimeout(timer);
        this.#awaited.delete(id);
        if (!ok && this.#told.id === id) this.#told.text = "";
        resolve(ok);
      };
      const timer = setTimeout(settle, LONGEST_TO_APPLY, false);
      this.#awaited.set(id, settle);
    });
    this.#told = { id, text, applied };
    const grants = open.map(({ name, address, expiresAt }) => ({ name, address, ms: expiresAt - now }));
    this.#send({ type: "grants", id, grants, unknown });
    return applied;
  }

  #expose(folder: string, name: string, origin: string): void {
    const url = URL.parse(origin);
    if (!url || !/^https?:$/.test(url.protocol)) return;
    const socketPath = join(folder, `${this.#servers.length}`);
    const server = createServer((socket) => this.#streams.open(name, socket));
    this.#servers.push(server.on("error", () => this.drop()).listen(socketPath));
    this.tunnels.set(name, { target: new URL(url.origin), socketPath, connection: this });
  }

  #send(message: FromGateway): void {
    this.#socket?.send(JSON.stringify(message));
  }
}
