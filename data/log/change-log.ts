import type { Database } from "bun:sqlite";

// All that the rest of Postern knows about nodes: a change may have to go into a log before it is
// committed, and a store may be one that only follows that log.

/** A place in the log. `id` is random, so two histories that have parted differ even at the same position. */
export interface Mark {
  position: number;
  id: string;
}

export type Cell = string | number | Uint8Array | null;

export interface TableChange {
  table: string;
  columns: string[];
  /** The rowid of every row that was added, changed or deleted. */
  touched: number[];
  /** Those that still exist: the rowid, and then the columns. */
  rows: Cell[][];
  /** The table's AUTOINCREMENT counter, if it has one. */
  sequence: number | undefined;
}

/** One transaction, by its effect. */
export interface Change {
  /** The number of migrations that the writer's database has had. */
  format: number;
  tables: TableChange[];
}

export interface ChangeLog {
  /** Blocks until the change is safe in the log, directly after `last`, and gives its place. Or throws a `LogFault`. */
  append(last: Mark, change: Change): Mark;
  /** The change that was appended last is now in postern.db too. */
  committed(change: Change): void;
  /** How far the mirror of the process that serves has read the feed. */
  readonly feedPosition: number;
}

/** The log did not confirm a change. It has been taken back here, but may yet turn out to be in the log. */
export class LogFault extends Error {}

/** What was asked needs the writer. Nothing has been changed. */
export class NotWriter extends Error {
  constructor() {
    super("This state folder is a node's. Make changes on the writer, with its POSTERN_ETCD settings.");
  }
}

/** Which cluster a database belongs to, and the last change that it holds. */
export interface Standing extends Mark {
  history: string;
}

export function standingOf(db: Database): Standing | undefined {
  const row = db.query<{ value: string }, []>("SELECT value FROM own_keys WHERE name = 'cluster'").get();
  return row ? JSON.parse(row.value) : undefined;
}

export function setStanding(db: Database, { history, position, id }: Standing): void {
  db.query(
    "INSERT INTO own_keys (name, value) VALUES ('cluster', ?1) ON CONFLICT DO UPDATE SET value = ?1",
  ).run(JSON.stringify({ history, position, id }));
}

/** For a database that goes its own way from here. No cluster takes it back. */
export function leaveCluster(db: Database): void {
  if (standingOf(db)) db.run("DELETE FROM own_keys WHERE name = 'cluster'");
}

/** The tables that are the same on every node. Each has its own feed, and a writer packs its own text for searching. */
export function sharedTables(db: Database): string[] {
  const tables = db.query<{ name: string }, []>(
    "SELECT name FROM main.sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name NOT IN ('changes', 'link_blocks')",
  );
  return tables.all().map(({ name }) => name);
}
