import { Database } from "bun:sqlite";
import { type Column, getTableName, type Table } from "drizzle-orm";
import { toSnakeCase } from "drizzle-orm/casing";
import { type Reader, withDrizzle } from "../sqlite.ts";
import { mirrored } from "./mirrored-tables.ts";

const MOST_REMEMBERED = 5000;
const LONGEST_KEY = 256;

/** Only when it has grown, so that a change which changes nothing needs no room on the disk. */
export const TRIM_FEED = "DELETE FROM changes WHERE seq <= ?1 AND (SELECT max(seq) FROM changes) > ?1";

const TABLES = Object.values(mirrored).map(({ table, columns, indexes }) => ({
  name: getTableName(table),
  columns: Object.values<Column>(columns).map((column) => ({
    name: `"${toSnakeCase(column.name)}"`,
    type: column.primary ? "INTEGER PRIMARY KEY" : column.getSQLType(),
  })),
  indexes,
}));

/**
 * Has postern.db itself note every change to a mirrored table. The triggers are stored in the
 * file, so they fire for every writer: a cascade, another process, or the sqlite3 shell.
 */
export function installChangeTriggers(disk: Database): void {
  for (const { name } of TABLES) {
    for (const [event, row] of Object.entries({ insert: "new", update: "new", delete: "old" })) {
      disk.run(
        `CREATE TRIGGER IF NOT EXISTS feed_${name}_${event} AFTER ${event} ON ${name} BEGIN
           INSERT INTO changes (table_name, row_seq) VALUES ('${name}', ${row}.seq);
         END`,
      );
    }
  }
}

/** An in-memory copy of what visits need, which follows the feed. */
export class Mirror {
  readonly db: Reader;
  /** The last entry of the feed that the copy holds. */
  position = 0;
  readonly #followers: { table: string; tell(rows: number[]): void }[] = [];
  readonly #client = new Database(":memory:");

  constructor(diskPath: string) {
    const client = this.#client;
    this.db = withDrizzle(client);
    // Larger pages make shallower trees, which shortens each lookup and the copying. They also waste less memory.
    client.run("PRAGMA page_size = 32768; PRAGMA busy_timeout = 5000");
    client.run("ATTACH ? AS disk", [diskPath]);
    // One transaction, so that the rows and the position are of the same moment.
    client.transaction(() => {
      this.position = this.#endOfFeed();
      for (const { name, columns, indexes } of TABLES) {
        client.run(`CREATE TABLE main.${name} (${columns.map((c) => `${c.name} ${c.type}`)})`);
        client.run(`INSERT INTO main.${name} SELECT ${columns.map((c) => c.name)} FROM disk.${name}`);
        // After the rows: building an index at once is faster than growing it.
        for (const [n, on] of indexes.entries())
          client.run(`CREATE INDEX main.${name}_${n} ON ${name} ${on}`);
      }
    })();
  }

  catchUp(): void {
    if (this.#endOfFeed() <= this.position) return;
    const client = this.#client;
    const changed = new Map<string, number[]>();
    this.position = client.transaction(() => {
      const feed = client.query<{ name: string; rows: string }, [number]>(
        "SELECT table_name AS name, json_group_array(DISTINCT row_seq) AS rows FROM disk.changes WHERE seq > ? GROUP BY 1",
      );
      for (const { name, rows } of feed.all(this.position)) {
        const columns = TABLES.find((table) => table.name === name)?.columns.map((c) => c.name);
        if (!columns) continue;
        const isChanged = "seq IN (SELECT value FROM json_each(?))";
        client.query(`DELETE FROM main.${name} WHERE ${isChanged}`).run(rows);
        client
          .query(`INSERT INTO main.${name} SELECT ${columns} FROM disk.${name} WHERE ${isChanged}`)
          .run(rows);
        changed.set(name, JSON.parse(rows));
      }
      return this.#endOfFeed();
    })();
    for (const { table, tell } of this.#followers) {
      const rows = changed.get(table);
      if (rows) tell(rows);
    }
  }

  /** For what is worked out from a table. `tell` gets the `seq` of each row that has changed or gone. */
  follow(table: Table, tell: (rows: number[]) => void): void {
    this.#followers.push({ table: getTableName(table), tell });
  }

  /** Remembers what `look` finds until anything in the mirror changes. Anyone can send keys, so their number is bounded. */
  remembering<Value>(look: (key: string) => Value): (key: string) => Value {
    const known = new Map<string, Value>();
    let position = this.position;
    return (key) => {
      if (position !== this.position || known.size >= MOST_REMEMBERED) known.clear();
      position = this.position;
      return key.length > LONGEST_KEY ? look(key) : known.getOrInsertComputed(key, look);
    };
  }

  close(): void {
    this.#client.close();
  }

  #endOfFeed(): number {
    const last = this.#client.query<{ seq: number | null }, []>("SELECT max(seq) AS seq FROM disk.changes");
    return last.get()?.seq ?? 0;
  }
}
