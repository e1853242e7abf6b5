import type { Database } from "bun:sqlite";
import { join } from "node:path";
import { versionOf } from "../migrate.ts";
import { TRIM_FEED } from "../mirror/mirror.ts";
import { connect } from "../sqlite.ts";
import {
  type Change,
  type Mark,
  type Standing,
  setStanding,
  sharedTables,
  standingOf,
} from "./change-log.ts";

/** Applies the log to a node's postern.db. It knows no table, so it works before the migrations too. */
export class Replica {
  readonly #db: Database;
  #guardedFormat: number | undefined;

  constructor(folder: string) {
    this.#db = connect(join(folder, "postern.db"));
    // Foreign keys stay off: a change lists what its cascades did. What a power cut takes is still in the log.
    this.#db.run("PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY");
    this.#db.run("CREATE TEMP TABLE applying AS SELECT NULL AS table_name");
  }

  get standing(): Standing | undefined {
    return standingOf(this.#db);
  }

  get format(): number {
    return versionOf(this.#db);
  }

  /** All or nothing. `feedPosition` is how far the mirror has read. */
  apply(changes: { mark: Mark; change: Change }[], feedPosition: number): void {
    const db = this.#db;
    this.#guardTables();
    db.transaction(() => {
      for (const { mark, change } of changes) {
        const standing = standingOf(db);
        // A command in this folder may have made the change itself.
        if (standing?.position !== mark.position - 1) continue;
        this.#apply(change);
        setStanding(db, { ...standing, ...mark });
      }
      db.query(TRIM_FEED).run(feedPosition);
    }).immediate();
  }

  /** For when the log goes on under another name. */
  rename(history: string): void {
    const db = this.#db;
    db.transaction(() => {
      const standing = standingOf(db);
      if (standing) setStanding(db, { ...standing, history });
    }).immediate();
  }

  close(): void {
    this.#db.close();
  }

  /** A change lists what the database's own triggers did too, so here they may touch nothing but the feed. */
  #guardTables(): void {
    const { format } = this;
    if (this.#guardedFormat === format) return;
    for (const table of sharedTables(this.#db)) {
      for (const event of ["insert", "update", "delete"]) {
        this.#db.run(
          `CREATE TEMP TRIGGER IF NOT EXISTS "guard_${table}_${event}" BEFORE ${event} ON main."${table}"
           WHEN (SELECT table_name FROM applying) <> '${table}' BEGIN SELECT RAISE(IGNORE); END`,
        );
      }
    }
    this.#guardedFormat = format;
  }

  #apply({ tables }: Change): void {
    const db = this.#db;
    const applying = db.query("UPDATE applying SET table_name = ?");
    for (const { table, columns, touched, rows, sequence } of tables) {
      applying.run(table);
      // All first, because rows may have traded a unique value.
      db.query(`DELETE FROM "${table}" WHERE rowid IN (SELECT value FROM json_each(?))`).run(
        JSON.stringify(touched),
      );
      // A row that the writer's own REPLACE pushed out fired no trigger, and is pushed out here likewise.
      const insert = db.query(
        `INSERT OR REPLACE INTO "${table}" (rowid, ${columns.map((name) => `"${name}"`)})
         VALUES (?${", ?".repeat(columns.length)})`,
      );
      for (const row of rows) insert.run(...row);
      if (sequence === undefined) continue;
      db.query("DELETE FROM sqlite_sequence WHERE name = ?").run(table);
      db.query("INSERT INTO sqlite_sequence VALUES (?, ?)").run(table, sequence);
    }
    applying.run(null);
  }
}
