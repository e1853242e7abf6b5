import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import { type Change, type ChangeLog, LogFault, type Mark } from "../../../data/log/change-log.ts";
import type { NodeSettings } from "../../runtime/settings/settings.ts";
import { markAfter, pack } from "../etcd/log.ts";
import type { Append, Appended, AppendSetup } from "./append-worker.ts";

/** Only for a Worker that has died: it gives up far sooner by itself. */
const LONGEST_WAIT_MS = 60_000;

interface Listeners {
  committed?(change: Change): void;
  /** Another node is the writer, or the log has a change that this database lacks. */
  refused?(): void;
}

/** The log as the writer has it. etcd takes a change only during `term`, however long this process was paused. */
export class FencedLog implements ChangeLog {
  term = -1;
  feedPosition = 0;
  /** How many changes etcd has not confirmed. */
  faults = 0;
  readonly #bell = new Int32Array(new SharedArrayBuffer(4));
  readonly #channel = new MessageChannel();
  readonly #worker: Worker;

  constructor(
    settings: NodeSettings,
    private readonly listeners: Listeners = {},
  ) {
    const replies = this.#channel.port2;
    const workerData: AppendSetup = { settings, replies, bell: this.#bell };
    this.#worker = new Worker(new URL("./append-worker.ts", import.meta.url), {
      workerData,
      transferList: [replies],
    });
  }

  append({ position, id }: Mark, change: Change): Mark {
    const mark = markAfter({ position });
    const append: Append = { last: { position, id }, mark, packed: pack(change), term: this.term };
    this.#worker.postMessage(append);
    const { accepted, fault } = this.#awaitReply(mark.id);
    if (accepted) return mark;
    this.faults += 1;
    if (fault === undefined) this.listeners.refused?.();
    throw new LogFault(fault ?? "This node is no longer the writer.");
  }

  committed(change: Change): void {
    this.listeners.committed?.(change);
  }

  close(): void {
    void this.#worker.terminate();
    this.#channel.port1.close();
  }

  #awaitReply(id: string): Appended {
    for (;;) {
      const rung = Atomics.load(this.#bell, 0);
      const reply: Appended | undefined = receiveMessageOnPort(this.#channel.port1)?.message;
      if (reply?.id === id) return reply;
      if (!reply && Atomics.wait(this.#bell, 0, rung, LONGEST_WAIT_MS) === "timed-out")
        return { id, accepted: false };
    }
  }
}
