import { NotWriter } from "../../data/log/change-log.ts";
import { Replica } from "../../data/log/replica.ts";
import { lockStateFolder, prepareStateFolder, StateError } from "../../data/state-folder.ts";
import { Store } from "../../data/store.ts";
import { SECOND } from "../runtime/clock.ts";
import { type Handler, Listener, type Sockets } from "../runtime/listener/listener.ts";
import { Jobs } from "../runtime/scheduler.ts";
import type { NodeSettings } from "../runtime/settings/settings.ts";
import { GRACE, type Running, startGateway } from "../start.ts";
import type { Surroundings } from "../wiring.ts";
import { detour } from "./detour.ts";
import { Keyspace } from "./etcd/keyspace.ts";
import { hasState, joinCluster } from "./joining.ts";
import { FORMAT, Node } from "./node.ts";
import { type DatabaseName, fetchCopy, installCopy, removeCopies } from "./peers/copies.ts";
import { newsTeller, RelayOutbox } from "./peers/news.ts";
import { NODE_PATH } from "./peers/sealed-socket.ts";
import { visitsPositionIn } from "./shared-visits.ts";
import type { LaunchWriter } from "./writer/messages.ts";

/** After this many in a row, a node does without the visits that it has missed. */
const MOST_FAILED_COPIES = 30;

interface Serving extends Running {
  tellNews(): Promise<void>;
}

export interface RunningNode extends Running {
  node: Node;
  /** Sends it the events and the like that are waiting here. */
  tellWriter(): Promise<void>;
  /** Rejects if the node cannot go on. */
  failed: Promise<never>;
}

/** Starts Postern as one of several nodes. */
export async function startNode(
  surroundings: Surroundings,
  nodeSettings: NodeSettings,
  launchWriter: LaunchWriter,
): Promise<RunningNode> {
  const { settings, log, drainMs = 2 * SECOND, idleSeconds } = surroundings;
  const { stateDir } = settings;
  await using started = new AsyncDisposableStack();
  prepareStateFolder(stateDir);
  started.defer(lockStateFolder(stateDir));
  const listener = started.adopt(new Listener(settings, drainMs, idleSeconds), (opened) => opened.stop(0));
  const keyspace = started.adopt(new Keyspace(nodeSettings), ({ etcd }) => etcd.close());
  await joinCluster(keyspace, stateDir, log);
  removeCopies(stateDir);

  const node = started.adopt(new Node(surroundings, keyspace, listener.ports, launchWriter), (one) =>
    one.close(),
  );
  const { follower, visits } = node;
  const failure = Promise.withResolvers<never>();
  let serving: Serving | undefined;
  let failedCopies = 0;

  /** Fetches what the logs can no longer give. The copies are then beside the databases. */
  async function fetchCopies(): Promise<DatabaseName[]> {
    const needsChanges = follower.obstacle?.kind === "needs-copy";
    const { gapEnd } = visits;
    const isWriter = node.election.term !== undefined;
    const fetched = async (name: DatabaseName) => {
      try {
        return !isWriter && (await fetchCopy(node.line, stateDir, name));
      } catch (error) {
        if (error instanceof StateError) throw error;
        log.warn(`${name}.db could not be copied from the writer`, { error: String(error) });
        await Bun.sleep(SECOND);
        return undefined;
      }
    };
    if (needsChanges ? !(await fetched("postern")) : gapEnd === undefined) return [];
    const hasVisits = await fetched("visits");
    failedCopies = hasVisits === undefined ? failedCopies + 1 : 0;
    if (!needsChanges && gapEnd !== undefined && (isWriter || failedCopies >= MOST_FAILED_COPIES)) {
      log.warn("Some visits are no longer in the log, so this node's statistics lack them");
      [visits.position, visits.gapEnd] = [gapEnd, undefined];
    }
    return [...(needsChanges ? ["postern" as const] : []), ...(hasVisits ? ["visits" as const] : [])];
  }

  function install(names: DatabaseName[]): void {
    follower.replica?.close();
    follower.replica = undefined;
    for (const name of names) installCopy(stateDir, name);
    follower.replica = new Replica(stateDir);
    follower.obstacle = undefined;
    log.info("This node has copied the writer's state", { change: follower.position });
  }

  /** The node that migrated first has been lost. Its changes are in the log, and this one can read on from there. */
  function migrateHere(): void {
    follower.replica?.close();
    new Store(stateDir, true, "follower").close();
    follower.replica = new Replica(stateDir);
    follower.obstacle = undefined;
    log.info("This node has run the migrations itself, since there is no writer to copy from");
  }

  /** Waits until postern.db is one that this Postern can serve from. That needs no etcd if it is one already. */
  async function serve(): Promise<Serving> {
    for (;;) {
      if (follower.obstacle?.kind === "other-history") throw new StateError(follower.obstacle.message);
      const { replica } = follower;
      try {
        if (replica && replica.format >= FORMAT) return await serveFromFolder(surroundings, node, listener);
      } catch (error) {
        if (!(error instanceof NotWriter)) throw error;
      }
      // Migrations, and a new release's keys, are made once: by the writer, at one place in the log.
      node.election.takesOver =
        replica !== undefined && follower.isCurrent && !follower.obstacle && node.election.term === undefined;
      const names = follower.obstacle?.kind === "needs-copy" ? await fetchCopies() : [];
      if (names.length > 0) install(names);
      else if (follower.obstacle?.isMigration && !follower.writer) migrateHere();
      else await Bun.sleep(50).then(node.sync);
    }
  }

  /** Visits wait while the files are exchanged, which takes about as long as a start. */
  async function catchUpByCopy(): Promise<void> {
    const names = await fetchCopies();
    if (names.length === 0 || node.isStopping || node.election.term !== undefined) return;
    const resumed = Promise.withResolvers<Handler>();
    listener.handler = (request, server) => resumed.promise.then((handler) => handler(request, server));
    // So that it cannot be elected meanwhile.
    follower.replica?.close();
    follower.replica = undefined;
    await serving?.stop(SECOND);
    install(names);
    serving = await serve();
    resumed.resolve(listener.handler);
  }

  // Its writer can be at work before this process takes visits.
  const whileStarting = listener.handler;
  listener.handler = (request, server) => {
    try {
      if (request.url.endsWith(NODE_PATH)) return node.acceptNode(request, server);
    } catch {
      // A stranger gets what everyone gets.
    }
    return whileStarting(request, server);
  };
  if (hasState(stateDir)) follower.replica = new Replica(stateDir);
  await node.start();
  serving = await serve();
  const first = serving;
  // So that it is of full use from its first request, if it can be.
  if (follower.obstacle === undefined) await node.awaitWriter();
  const tellWriter = async () => void (node.gateway && (await serving?.tellNews()));
  const jobs = new Jobs(log, [
    { name: "catch up by a copy", every: 250, run: () => catchUpByCopy().catch(failure.reject) },
    { name: "tell the writer", every: 250, run: tellWriter },
  ]);

  const running = started.move();
  return {
    node,
    tellWriter,
    failed: failure.promise,
    get gateway() {
      return (serving ?? first).gateway;
    },
    get jobs() {
      return (serving ?? first).jobs;
    },
    async stop(graceMs = GRACE) {
      if (node.isStopping) return;
      node.isStopping = true;
      await node.handOver(graceMs / 2);
      await listener.stop(graceMs / 2, () => node.gateway?.liveSessions.cutAll());
      await serving?.stop(SECOND);
      node.line.cut();
      await Promise.race([jobs.stop(), Bun.sleep(SECOND)]);
      await running.disposeAsync();
    },
  };
}

/** Starts the gateway that takes visits. Stopping it leaves the listener open. */
async function serveFromFolder(surroundings: Surroundings, node: Node, listener: Listener): Promise<Serving> {
  const { stateDir } = surroundings.settings;
  using opened = new DisposableStack();
  const store = opened.adopt(new Store(stateDir, true, "follower"), (one) => one.close());
  const outbox = new RelayOutbox({ store, clock: surroundings.clock });
  const sockets: Sockets = {
    ports: listener.ports,
    handler: listener.handler,
    serveTls: (certificates, fallback) => listener.serveTls(certificates, fallback),
    stop: async (_, beforeClosing) => beforeClosing?.(),
  };
  const { gateway, jobs, stop } = await startGateway(
    {
      ...surroundings,
      node: {
        cluster: node,
        visits: node.visits,
        outbox,
        relay: (errand, packet) => node.line.relay(errand, packet),
        detour: (assembled, answer) => detour(node.state, assembled, answer),
      },
    },
    store,
    sockets,
  );
  node.gateway = gateway;
  node.election.takesOver = false;
  gateway.wantedCertificates.reload();
  node.follower.settle();
  node.visits.attach(gateway.visits, visitsPositionIn(stateDir));
  const tellNews = newsTeller(gateway, outbox, node.line);
  listener.handler = sockets.handler;
  const owned = opened.move();
  return {
    gateway,
    jobs,
    tellNews,
    async stop(graceMs = SECOND) {
      if (owned.disposed) return;
      await outbox.flush();
      await Promise.race([Promise.all([node.visits.detach(graceMs), tellNews()]), Bun.sleep(graceMs)]);
      await stop(0);
      node.gateway = undefined;
      owned.dispose();
    },
  };
}
