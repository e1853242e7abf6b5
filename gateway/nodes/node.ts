import { rmSync } from "node:fs";
import { join } from "node:path";
import { migrationsOf } from "../../data/migrate.ts";
import { SocketFolders } from "../access/agents/socket-folders.ts";
import type { Gateway } from "../context.ts";
import type { Cluster, NodeView } from "../runtime/cluster.ts";
import type { IncomingRequest } from "../runtime/listener/incoming-request.ts";
import { describeError } from "../runtime/log.ts";
import { Jobs } from "../runtime/scheduler.ts";
import type { Surroundings } from "../wiring.ts";
import { coalesced } from "./coalesced.ts";
import type { NodeState } from "./detour.ts";
import { Election } from "./election.ts";
import { ETCD_IS_FULL } from "./etcd/client.ts";
import type { Keyspace } from "./etcd/keyspace.ts";
import { Follower, LONGEST_SILENCE_MS, Moment } from "./follower.ts";
import { Membership, REPORT_EVERY_MS } from "./membership.ts";
import { NO_NEWS } from "./peers/envelope.ts";
import { acceptNode } from "./peers/sealed-socket.ts";
import { WriterLine } from "./peers/writer-line.ts";
import { SharedVisits } from "./shared-visits.ts";
import { Trimming } from "./trimming.ts";
import type { LaunchWriter } from "./writer/messages.ts";

export const FORMAT = migrationsOf("postern").length;
/** So that a revocation holds within a second even when a watch says nothing. */
const READ_EVERY_MS = 300;
const SHORT_WAIT_MS = 500;
const LONGEST_LOADING_MS = 30_000;

async function within(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: Timer | undefined;
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** This process as one of several: it follows the log, stands for election, and knows the way to the writer. */
export class Node implements Cluster {
  /** The one that takes visits. None before the start is over, or while a copy is put in place. */
  gateway: Gateway | undefined;
  isStopping = false;
  readonly follower: Follower;
  readonly membership: Membership;
  readonly election: Election;
  readonly visits: SharedVisits;
  readonly line: WriterLine;
  readonly sync = coalesced(() => this.#sync());
  readonly #folder: string;
  readonly #socket: string;
  #jobs: Jobs | undefined;
  #reported: string[] = [];

  constructor(
    private readonly surroundings: Surroundings,
    private readonly keyspace: Keyspace,
    ports: number[],
    launch: LaunchWriter,
  ) {
    const { settings, clock, log } = surroundings;
    this.#folder = new SocketFolders(`${settings.stateDir} node`).make();
    this.#socket = join(this.#folder, "writer");
    const feedPosition = () => this.gateway?.store.mirror.position ?? 0;
    this.membership = new Membership(keyspace, clock);
    this.follower = new Follower(keyspace, FORMAT, {
      feedPosition,
      changed: (tables) => {
        this.gateway?.store.mirror.catchUp();
        if (tables.includes("certificates")) this.gateway?.wantedCertificates.reload();
      },
    });
    this.visits = new SharedVisits(keyspace, () => this.election.term !== undefined);
    this.line = new WriterLine({
      secret: keyspace.settings.secret,
      folder: this.#folder,
      ownId: this.membership.id,
      ownSocket: this.#socket,
    });
    this.election = new Election({
      keyspace,
      log,
      launch,
      format: FORMAT,
      lacksVisits: () => this.visits.gapEnd !== undefined,
      follower: this.follower,
      membership: this.membership,
      socket: this.#socket,
      ports: () => ({ ports, knockPort: this.gateway?.knockListener.port }),
      briefing: () => ({ feedPosition: feedPosition(), nodes: this.nodes, faults: this.faults }),
      visits: async (batch) => {
        if (batch) return this.visits.share(batch);
        await this.gateway?.visits.catchUp();
        return {};
      },
      wake: () => void this.sync(),
    });
  }

  get nodes(): NodeView[] {
    return this.membership.nodes(this.follower.writer?.id);
  }

  get faults(): string[] {
    return [...this.#ownFaults, ...this.membership.reportedFaults];
  }

  get #ownFaults(): string[] {
    const all = [this.follower.obstacle?.message, ...this.membership.faults, this.line.fault];
    return [...new Set(all.filter((fault) => fault !== undefined))];
  }

  get canServe(): boolean {
    return !this.isStopping && this.#condition() !== "stale";
  }

  get state(): NodeState {
    const { follower, line } = this;
    return {
      line,
      condition: () => this.#condition(),
      mayWait: () => this.#condition() !== "stale" || !follower.obstacle,
      refresh: async () => {
        const before = follower.position;
        // With nothing known to be wrong, this process has only been busy.
        await within(follower.obstacle ? SHORT_WAIT_MS : LONGEST_SILENCE_MS, this.sync());
        return follower.position !== before;
      },
      reach: async (position) => {
        if (follower.position >= position) follower.settle();
        else if (this.#condition() !== "outdated") await within(LONGEST_SILENCE_MS, this.sync());
      },
      shareVisits: () =>
        this.gateway?.visits.depth ? within(SHORT_WAIT_MS, this.gateway.visits.flush()) : undefined,
      acceptNode: ({ request, server }) => this.acceptNode(request, server),
    };
  }

  acceptNode(request: Request, server: IncomingRequest["server"]): undefined {
    acceptNode(this.keyspace.settings.secret, { request, server }, this.#socket);
  }

  async start(): Promise<void> {
    const { keyspace, follower, visits } = this;
    const { etcd, settings } = keyspace;
    const trimming = new Trimming(keyspace);
    const report = () =>
      this.membership.report({
        lagMs: follower.isCurrent ? follower.lagMs : this.#silenceMs,
        faults: this.#ownFaults,
        isCatchingUp:
          !this.gateway ||
          follower.obstacle !== undefined ||
          !follower.isCurrent ||
          visits.gapEnd !== undefined,
        migratesTo: this.election.takesOver && this.election.isReady ? FORMAT : undefined,
      });
    void etcd.watch(keyspace.changes.headKey, () => void (follower.isLeading || this.sync()));
    void etcd.watch(keyspace.writerKey, () => void this.sync());
    this.#jobs = new Jobs(this.surroundings.log, [
      { name: "read the log", every: READ_EVERY_MS, run: this.sync },
      { name: "read visits", every: READ_EVERY_MS, run: visits.catchUp },
      { name: "report to the other nodes", every: REPORT_EVERY_MS, run: report },
      { name: "cut streams in doubt", every: 100, run: () => this.#cutInDoubt() },
      // What is wrong with etcd is reported once, by the follower.
      { name: "trim the logs", every: settings.keepMs / 10, run: () => this.#trim(trimming).catch(() => {}) },
    ]);
    await Promise.all([report(), this.sync()]);
  }

  /** Waits a little for this node to be current and able to take over, and for there to be a writer. */
  async awaitWriter(): Promise<void> {
    const { follower } = this;
    const launched = new Moment();
    while (!this.election.isReady && launched.age < LONGEST_LOADING_MS) await Bun.sleep(10);
    const began = new Moment();
    while (!(follower.isCurrent && follower.writer) && began.age < LONGEST_SILENCE_MS) await Bun.sleep(10);
  }

  /** Lets another node write, and waits until one does. Requests go on being answered. */
  async handOver(graceMs: number): Promise<void> {
    const { follower, membership, election } = this;
    const wasWriter = election.term !== undefined;
    await election.retire(graceMs);
    if (!wasWriter) return;
    await within(SHORT_WAIT_MS, this.sync());
    const began = new Moment();
    const isOver = () => (follower.writer && follower.writer.id !== membership.id) || !follower.isCurrent;
    while (membership.hasOthers && !isOver() && began.age < Math.min(graceMs, 2000)) await Bun.sleep(10);
    if (!membership.hasOthers) return;
    // The next writer answers once it has loaded its mirror. Until the others have heard of it, they still ask here.
    const answered = this.line.send("news", JSON.stringify(NO_NEWS)).catch(() => {});
    await within(graceMs, Promise.all([answered, Bun.sleep(READ_EVERY_MS)]));
  }

  async close(): Promise<void> {
    const stopped = this.#jobs?.stop();
    await this.election.close();
    await within(
      SHORT_WAIT_MS,
      Promise.resolve(stopped).then(() => this.membership.leave()),
    );
    this.membership.close();
    this.keyspace.etcd.close();
    this.line.cut();
    this.follower.replica?.close();
    this.follower.replica = undefined;
    rmSync(this.#folder, { recursive: true, force: true });
  }

  get #silenceMs(): number {
    return Math.round(this.follower.currentAt?.age ?? performance.now());
  }

  #condition(): ReturnType<NodeState["condition"]> {
    const { follower } = this;
    if (follower.obstacle?.kind === "outdated") return follower.writer ? "outdated" : "stale";
    if (!follower.isCurrent) return "stale";
    return this.membership.isClockWrong ? "wrong-clock" : "current";
  }

  async #trim(trimming: Trimming): Promise<void> {
    const { follower, visits, election, membership } = this;
    if (follower.obstacle?.kind === "unreadable") return;
    // Its positions may be those of a history that the cluster has left.
    if (follower.obstacle) return trimming.forget();
    await trimming.step(follower.position, visits.position, {
      term: election.term,
      isAwaited: membership.isAnyCatchingUp,
      isFull: this.#ownFaults.includes(ETCD_IS_FULL),
    });
  }

  #cutInDoubt(): void {
    if (this.follower.isCurrent) return;
    this.gateway?.liveSessions.cutAll();
    // A copy comes by the same line.
    if (this.follower.obstacle?.kind === "unreadable") this.line.cut();
  }

  async #sync(): Promise<void> {
    const { follower, line } = this;
    const { log } = this.surroundings;
    try {
      while (await follower.read()) line.follow(follower.writer);
      await this.election.review();
      line.follow(follower.writer);
    } catch (error) {
      log.error("Following the log failed", { error: describeError(error) });
    }
    // Its first sentence, since the rest may differ at each try.
    const gist = (fault: string) => fault.split(". ")[0] ?? "";
    const faults = this.#ownFaults;
    for (const fault of faults) if (!this.#reported.includes(gist(fault))) log.warn(fault);
    if (faults.length === 0 && this.#reported.length > 0) log.info("This node is in order");
    this.#reported = faults.map(gist);
  }
}
