import { type Placeholder, type SQL, sql } from "drizzle-orm";
import { blob, index, integer, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import { HAS_ODD_KEY_SQL, LINK_KEY_SQL } from "../slug-key.ts";
import { owner, teammate } from "./accounts.ts";

/** The `domain` of links on the main host. It is no name, so that they follow `POSTERN_URL`. */
export const MAIN_DOMAIN = "";

/** A query must use these very words for SQLite to take the index. They may also fit a link that only quotes the name. */
export const MAY_IDLE = sql`instr(options, '"expires_if_idle"')`;

/** The former slugs that still lead to their link. A query must use these very words to get the index. */
export const KEPT = sql`kept = 1`;

export const LINK_TYPES = ["redirect", "proxy", "response", "alias", "jwt", "deep"] as const;
export const MATCHES = ["exact", "prefix", "pattern"] as const;
export const REDIRECT_STATUSES = [301, 302, 303, 307, 308] as const;
export const SLUG_STYLES = ["random", "short", "words"] as const;

export interface Preview {
  title?: string;
  description?: string;
  image_url?: string;
}

const flag = () => integer({ mode: "boolean" }).notNull().default(false);

export const links = sqliteTable(
  "links",
  {
    seq: integer().primaryKey({ autoIncrement: true }),
    id: text().notNull().unique(),
    accountId: owner(),
    domain: text().notNull(),
    slug: text().notNull(),
    /** The slug in lower case if it was chosen by hand. A made-up slug matches only as it is. */
    foldedSlug: text(),
    slugStyle: text({ enum: SLUG_STYLES }).notNull(),
    match: text({ enum: MATCHES }).notNull().default("exact"),
    priority: integer(),
    type: text({ enum: LINK_TYPES }).notNull().default("redirect"),
    /** Empty for the types that need none. */
    targetUrl: text().notNull(),
    title: text(),
    /** The title came from the target, and follows it. */
    titleFetched: flag(),
    tags: text({ mode: "json" }).$type<string[]>().notNull(),
    active: integer({ mode: "boolean" }).notNull(),
    listed: flag(),
    /** Stopped by an operator. Its owner cannot undo that. */
    flagged: flag(),
    /** Made without an account, and waiting for its maker's address to be confirmed. */
    pending: flag(),
    /** From the routes file, which alone changes it. */
    filed: flag(),
    redirectStatus: integer().$type<(typeof REDIRECT_STATUSES)[number]>().notNull(),
    forwardQuery: integer({ mode: "boolean" }).notNull(),
    startsAt: integer(),
    expiresAt: integer(),
    expiryAnnounced: flag(),
    maxClicks: integer(),
    /** Clicks counted against `maxClicks`. Unlike the totals in visits.db, it survives a crash. */
    spentClicks: integer().notNull().default(0),
    /** Clicks that it had elsewhere, before it was imported. */
    earlierClicks: integer().notNull().default(0),
    /** All that most links lack, as JSON; null for a plain link. Text, since its compiled form is cached by it. */
    options: text(),
    createdBy: teammate(),
    /** The id of the API key that made it. */
    createdWith: text(),
    /** Who last named a URL that Postern connects to. Their role says which addresses it may reach. */
    targetsBy: teammate(),
    /** On another team's domain: the account that holds the domain and let the link in. */
    hostedBy: text(),
    fetchedPreview: text({ mode: "json" }).$type<Preview>(),
    /** Since when its target has been known to be dead. */
    brokenAt: integer(),
    createdAt: integer().notNull(),
    updatedAt: integer().notNull(),
  },
  (table) => [
    // Not unique: prefixes and patterns share slugs, and a domain's former holder keeps their links.
    // It ignores case, so that it finds most links by their key too. A second index would double an import's writing.
    index("links_slug").on(table.domain, sql`slug collate nocase`),
    // Only the main host is shared, so only there can a slug be too like another account's.
    // With `domain = ''`, SQLite would plan every `domain = ?` again for each value.
    index("links_key")
      .on(sql.raw(LINK_KEY_SQL))
      .where(sql.raw(`length(domain) = 0 and ${HAS_ODD_KEY_SQL}`)),
    index("links_account").on(table.accountId, table.createdAt),
    index("links_target").on(table.targetUrl),
    index("links_indexed").on(table.domain).where(sql`"match" <> 'exact' or filed = 1`),
    index("links_listed").on(table.domain).where(sql`listed = 1`),
    index("links_ending").on(table.expiresAt).where(sql`expires_at is not null and expiry_announced = 0`),
    index("links_may_idle").on(table.seq).where(MAY_IDLE),
    index("links_hosted").on(table.hostedBy, table.domain).where(sql`hosted_by is not null`),
    index("links_broken").on(table.accountId, table.createdAt).where(sql`broken_at is not null`),
  ],
);

/** The links that are found through a tree, not by their slug. A query must use these very words to get the index. */
export const IN_TREE = sql`("match" <> 'exact' or filed = 1)`;

/** The account under whose claim to its domain a link is served. */
export const HOLDER = sql`coalesce(${links.hostedBy}, ${links.accountId})`;

/** The body of a fixed response, kept out of the mirror. */
export const linkBodies = sqliteTable("link_bodies", {
  link: integer()
    .primaryKey()
    .references(() => links.seq, { onDelete: "cascade" }),
  bytes: blob({ mode: "buffer" }).notNull(),
});

/** Of a link with `expires_if_idle`: its clicks when they were last found to have changed, and when that was. */
export const linkActivity = sqliteTable("link_activity", {
  link: integer()
    .primaryKey()
    .references(() => links.seq, { onDelete: "cascade" }),
  clicks: integer().notNull(),
  seenAt: integer().notNull(),
});

/** The links with this very slug, asked for in a way that `links_slug` can answer. */
export const hasSlug = (slug: string | Placeholder): SQL =>
  sql`${links.slug} = ${slug} collate nocase and +${links.slug} = ${slug}`;

export type Link = typeof links.$inferSelect;

/**
 * The slugs that links once had. One may still be printed somewhere, so a visit to it must not reach a
 * look-alike, and on the main host no other member may take it. The rows outlive their account.
 */
export const formerSlugs = sqliteTable(
  "former_slugs",
  {
    seq: integer().primaryKey({ autoIncrement: true }),
    domain: text().notNull(),
    slug: text().notNull(),
    /** `slugKey` of the slug. Null only until `backfill` has run. */
    key: text(),
    match: text({ enum: MATCHES }).notNull(),
    /** Empty where an operator stopped the link: then its owner cannot have the slug again either. */
    accountId: text().notNull(),
    /** The `seq` of the link that had it. Of 0.1.0's rows, 0 is a deleted link and null is not known. */
    link: integer(),
    /** It goes on leading to that link. */
    kept: flag(),
    /** Of one that is kept: as in `links`. */
    foldedSlug: text(),
  },
  (table) => [
    uniqueIndex("former_slugs_slug").on(table.domain, table.slug, table.match, table.accountId),
    index("former_slugs_key").on(table.key),
    index("former_slugs_kept").on(table.link).where(KEPT),
    index("former_slugs_wide").on(table.domain).where(sql`"match" <> 'exact'`),
  ],
);
export type FormerSlug = typeof formerSlugs.$inferSelect;
