import { Database } from "bun:sqlite";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { migrationsOf } from "../../data/migrate.ts";

// A release's fixture on disk: its state folder as state.zip, and its secrets and answers as record.json.

const pathOf = (version, name = "") => join(import.meta.dir, version, name);

export const releases = () =>
  readdirSync(import.meta.dir, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

export const hasFixture = (version) => existsSync(pathOf(version));
export const recordOf = (version) => JSON.parse(readFileSync(pathOf(version, "record.json"), "utf8"));

/**
 * A stopped Postern's files, by their paths within the folder. SQLite's logs are folded into their
 * databases first, which a Postern in a process of its own has done by the time that it exits.
 */
export function filesIn(folder) {
  for (const name of readdirSync(folder).filter((one) => one.endsWith(".db"))) {
    using db = new Database(join(folder, name));
    if (db.query("PRAGMA wal_checkpoint(TRUNCATE)").get().busy) throw new Error(`${name} is still in use.`);
  }
  const names = [...new Bun.Glob("**").scanSync({ cwd: folder, dot: true })].filter(
    (name) => !/\.db-(wal|shm)$/.test(name),
  );
  return Object.fromEntries(names.sort().map((name) => [name, readFileSync(join(folder, name))]));
}

export function layOut(files, folder) {
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true, mode: 0o700 });
    writeFileSync(join(folder, name), bytes, { mode: 0o600 });
  }
}

export const unpack = (version, folder) =>
  layOut(unzipSync(readFileSync(pathOf(version, "state.zip"))), folder);

/** Gives the archive's size. */
export function save(files, record) {
  const archive = zipSync(files, { level: 9, mtime: record.time });
  mkdirSync(pathOf(record.version), { recursive: true });
  writeFileSync(pathOf(record.version, "state.zip"), archive);
  writeFileSync(pathOf(record.version, "record.json"), `${linesOf(record, 2)}\n`);
  return archive.length;
}

/** JSON with one line for each secret or answer. Indented all the way down, it has thousands. */
function linesOf(value, depth, indent = "") {
  if (depth === 0 || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const lines = Object.entries(value).map(
    ([key, item]) =>
      `${indent}  ${isList ? "" : `${JSON.stringify(key)}: `}${linesOf(item, depth - 1, `${indent}  `)}`,
  );
  return `${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

/** A checkout may have changed the line endings, which edits nothing. */
export function migrationHashes() {
  const hashOf = (statements) => Bun.SHA256.hash(statements.join("\0").replaceAll("\r\n", "\n"), "hex");
  return Object.fromEntries(["postern", "visits"].map((name) => [name, migrationsOf(name).map(hashOf)]));
}
