import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./process.ts";

// Altered copies of Postern. Each gives the path of its executable.

function copyTo(root) {
  for (const name of [
    "scripts",
    "ui",
    "gateway",
    "certs",
    "data",
    "package.json",
    "tsconfig.json",
    "bunfig.toml",
  ])
    cpSync(join(ROOT, name), join(root, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(root, "node_modules"));
  return root;
}

/** Neither etcd nor the writer itself asks whether it is still the writer. */
export function withoutFence(folder) {
  const root = copyTo(join(folder, "unfenced"));
  for (const [file, from, to] of [
    ["etcd/log.ts", "[this.endsAt(last), ...fence]", "fence.length > 0 ? [] : [this.endsAt(last)]"],
    ["writer/writer.ts", " || !this.#isConfirmed)", ")"],
  ]) {
    const path = join(root, "gateway/nodes", file);
    const text = readFileSync(path, "utf8");
    if (!text.includes(from)) throw new Error(`The fence is no longer in ${file}.`);
    writeFileSync(path, text.replace(from, to));
  }
  return join(root, "scripts/postern");
}

/** Its migration adds a column with `value`. A random one makes the nodes' tables differ if more than one runs it. */
export function nextRelease(folder, value = "hex(randomblob(8))") {
  const root = copyTo(join(folder, "next"));
  const migrations = join(root, "data/migrations/postern");
  const journal = JSON.parse(readFileSync(join(migrations, "meta/_journal.json"), "utf8"));
  journal.entries.push({ ...journal.entries.at(-1), idx: journal.entries.length, tag: "next" });
  writeFileSync(join(migrations, "meta/_journal.json"), JSON.stringify(journal));
  writeFileSync(
    join(migrations, "next.sql"),
    `ALTER TABLE own_keys ADD note text;--> statement-breakpoint\nUPDATE own_keys SET note = ${value};`,
  );
  return join(root, "scripts/postern");
}
