import { chmodSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { connect } from "./sqlite.ts";

/** The state cannot be used. The message says why and what to do, and is shown without a trace. */
export class StateError extends Error {}

export function prepareStateFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    chmodSync(folder, 0o700);
  } catch (error) {
    throw new StateError(`POSTERN_STATE_DIR must be a folder that this user owns or can make: ${error}`);
  }
}

/**
 * Keeps a second server out of the folder until the returned function is called.
 * The lock is SQLite's, so the system frees it even after `kill -9`.
 */
export function lockStateFolder(folder: string): () => void {
  const lock = connect(join(folder, "serving.lock"));
  try {
    lock.run("PRAGMA busy_timeout = 0");
    // With its journal in memory it needs no room on the disk.
    lock.run("PRAGMA journal_mode = MEMORY");
    lock.run("BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (!String(error).includes("locked")) throw error;
    throw new StateError(`Another Postern is serving from ${folder}. Stop it, or set POSTERN_STATE_DIR.`);
  }
  return () => lock.close();
}
