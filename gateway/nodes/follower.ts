import type { Change, Mark, Standing } from "../../data/log/change-log.ts";
import type { Replica } from "../../data/log/replica.ts";
import { get } from "./etcd/client.ts";
import type { Keyspace, Writer } from "./etcd/keyspace.ts";
import type { Entry } from "./etcd/log.ts";
import { belongsTo, stemsFrom } from "./history.ts";

/** After this long without word, a node cannot tell what has been revoked. */
export const LONGEST_SILENCE_MS = 3000;

export const OTHER_HISTORY =
  "This state folder has another history than the cluster in etcd, and the two are never merged. " +
  "To join the cluster, start with an empty POSTERN_STATE_DIR. To begin a cluster of its own, set another POSTERN_ETCD_PREFIX.";

const RESEED = "Run `postern reseed` on the node with the latest change.";

/** Why a node cannot follow the log. */
export interface Obstacle {
  kind: "unreadable" | "needs-copy" | "outdated" | "lost-log" | "other-history";
  message: string;
  /** Set if all that the folder lacks to read on is this Postern's migrations. */
  isMigration?: boolean;
}

const OUTDATED: Obstacle = {
  kind: "outdated",
  message: "The writer runs a newer Postern. Upgrade this node. Until then it passes every request on.",
};

/** Two clocks, because the steady one stands still while a machine sleeps, and the other can be put back. */
export class Moment {
  readonly #steady = performance.now();
  readonly wall = Date.now();

  get age(): number {
    return Math.max(performance.now() - this.#steady, Date.now() - this.wall);
  }
}

interface Listeners {
  feedPosition(): number;
  /** postern.db has changed. */
  changed(tables: string[]): void;
}

/** Keeps this node's postern.db level with the log, and knows when it last was. */
export class Follower {
  /** None while the folder is empty, or its files are being replaced. */
  replica: Replica | undefined;
  writer: Writer | undefined;
  obstacle: Obstacle | undefined;
  /** While this node's own writer runs, that writes postern.db. */
  isLeading = false;
  /** Everything that was in the log at this moment has been applied. */
  currentAt: Moment | undefined;
  #isOutdated = false;
  /** Heads that were seen and have not been reached. */
  #awaited: { position: number; asked: Moment }[] = [];

  constructor(
    private readonly keyspace: Keyspace,
    /** The latest that this Postern can read. */
    private readonly format: number,
    private readonly listeners: Listeners,
  ) {}

  get isCurrent(): boolean {
    return this.currentAt !== undefined && this.currentAt.age < LONGEST_SILENCE_MS;
  }

  get position(): number {
    return this.replica?.standing?.position ?? 0;
  }

  /** For how long it has known of a change that it lacks. */
  get lagMs(): number {
    return Math.round(this.#awaited[0]?.asked.age ?? 0);
  }

  /** Asks etcd once, and applies what is new. Says whether there is more. */
  async read(): Promise<boolean> {
    try {
      return await this.#read();
    } catch (error) {
      this.obstacle = { kind: "unreadable", message: error instanceof Error ? error.message : String(error) };
      return false;
    }
  }

  /** Call it when postern.db may have changed. */
  settle(tables: string[] = []): void {
    // The position first: the mirror must hold at least what is claimed.
    const { position } = this;
    this.listeners.changed(tables);
    this.currentAt = this.#awaited.findLast((head) => head.position <= position)?.asked ?? this.currentAt;
    this.#awaited = this.#awaited.filter((head) => head.position > position);
  }

  async #read(): Promise<boolean> {
    const { keyspace, replica, isLeading } = this;
    const { changes } = keyspace;
    const standing = replica?.standing;
    const asked = new Moment();
    const [histories, writer, heads, page] = await keyspace.etcd.read(
      get(keyspace.historyKey),
      get(keyspace.writerKey),
      get(changes.headKey),
      ...(standing && !isLeading ? [changes.pageAfter(standing.position)] : []),
    );
    const head = changes.headIn(heads);
    const history = keyspace.historyIn(histories);
    const mismatch = mismatchOf(standing, history, head);
    this.writer = mismatch ? undefined : keyspace.writerIn(writer);
    if (mismatch || !head || !history) {
      this.obstacle = mismatch;
      return false;
    }
    // The oldest tells the lag. Those in the middle would only pile up.
    this.#awaited.splice(50, 1, { position: head.position, asked });
    const entries = standing ? await changes.open(standing.position, page) : [];
    if (replica !== this.replica) return false;
    if (!replica || !standing || (!isLeading && entries.length === 0 && head.position > standing.position)) {
      // A copy would be of no use to one that could not read the log either.
      this.obstacle = this.#isOutdated
        ? OUTDATED
        : { kind: "needs-copy", message: "This node needs a copy of the writer's state." };
      return false;
    }
    this.obstacle = this.#apply(replica, standing, history, entries);
    this.#isOutdated = this.obstacle === OUTDATED;
    return !this.obstacle && !isLeading && this.position < head.position;
  }

  #apply(replica: Replica, standing: Standing, history: string, entries: Entry[]): Obstacle | undefined {
    if (entries[0] && entries[0].previous !== standing.id)
      return { kind: "other-history", message: OTHER_HISTORY };
    if (standing.history !== history) replica.rename(history);
    // Only a writer can have sealed them.
    const all = entries.map(({ mark, content }) => ({ mark, change: content as Change | undefined }));
    const { format } = replica;
    const stop = all.find(({ change }) => change?.format !== format);
    const readable = all
      .slice(0, stop && all.indexOf(stop))
      .flatMap(({ mark, change }) => (change ? { mark, change } : []));
    if (readable.length > 0) replica.apply(readable, this.listeners.feedPosition());
    this.settle(readable.flatMap(({ change }) => change.tables.map(({ table }) => table)));
    if (!stop) return undefined;
    return stop.change && stop.change.format <= this.format
      ? {
          kind: "needs-copy",
          message: "The writer's state has another format, so this node needs a copy of it.",
          isMigration: stop.change.format === this.format,
        }
      : OUTDATED;
  }
}

/** What stands between a folder and the log in etcd, if anything. */
export function mismatchOf(
  standing: Standing | undefined,
  history: string | undefined,
  head: Mark | undefined,
): Obstacle | undefined {
  const own = `This node is at change ${standing?.position ?? 0}.`;
  if (history === undefined || !head)
    return { kind: "lost-log", message: `etcd holds no cluster: it may have been wiped. ${own} ${RESEED}` };
  if (!standing) return undefined;
  if (stemsFrom(standing.history, history))
    return { kind: "lost-log", message: `etcd holds a state from before it was reseeded. ${own} ${RESEED}` };
  if (!belongsTo(history, standing) || (head.position === standing.position && head.id !== standing.id))
    return { kind: "other-history", message: OTHER_HISTORY };
  if (head.position >= standing.position) return undefined;
  return {
    kind: "lost-log",
    message: `etcd has lost changes: it is at change ${head.position}. ${own} ${RESEED}`,
  };
}
