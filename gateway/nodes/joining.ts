import { Database } from "bun:sqlite";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { leaveCluster, type Standing, setStanding, standingOf } from "../../data/log/change-log.ts";
import { connect } from "../../data/sqlite.ts";
import { StateError } from "../../data/state-folder.ts";
import { Store } from "../../data/store.ts";
import { SECOND } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import { WrongSecret } from "./cipher.ts";
import { EtcdFault, endOf, get, getRange, hasRevision, remove } from "./etcd/client.ts";
import type { Keyspace } from "./etcd/keyspace.ts";
import { markAfter } from "./etcd/log.ts";
import { OTHER_HISTORY } from "./follower.ts";
import { belongsTo, newHistory, reseededAt, stemsFrom } from "./history.ts";
import { REPORT_EVERY_MS } from "./membership.ts";
import { setVisitsPosition } from "./shared-visits.ts";

/** etcd and the nodes are often started together. */
const PATIENCE_MS = 20 * SECOND;

export const hasState = (folder: string): boolean => existsSync(join(folder, "postern.db"));

/** Reads without writing, so that a folder can be refused untouched. */
export function standingIn(folder: string): Standing | undefined {
  if (!hasState(folder)) return undefined;
  try {
    using db = new Database(join(folder, "postern.db"), { readonly: true });
    db.run("PRAGMA busy_timeout = 5000");
    return standingOf(db);
  } catch (error) {
    throw new StateError(
      `postern.db in ${folder} cannot be read (${error}). With an empty folder, a node copies the cluster's state.`,
    );
  }
}

/** Makes sure that the folder may be a node of this cluster. The first node founds it. */
export async function joinCluster(keyspace: Keyspace, folder: string, log: Log): Promise<void> {
  const standing = standingIn(folder);
  try {
    const until = performance.now() + (standing ? 0 : PATIENCE_MS);
    let history = await historyOf(keyspace, until, log);
    if (history === undefined) {
      // Which node has the latest changes is for the operator to say.
      if (standing) return;
      if (!(await hasRunningNodes(keyspace)) && (await found(keyspace, folder)))
        return log.info("This node has begun a new cluster");
      history = await historyOf(keyspace, until, log);
    }
    const fits =
      standing && history && (belongsTo(history, standing) || stemsFrom(standing.history, history));
    if (hasState(folder) && !fits)
      throw new StateError(`${OTHER_HISTORY} Nothing in ${folder} has been changed.`);
  } catch (error) {
    // Its redirects need no etcd.
    if (error instanceof EtcdFault && standing) return;
    throw error instanceof EtcdFault || error instanceof WrongSecret ? new StateError(error.message) : error;
  }
}

async function historyOf(keyspace: Keyspace, until: number, log: Log): Promise<string | undefined> {
  for (let tries = 0; ; tries++) {
    try {
      const history = keyspace.historyIn((await keyspace.etcd.read(get(keyspace.historyKey)))[0]);
      // etcd has only just come up. If it was wiped, the running nodes need a moment to show themselves.
      if (history === undefined && tries > 0) await Bun.sleep(2 * REPORT_EVERY_MS);
      return history;
    } catch (error) {
      if (!(error instanceof EtcdFault) || performance.now() > until) throw error;
      if (tries === 0) log.warn(`Waiting: ${error.message}`);
      await Bun.sleep(250);
    }
  }
}

/** Where etcd holds no cluster, it has then been wiped. A new, empty cluster would answer 404 for all their links. */
async function hasRunningNodes({ etcd, nodesPrefix }: Keyspace): Promise<boolean> {
  const [reports = []] = await etcd.read(getRange(nodesPrefix, endOf(nodesPrefix), 1));
  return reports.length > 0;
}

/** False if another node came first. The log begins after what the folder holds, so the others copy that. */
async function found(keyspace: Keyspace, folder: string): Promise<boolean> {
  const wasEmpty = !hasState(folder);
  const standing = { history: newHistory(), ...markAfter({ position: 0 }) };
  new Store(folder, true).close();
  let isFounder = false;
  try {
    // The folder first: a cluster whose first state is in no folder could never start.
    {
      using db = connect(join(folder, "postern.db"));
      setStanding(db, standing);
    }
    const outcome = await keyspace.etcd.transact(
      [hasRevision(keyspace.historyKey, 0)],
      seeding(keyspace, standing, 1),
      [get(keyspace.historyKey)],
    );
    isFounder = outcome.succeeded || keyspace.historyIn(outcome.found[0]) === standing.history;
  } catch (error) {
    // etcd may have taken it without saying so.
    if (!(error instanceof WrongSecret)) isFounder = true;
    throw error;
  } finally {
    if (isFounder) setVisitsPosition(folder, 1);
    else undoFounding(folder, wasEmpty);
  }
  return isFounder;
}

function undoFounding(folder: string, wasEmpty: boolean): void {
  const path = join(folder, "postern.db");
  if (wasEmpty) {
    for (const ending of ["", "-wal", "-shm"]) rmSync(path + ending, { force: true });
    return;
  }
  using db = connect(path);
  leaveCluster(db);
}

function seeding(keyspace: Keyspace, standing: Standing, visitsPosition: number): object[] {
  return [
    keyspace.put(keyspace.historyKey, standing.history),
    remove(keyspace.writerKey),
    ...keyspace.changes.beginAt(standing),
    ...keyspace.visits.beginAt(markAfter({ position: visitsPosition - 1 })),
  ];
}

/** Has an etcd that has lost the log, or its end, go on from this folder. Gives the folder's last change. */
export async function reseed(keyspace: Keyspace, folder: string, visitsPosition: number): Promise<number> {
  const standing = standingIn(folder);
  if (!standing) throw new StateError(`${folder} is not a node's state folder.`);
  const { etcd, historyKey, changes } = keyspace;
  const [history = [], heads, writers] = await etcd.read(
    get(historyKey),
    get(changes.headKey),
    get(keyspace.writerKey),
  );
  const head = changes.headIn(heads);
  const held = keyspace.historyIn(history);
  if (held !== undefined && !stemsFrom(standing.history, held)) {
    if (!belongsTo(held, standing))
      throw new StateError(
        "etcd holds another cluster. Give the nodes a new POSTERN_ETCD_PREFIX, and reseed that.",
      );
    if (head && (head.position > standing.position || head.id === standing.id))
      throw new StateError("etcd lacks nothing that this node has.");
  }
  const writer = keyspace.writerIn(writers);
  if (writer)
    throw new StateError(
      `${writer.url} has gone on as the writer from an earlier change. Reseeding would drop what it has changed since. To accept that, stop that node and reseed again.`,
    );
  const { succeeded } = await etcd.transact(
    [hasRevision(historyKey, history[0]?.revision ?? 0), keyspace.fence(0)],
    seeding(keyspace, { ...standing, history: reseededAt(standing) }, visitsPosition),
  );
  if (!succeeded) throw new StateError("Another node has just reseeded etcd.");
  return standing.position;
}
