import type { Keyspace } from "./etcd/keyspace.ts";
import { Moment } from "./follower.ts";

/** How many times as long entries are kept for a node that is catching up. Not for ever: it may be stuck. */
const PATIENCE = 6;

interface Sample {
  taken: Moment;
  changes: number;
  visits: number;
  revision: number;
}

interface Situation {
  /** This node's, if it is the writer. */
  term: number | undefined;
  /** A node is catching up. */
  isAwaited: boolean;
  isFull: boolean;
}

/** Keeps etcd small. Every node notes where the logs were, so that whichever is the writer can trim them. While there is none, all do. */
export class Trimming {
  #samples: Sample[] = [];

  constructor(private readonly keyspace: Keyspace) {}

  forget(): void {
    this.#samples = [];
  }

  /** `changes` and `visits` are what this node has applied, so the writer can always give a copy that is new enough. */
  async step(changes: number, visits: number, { term = 0, isAwaited, isFull }: Situation): Promise<void> {
    const { keyspace } = this;
    const { etcd, settings } = keyspace;
    const isOld = ({ taken }: Sample) => taken.age > settings.keepMs * (isAwaited && !isFull ? PATIENCE : 1);
    const old = this.#samples.findLast(isOld);
    this.#samples = this.#samples.filter((sample) => !isOld(sample));
    const steps = old ? [...keyspace.changes.trimTo(old.changes), ...keyspace.visits.trimTo(old.visits)] : [];
    const { succeeded, revision } = await etcd.transact([keyspace.fence(term)], steps);
    this.#samples.push({ taken: new Moment(), changes, visits, revision });
    // What has just been deleted takes room until a later revision is compacted.
    if (old && succeeded) await etcd.compact(isFull ? revision : old.revision);
  }
}
