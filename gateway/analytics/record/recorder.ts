import type { Database } from "bun:sqlite";
import { Worker } from "node:worker_threads";
import { inArray } from "drizzle-orm";
import { withDrizzle } from "../../../data/sqlite.ts";
import { StateError } from "../../../data/state-folder.ts";
import { openVisitsDb } from "../../../data/visits-db.ts";
import { totals } from "../../../data/visits-schema.ts";
import type { Core } from "../../runtime/core.ts";
import { type Visit, VisitBatch } from "./visit-batch.ts";
import type { Batch, Receipt, WorkerSetup } from "./worker-messages.ts";

/** Past this much waiting for the disk, new visits are dropped. It is 100,000 to 300,000 ordinary ones. */
const MOST_BYTES_WAITING = 32_000_000;
/** A larger batch takes so long to append that other nodes' batches would always come first. */
const MOST_SHARED_AT_ONCE = 8000;
/** How long a reader waits for the latest visits before it makes do with the stored ones. The Worker may have to start first. */
const TIMEOUT_MS = 3000;

export interface Clicks {
  people: number;
  bots: number;
}

/** With several nodes, a batch goes to them all, and comes back to each one's `store`. */
export interface VisitSharing {
  share(batch: Batch): Promise<Receipt>;
  /** Resolves when what has been shared so far is stored here. */
  catchUp(): Promise<unknown>;
}

/** Collects visits and hands them to the Worker in batches. Whatever befalls visits.db, redirects go on. */
export class VisitRecorder {
  /** Visits that could not be stored, since the start. */
  dropped = 0;
  #failing = false;
  #stopping = false;
  readonly #visits: VisitBatch;
  #misses: Batch["misses"] = new Map();
  #moves: Batch["moves"] = [];
  #forget: Batch["forget"] = [];
  #untidy = false;
  readonly #sent = { visits: 0, bytes: 0 };
  #lastSent: Promise<void> = Promise.resolve();
  readonly #awaitingReceipt: ((receipt: Receipt) => void)[] = [];
  #worker: Worker | undefined;
  #reader: Database | undefined;

  constructor(
    private readonly core: Pick<Core, "settings" | "clock" | "log" | "events">,
    private readonly onMilestone: (link: number, clicks: number) => void,
    private readonly sharing?: VisitSharing,
  ) {
    this.#visits = new VisitBatch(sharing !== undefined);
    try {
      this.#reader = openVisitsDb(core.settings.stateDir);
    } catch (error) {
      if (error instanceof StateError) throw error;
      this.#report(String(error));
    }
  }

  get healthy(): boolean {
    return !this.#failing;
  }

  get depth(): number {
    return this.#sent.visits + this.#visits.length;
  }

  record(visit: Visit): void {
    if (this.core.settings.analytics === "off") return;
    if (this.#sent.bytes + this.#visits.bytes >= MOST_BYTES_WAITING) this.dropped += 1;
    else this.#visits.add(visit, this.core.clock.now());
    if (this.sharing && this.#visits.length >= MOST_SHARED_AT_ONCE) void this.flush();
  }

  /** A person asked for an address that no link has. On the main host that is no account's. */
  recordMiss(accountId: string | null, address: string): void {
    if (this.core.settings.analytics !== "on" || this.#misses.size >= 1000) return;
    const key = `${accountId ?? ""} ${address.slice(0, 300)}`;
    this.#misses.set(key, (this.#misses.get(key) ?? 0) + 1);
  }

  /** A subject, or an account by its id. */
  forget(gone: number | string): void {
    this.#forget.push(gone);
  }

  /** A subject, or all of an account's by its id. */
  move(moved: number | string, to: string): void {
    this.#moves.push([moved, to]);
  }

  /** Sends what has been collected. Resolves when the Worker has dealt with everything sent so far. */
  flush(tidy = false): Promise<void> {
    const { length: count, bytes } = this.#visits;
    if (count + this.#misses.size + this.#moves.length + this.#forget.length === 0 && !tidy)
      return this.#lastSent;
    const batch: Batch = {
      now: this.core.clock.now(),
      visits: this.#visits.take(),
      misses: this.#misses,
      moves: this.#moves.splice(0),
      forget: this.#forget,
      findMilestones: this.core.events.anyAwait("click.milestone"),
      tidy,
    };
    [this.#misses, this.#forget] = [new Map(), []];
    this.#sent.visits += count;
    this.#sent.bytes += bytes;
    this.#lastSent = (this.sharing && !tidy ? this.sharing.share(batch) : this.store(batch)).then(
      ({ fault, untidy }) => {
        this.#sent.visits -= count;
        this.#sent.bytes -= bytes;
        if (tidy) this.#untidy = untidy ?? false;
        if (fault === undefined) return;
        this.dropped += count;
        this.#visits.sendTextsAgain();
        this.#moves = batch.moves.concat(this.#moves);
        this.#forget = this.#forget.concat(batch.forget);
      },
    );
    return this.#lastSent;
  }

  /** Hands a batch to the Worker. */
  async store(batch: Batch): Promise<Receipt> {
    const answered = new Promise<Receipt>((resolve) => this.#awaitingReceipt.push(resolve));
    this.#worker ??= this.#startWorker();
    this.#worker.postMessage(batch, [batch.visits.numbers.buffer]);
    const receipt = await answered;
    this.#report(receipt.fault);
    for (const [link, clicks] of receipt.milestones ?? []) this.onMilestone(link, clicks);
    return receipt;
  }

  /** Makes the summaries that are due, deletes what is past its time, and sees to a new day's salt. */
  async tidy(): Promise<void> {
    // Upkeep is each node's own, so what is waiting goes first, in a batch that is shared.
    do await Promise.all([this.flush(), this.flush(true)]);
    while (this.#untidy && !this.#stopping);
  }

  /** Waits for the latest visits to be stored, but not for long. */
  async catchUp(): Promise<void> {
    await Promise.race([this.flush().then(() => this.sharing?.catchUp()), Bun.sleep(TIMEOUT_MS)]);
  }

  /** Ends the upkeep under way, which may otherwise take minutes. */
  interrupt(): void {
    this.#stopping = true;
  }

  /** Each link's totals, with the visits of a moment ago. A link that has had none is left out. */
  async clicksOf(links: number[], storedOnly = false): Promise<Map<number, Clicks>> {
    if (!storedOnly) await this.catchUp();
    try {
      this.#reader ??= openVisitsDb(this.core.settings.stateDir);
      const rows = withDrizzle(this.#reader)
        .select()
        .from(totals)
        .where(inArray(totals.subject, links))
        .all();
      return new Map(rows.map((row) => [row.subject, row]));
    } catch (error) {
      this.#report(String(error));
      return new Map();
    }
  }

  async stop(): Promise<void> {
    await this.flush();
    const worker = this.#worker;
    worker?.postMessage("stop");
    if (worker) await new Promise((resolve) => worker.once("exit", resolve));
    this.#reader?.close();
  }

  #startWorker(): Worker {
    const { stateDir, analytics, retentionMs, geoipFile, geoipUpdates, trustedProxies } = this.core.settings;
    const workerData: WorkerSetup = {
      stateDir,
      retentionMs,
      geoipFile,
      geoipUpdates,
      keepSingleVisits: analytics === "on",
      trustedProxies: trustedProxies.map((range) => range.join("/")),
    };
    return new Worker(new URL("./visit-worker.ts", import.meta.url), { workerData })
      .on("message", (receipt: Receipt) => this.#awaitingReceipt.shift()?.(receipt))
      .on("error", (error) => this.#report(String(error)))
      .on("exit", () => {
        // The next batch starts another.
        this.#worker = undefined;
        this.#visits.sendTextsAgain();
        for (const answer of this.#awaitingReceipt.splice(0)) answer({ fault: "The visit Worker ended." });
      });
  }

  /** Logs when storing begins to fail and when it works again, not at every batch. */
  #report(fault: string | undefined): void {
    const { log } = this.core;
    if (fault !== undefined && !this.#failing)
      log.error("Visits are not being stored in visits.db", { error: fault });
    if (fault === undefined && this.#failing)
      log.info("Visits are being stored again", { dropped: this.dropped });
    // The remedy for a damaged file is to remove it, and the reader would go on with the old one.
    if (this.#failing) {
      this.#reader?.close();
      this.#reader = undefined;
    }
    this.#failing = fault !== undefined;
  }
}
