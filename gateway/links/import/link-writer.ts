import type { SQLQueryBindings } from "bun:sqlite";
import { and, eq, getTableColumns, type SQL, sql } from "drizzle-orm";
import { toSnakeCase } from "drizzle-orm/casing";
import { hasSlug, type Link, links } from "../../../data/schema/links.ts";
import type { Writer } from "../../../data/sqlite.ts";
import type { Actor } from "../../accounts/audit.ts";
import { LOWER, randomText } from "../../runtime/secrets.ts";
import type { LinkContext } from "../manage/context.ts";
import { recordChange } from "../manage/history/record-change.ts";
import { storeBody } from "../manage/links.ts";
import { fetchedFieldsAfterChange } from "../manage/previews.ts";
import { refuseRedirectLoop } from "../manage/redirect-loops.ts";
import type { Draft } from "./validate-entry.ts";

/** Stores many links quickly: its statements are built once. Use it inside `store.write`. */
export class LinkWriter {
  readonly #insert;
  readonly #isTaken;
  readonly #at;
  readonly #byId;
  readonly #byTarget;
  /** Ids that follow each other go into their index without reading it all over. */
  readonly #idStart = randomText(LOWER, 9);
  #count = 0;

  constructor(
    private readonly gateway: LinkContext,
    private readonly tx: Writer,
  ) {
    const { seq, fetchedPreview, ...columns } = getTableColumns(links);
    // Drizzle would take longer to fill in this statement than SQLite takes to run it.
    const fields = Object.entries(columns);
    const names = fields.map(([, column]) => `"${toSnakeCase(column.name)}"`);
    const insert = tx.$client.prepare(`insert into links (${names}) values (${names.map(() => "?")})`);
    this.#insert = (values: Record<string, unknown>) =>
      insert.run(
        ...fields.map(([name, column]) => {
          const value = values[name] ?? null;
          // A column's driver value is one that SQLite takes.
          return (value === null ? null : column.mapToDriverValue(value)) as SQLQueryBindings;
        }),
      );
    const where = (...conditions: SQL[]) =>
      tx
        .select()
        .from(links)
        .where(and(...conditions))
        .prepare();
    const { placeholder } = sql;
    this.#isTaken = tx.$client.prepare("select 1 from links where domain = ? and slug = ? collate nocase");
    this.#at = where(eq(links.domain, placeholder("domain")), hasSlug(placeholder("slug")));
    this.#byId = where(eq(links.id, placeholder("id")));
    // The plus signs keep SQLite to the index of targets.
    this.#byTarget = where(
      eq(links.targetUrl, placeholder("targetUrl")),
      eq(sql`+${links.accountId}`, placeholder("accountId")),
      eq(sql`+${links.domain}`, placeholder("domain")),
    );
  }

  at(domain: string, slug: string): Link[] {
    // Most slugs are free, and Drizzle takes longer to say so.
    return this.#isTaken.get(domain, slug) ? this.#at.all({ domain, slug }) : [];
  }

  byId(id: string): Link | undefined {
    return this.#byId.get({ id });
  }

  byTarget({ targetUrl, accountId, domain }: Draft["row"]): Link | undefined {
    return this.#byTarget.get({ targetUrl, accountId, domain });
  }

  /** Keeps the id that it is given, if that is free. */
  insert(
    { row, bytes }: Draft,
    { slug, id: wanted, filed = false }: { slug: string; id?: string; filed?: boolean },
  ): Link {
    const id =
      wanted && !this.byId(wanted)
        ? wanted
        : `l_${this.#idStart}${(this.#count++).toString(36).padStart(5, "0")}`;
    // One spread, and first: then it is a quick copy.
    const values = {
      ...row,
      id,
      slug,
      filed,
      flagged: false,
      pending: false,
      titleFetched: false,
      fetchedPreview: null,
      brokenAt: null,
    };
    // RETURNING would cost a table for each row.
    const write = () => this.#insert(values).lastInsertRowid;
    return this.#checked(bytes, () => Object.assign(values, { seq: Number(write()) }), values);
  }

  update(old: Link, { row, bytes }: Draft, by?: Actor): Link {
    const { createdAt, createdBy, createdWith, earlierClicks, ...rest } = row;
    const wanted = {
      ...rest,
      ...fetchedFieldsAfterChange(old, row),
      spentClicks: Math.max(old.spentClicks, row.spentClicks),
      updatedAt: old.updatedAt,
    };
    // The options hold a hash of the body.
    if (Bun.deepEquals({ ...old, ...wanted }, old)) return old;
    const changed = { ...wanted, updatedAt: this.gateway.clock.now() };
    const write = () => {
      if (by) recordChange(this.gateway, by, { before: old, after: { ...old, ...changed } });
      this.tx.update(links).set(changed).where(eq(links.seq, old.seq)).run();
      if (old.type === "response" && !bytes) storeBody(this.gateway, old.seq, undefined);
      return { ...old, ...changed };
    };
    return this.#checked(bytes, write, changed);
  }

  /** A plain link to somewhere else cannot close a circle, and needs no savepoint to be taken back to. */
  #checked(
    bytes: Buffer | undefined,
    write: () => Link,
    { options, targetUrl, domain }: Pick<Link, "options" | "targetUrl" | "domain">,
  ): Link {
    const { hosts, store } = this.gateway;
    const url = URL.parse(targetUrl);
    if (options === null && url && url.hostname !== domain && !hosts.hostAt(url)) return write();
    return store.write(() => {
      const link = write();
      if (bytes) storeBody(this.gateway, link.seq, bytes);
      refuseRedirectLoop(this.gateway, link);
      return link;
    });
  }
}
