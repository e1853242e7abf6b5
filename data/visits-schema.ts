import { blob, index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";

// The tables of visits.db. A `subject` is a link's `seq` in postern.db, or a resource's with a minus sign.

export const visits = sqliteTable(
  "visits",
  {
    /** The instant times 1024, plus a count: so the table, and each index within a key, is in order of time. */
    id: integer().primaryKey(),
    subject: integer().notNull(),
    /** This and the next two are in `names`. */
    account: integer().notNull(),
    agent: integer(),
    place: integer(),
    flags: integer().notNull(),
    referrer: text(),
    rule: integer(),
    /** Why an access link was not opened. */
    refusal: text(),
    /** For access links only: JSON with the qURL, and the address and user agent where they may be kept. */
    detail: text(),
    slice: integer().notNull(),
  },
  (table) => [
    index("visits_subject").on(table.slice, table.subject),
    index("visits_account").on(table.account),
  ],
);

/**
 * Runs of visits, each from its `firstId` up to the next one's. The index by subject begins with the
 * slice, so new visits touch only a small part of it. Otherwise each would write a page of its own.
 */
export const slices = sqliteTable("slices", {
  seq: integer().primaryKey(),
  firstId: integer().notNull().unique(),
  /** How many visits have been written to it. */
  size: integer().notNull(),
});

/** Text that many visits share, stored once. */
export const names = sqliteTable("names", { id: integer().primaryKey(), text: text().notNull().unique() });

/** For all time. They outlive the visits. */
export const totals = sqliteTable(
  "totals",
  {
    subject: integer().primaryKey(),
    account: integer().notNull(),
    people: integer().notNull(),
    bots: integer().notNull(),
  },
  (table) => [index("totals_account").on(table.account)],
);

/** A busy hour's or day's visits, added up. Whatever has no summary is read from the visits themselves. */
export const summaries = sqliteTable(
  "summaries",
  {
    by: text({ enum: ["subject", "account"] }).notNull(),
    key: integer().notNull(),
    span: integer().notNull(),
    start: integer().notNull(),
    tally: text().notNull(),
  },
  (table) => [primaryKey({ columns: [table.by, table.key, table.span, table.start] })],
);

/** Who has been here today, as salted hashes of eight bytes, a row for each batch. Emptied with the salt each midnight, UTC. */
export const seen = sqliteTable("seen", { seq: integer().primaryKey(), hashes: blob().notNull() });

/** Paths that people asked for and that no link has. The main host's have the account "". */
export const misses = sqliteTable(
  "misses",
  {
    account: text().notNull(),
    day: integer().notNull(),
    url: text().notNull(),
    count: integer().notNull(),
  },
  (table) => [primaryKey({ columns: [table.account, table.day, table.url] })],
);

/** The salt and its day, and how far summaries have been made. */
export const marks = sqliteTable("marks", { name: text().primaryKey(), value: integer().notNull() });
