import type { Database } from "bun:sqlite";
import { parentPort, workerData } from "node:worker_threads";
import { openVisitsDb } from "../../../data/visits-db.ts";
import { expireOldVisits, summariseNext } from "./summaries.ts";
import { VisitTexts } from "./visit-texts.ts";
import { VisitWriter } from "./visit-writer.ts";
import type { Batch, Receipt, WorkerSetup } from "./worker-messages.ts";

// The only writer of visits.db. It has a thread of its own so that no redirect waits for the disk.

/** Upkeep goes in steps, and gives way to new visits after this long. */
const TIDYING_MS = 300;

const setup: WorkerSetup = workerData;
const texts = new VisitTexts();
let open: { db: Database; writer: VisitWriter } | undefined;

function take(batch: Batch): Receipt {
  texts.receive(batch.visits);
  if (!open) {
    const db = openVisitsDb(setup.stateDir);
    // Room for a slice's index and many totals. A page that several batches change is copied from the log once.
    db.run("PRAGMA cache_size = -6000; PRAGMA wal_autocheckpoint = 10000; PRAGMA temp_store = MEMORY");
    open = { db, writer: new VisitWriter(db, texts, setup) };
  }
  const { db, writer } = open;
  const { day } = writer;
  const receipt = db.transaction(() => writer.write(batch)).immediate();
  // The log still holds the pages with yesterday's salt.
  if (writer.day !== day) db.run("PRAGMA wal_checkpoint(TRUNCATE)");
  return { ...receipt, untidy: batch.tidy ? tidy(db, batch.now) : undefined };
}

/** Says whether there is more to do. */
function tidy(db: Database, now: number): boolean {
  const until = performance.now() + TIDYING_MS;
  const step = db.transaction(
    () =>
      (setup.retentionMs !== null && expireOldVisits(db, now - setup.retentionMs)) || summariseNext(db, now),
  );
  while (step.immediate()) if (performance.now() > until) return true;
  return false;
}

parentPort?.on("message", (message: Batch | "stop") => {
  if (message === "stop") {
    open?.db.close();
    return parentPort?.close();
  }
  try {
    parentPort?.postMessage(take(message));
  } catch (error) {
    open?.db.close();
    open = undefined;
    parentPort?.postMessage({ fault: String(error) } satisfies Receipt);
  }
});
