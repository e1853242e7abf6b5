import { join } from "node:path";
import { QueryWorker } from "../../api/query-worker.ts";
import type { Core } from "../../runtime/core.ts";

/** An import of fewer steps is written as any other change is, and starts no thread. */
const STEPS_BETWEEN_CHECKPOINTS = 40;
/** SQLite's log begins afresh only if nothing is written during a checkpoint, so now and then the import waits for one. */
const STEPS_BETWEEN_WAITS = 5 * STEPS_BETWEEN_CHECKPOINTS;

/** The transactions of one import. Those of a long one wait for the disk together, on a thread of their own. */
export class ImportSteps extends QueryWorker {
  #count = 0;
  #checkpoint: Promise<unknown> | undefined;

  constructor(private readonly core: Pick<Core, "settings" | "log" | "store">) {
    const path = join(core.settings.stateDir, "postern.db");
    super(new URL("./checkpoint-worker.ts", import.meta.url), path, core.log, {
      logged: "An import could not be written to disk",
      shown: "The import could not be finished.",
    });
  }

  async write(change: () => void): Promise<void> {
    if (this.#count < STEPS_BETWEEN_CHECKPOINTS) this.core.store.write(change);
    else this.core.store.writeStep(change);
    this.#count += 1;
    if (this.#count <= STEPS_BETWEEN_CHECKPOINTS || this.#count % STEPS_BETWEEN_CHECKPOINTS !== 0) return;
    await this.#checkpoint;
    // If its fault lasts, the next one that is waited for has it too.
    if (this.#count % STEPS_BETWEEN_WAITS !== 0) this.#checkpoint = this.send("checkpoint").catch(() => {});
    else await this.send("checkpoint");
  }

  /** After this, every step is on disk. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#count > STEPS_BETWEEN_CHECKPOINTS) await this.send("checkpoint").finally(() => this.stop());
  }
}
