import { statSync } from "node:fs";
import { resolve } from "node:path";
import { and, eq } from "drizzle-orm";
import { accounts } from "../../../data/schema/accounts.ts";
import { IN_TREE, type Link, links } from "../../../data/schema/links.ts";
import type { Writer } from "../../../data/sqlite.ts";
import { ownCaller } from "../../accounts/permissions.ts";
import type { Caller } from "../../api/caller.ts";
import { isObject } from "../../api/fields/validation.ts";
import { MEGABYTE } from "../../api/http/body.ts";
import { invalidField, Problem } from "../../api/problem.ts";
import { domainForLinks } from "../../domains/domain-use.ts";
import { MINUTE, SECOND } from "../../runtime/clock.ts";
import { isReservedPath } from "../../runtime/listener/reserved-paths.ts";
import { causeOf, fetchBounded } from "../../traffic/outbound/bounded-fetch.ts";
import { type Entry, note, unreadable } from "../import/entry.ts";
import { applyFiledFallback, removeFiledFallbacks } from "../import/fallback.ts";
import { entriesOfPurl } from "../import/formats/purl.ts";
import type { ImportContext } from "../import/import.ts";
import { LinkWriter } from "../import/link-writer.ts";
import { EntryValidator } from "../import/validate-entry.ts";
import { releaseSlug } from "../manage/slug-availability.ts";
import { storedLink } from "../serve/stored-values.ts";
import { pathOfSlug, withoutOuterSlashes } from "../slug.ts";

const LARGEST = 10 * MEGABYTE;
const MOST_LINKS = 20_000;

type Responders = ImportContext["responders"];
interface Loaded {
  entries: Entry[];
  responders?: Responders;
}
const bare = (slug: unknown): string => withoutOuterSlashes(String(slug).normalize());

/** Keeps the links of `POSTERN_ROUTES` in the database, marked as filed. So the last good version outlives a restart. */
export class RoutesFile {
  /** Why the latest version is not served, and what is wrong with its single lines. */
  faults: string[] = [];
  /** The version that was last read, whether or not it was good. */
  #version: string | undefined;
  #askAgainAt = 0;
  /** The last good version, to apply again when a stored link that it names comes or goes. */
  #loaded: Loaded | undefined;
  /** The slugs of stored links that the file has aliases of, each with the link that had it then. */
  readonly #aliased = new Map<string, number | undefined>();

  constructor(private readonly gateway: () => ImportContext) {}

  /** A file is read before the first visit. A URL is not waited for. */
  async start(): Promise<void> {
    const gateway = this.gateway();
    const { settings, store } = gateway;
    if (settings.routes === undefined)
      store.write((tx) => {
        remove(tx, filedLinks(tx));
        removeFiledFallbacks(gateway);
      });
    else if (!/^https?:/i.test(settings.routes)) await this.follow();
  }

  async follow(): Promise<void> {
    const gateway = this.gateway();
    const {
      settings: { routes, routesDomain },
      store,
      log,
    } = gateway;
    const account =
      routes &&
      store.db.select().from(accounts).where(eq(accounts.role, "operator")).orderBy(accounts.seq).get();
    if (!routes || !account) return;
    let faults: string[];
    try {
      const home = domainForLinks(gateway, account.id, routesDomain);
      const fresh = await (/^https?:/i.test(routes)
        ? this.#fetch(gateway, routes)
        : this.#read(resolve(routes)));
      const aliasesMoved = [...this.#aliased].some(
        ([slug, seq]) => storedLink(store.db, account.id, home, slug)?.seq !== seq,
      );
      const loaded = fresh ?? (aliasesMoved ? this.#loaded : undefined);
      if (!loaded) return;
      faults = this.#apply(
        gateway,
        ownCaller(account, { kind: "host", id: "routes file" }),
        home,
        // Copies, since applying writes faults into them.
        loaded.entries.map((entry) => ({ ...entry, notes: entry.notes && [...entry.notes] })),
      );
      this.#loaded = this.#aliased.size > 0 ? loaded : undefined;
      gateway.responders = loaded.responders ?? new Map();
      log.info("The routes file was loaded", { entries: loaded.entries.length });
    } catch (error) {
      this.#aliased.clear();
      // Not the file's doing, so it is tried again.
      if (!(error instanceof Problem) || error.code !== "invalid_file") this.#version = undefined;
      faults = [
        `POSTERN_ROUTES cannot be used, so its last good version is served. ${error instanceof Error ? error.message : error}`,
      ];
    }
    for (const fault of faults.filter((one) => !this.faults.includes(one))) log.error(fault);
    this.faults = faults;
  }

  #isNew(version: string): boolean {
    const changed = version !== this.#version;
    this.#version = version;
    return changed;
  }

  async #fetch({ outbound, clock }: ImportContext, url: string) {
    if (clock.now() < this.#askAgainAt) return undefined;
    this.#askAgainAt = clock.now() + MINUTE / 2;
    const { status, bytes, cut } = await fetchBounded(outbound, {
      url,
      role: "operator",
      timeoutMs: 5 * SECOND,
      mostBytes: LARGEST,
      redirects: 5,
    }).catch((error) => {
      throw new Error(`It cannot be fetched: ${causeOf(error)}.`);
    });
    if (status !== 200 || cut)
      throw new Error(cut ? "It is larger than 10 MB." : `Its server answered ${status}.`);
    return this.#isNew(String(Bun.hash(bytes)))
      ? { entries: await entriesIn(new Blob([bytes])), responders: undefined }
      : undefined;
  }

  async #read(path: string): Promise<Loaded | undefined> {
    const { mtimeMs, size, ino } = statSync(path);
    if (!this.#isNew(`${mtimeMs}-${size}-${ino}`)) return undefined;
    if (size > LARGEST) throw unreadable("It is larger than 10 MB.");
    if (!/\.m?[jt]s$/.test(path)) return { entries: await entriesIn(Bun.file(path)) };
    const module = await import(`${path}?${this.#version}`).catch((error) =>
      Promise.reject(unreadable(`It does not load: ${error?.message ?? error}`)),
    );
    if (!isObject(module.entries)) throw unreadable("It does not export an object named entries.");
    const pairs = Object.entries(module.entries);
    // A function's parameters and result cannot be checked before it is called.
    const responders = new Map(pairs.filter(([, value]) => typeof value === "function")) as Responders;
    return {
      entries: pairs.flatMap(([key, value], index) => entriesOfPurl(index + 1, key, value, module.config)),
      responders,
    };
  }

  /** A line that is wrong leaves its link as it was. Gives what is to be said of single lines. */
  #apply(gateway: ImportContext, caller: Caller, home: string, entries: Entry[]): string[] {
    if (entries.length > MOST_LINKS)
      throw unreadable(`It has more than ${MOST_LINKS} links. Import them instead.`);
    return gateway.store.write((tx) => {
      const [writer, drafter] = [new LinkWriter(gateway, tx), new EntryValidator(gateway, caller, home)];
      const stale = new Map(filedLinks(tx).map((link) => [link.seq, link]));
      this.#aliased.clear();
      const placed = new Map<string, Link>();
      const faults: string[] = [];

      const homeName = gateway.hosts.nameOfDomain(home);
      const domainsSaid = new Set<string>();

      const aliasedBy = ({ aliasOfSlug, fields }: Entry): Link => {
        const slug = aliasOfSlug === undefined ? undefined : bare(aliasOfSlug);
        const inFile = placed.get(slug === undefined ? String(fields?.alias_of) : `/${slug}`);
        if (inFile) return inFile;
        if (slug === undefined) throw invalidField("alias_of", "is not a link of this file.");
        const stored = storedLink(tx, caller.account.id, home, slug);
        this.#aliased.set(slug, stored?.seq);
        if (!stored)
          throw invalidField("alias_of", `is not a link of this file, or one of yours on ${homeName}.`);
        return stored;
      };

      const place = (entry: Entry) => {
        const named = String(entry.fields?.domain || homeName).toLowerCase();
        // Such a line sends a whole other host elsewhere, and would send this one.
        if (named !== homeName && entry.fields?.match === "pattern" && !entry.id) {
          entry.unsupported = true;
          throw invalidField("domain", `is ${named}, but the file is served on ${homeName}.`);
        }
        if (named !== homeName && !domainsSaid.has(named))
          note(entry, `The links of ${named} are served on ${homeName}. See POSTERN_ROUTES_DOMAIN.`);
        domainsSaid.add(named);
        const alias = entry.fields?.type === "alias" ? aliasedBy(entry) : undefined;
        const draft = drafter.draft({ ...entry, fields: { ...entry.fields, domain: undefined } }, alias);
        const { row, slug } = draft;
        if (!slug) throw invalidField("slug", "is required in the routes file.");
        if (isReservedPath(pathOfSlug(slug), home === "") && !(slug === "/" && row.match === "prefix"))
          throw invalidField("slug", "is a path that Postern uses itself.");
        const alike = writer.at(home, slug).filter((link) => link.filed && link.match === row.match);
        if (row.match === "exact" && alike.some(({ seq }) => !stale.has(seq)))
          throw invalidField("slug", "is in the file twice.");
        const old = alike.find(({ seq }) => stale.has(seq));
        const link = old ? writer.update(old, draft) : writer.insert(draft, { slug, filed: true });
        stale.delete(link.seq);
        placed.set(`/${slug}`, link).set(entry.id ?? "", link);
      };

      const aliasDepth = (entry: Entry | undefined, depth = 0): number =>
        entry?.fields?.type !== "alias" || depth > 10
          ? depth
          : aliasDepth(
              entries.find(({ id, fields }) =>
                entry.aliasOfSlug
                  ? bare(fields?.slug) === bare(entry.aliasOfSlug)
                  : id === entry.fields?.alias_of,
              ),
              depth + 1,
            );
      const wrong = new Set<string>();
      let nameless: number | undefined;
      for (const [entry] of entries
        .map((one) => [one, aliasDepth(one)] as const)
        .sort(([, a], [, b]) => a - b)) {
        try {
          if (entry.fallbackUrl) applyFiledFallback(gateway, caller, home, entry.fallbackUrl);
          if (entry.fields && !entry.fault) place(entry);
        } catch (error) {
          if (!(error instanceof Problem)) throw error;
          entry.fault = error.message;
        }
        if (entry.fault && !entry.unsupported && !entry.fallbackUrl) {
          if (entry.fields?.slug) wrong.add(bare(entry.fields.slug));
          else nameless ??= entry.line;
        }
        for (const fault of [entry.fault, ...(entry.notes ?? [])])
          if (fault) faults.push(`POSTERN_ROUTES, line ${entry.line}: ${fault}`);
      }
      const gone = [...stale.values()].filter(({ slug }) => !wrong.has(slug));
      // A line so broken that it names no slug may have been any link.
      if (nameless === undefined) {
        remove(tx, gone);
        removeFiledFallbacks(gateway, entries.some((entry) => entry.fallbackUrl) ? home : undefined);
      } else if (gone.length > 0)
        faults.unshift(
          `POSTERN_ROUTES: links that left the file are served until line ${nameless} is mended.`,
        );
      return faults.slice(0, 50);
    });
  }
}

function filedLinks(tx: Writer): Link[] {
  return tx
    .select()
    .from(links)
    .where(and(IN_TREE, eq(links.filed, true)))
    .all();
}

function remove(tx: Writer, gone: Link[]): void {
  for (const link of gone) {
    releaseSlug(tx, link);
    tx.delete(links).where(eq(links.seq, link.seq)).run();
  }
}

async function entriesIn(file: Blob): Promise<Entry[]> {
  const [{ readFile }, { Source }] = await Promise.all([
    import("../import/detect-format.ts"),
    import("../import/files/text-file.ts"),
  ]);
  const all: Entry[] = [];
  for await (const entries of (await readFile(await Source.open(file))).entries()) {
    for (const entry of entries) all.push(entry);
    // That is enough for it to be refused.
    if (all.length > MOST_LINKS) break;
  }
  return all;
}
