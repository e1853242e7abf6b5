import { mkdirSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { audit } from "../../accounts/audit.ts";
import { refuseFrozen } from "../../accounts/plans/quota.ts";
import { countUsage } from "../../accounts/plans/usage.ts";
import type { Caller } from "../../api/caller.ts";
import { MEGABYTE, tooLarge } from "../../api/http/body.ts";
import { Problem } from "../../api/problem.ts";
import type { DomainContext } from "../../domains/context.ts";
import { domainForLinks } from "../../domains/domain-use.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { yieldToRequests } from "../../runtime/yield-to-requests.ts";
import type { LinkContext } from "../manage/context.ts";
import { cutShort, type Entry, FORMATS, type Reading } from "./entry.ts";
import { applyFallback } from "./fallback.ts";
import type { Source } from "./files/text-file.ts";
import type { Upload } from "./files/upload.ts";
import { ImportSteps } from "./import-steps.ts";
import { LinkWriter } from "./link-writer.ts";
import { EntryPlacer } from "./place-entry.ts";
import type { ImportQuery, ImportReport, Progress } from "./schemas.ts";
import { isPath } from "./tables/column-values.ts";
import { UnclearColumns, viewOfColumns } from "./tables/columns.ts";
import { EntryValidator } from "./validate-entry.ts";

const LARGEST_FILE = 200 * MEGABYTE;
/** Each transaction ends after this long, so that visits are answered in between. */
const SLICE_MS = 6;
const MOST_AT_ONCE = 3;
/** Aliases are held in memory until their links have come. */
const MOST_WAITING = 100_000;
const TAKEN_BACK = Symbol("a dry run's slice");

export interface ImportContext extends LinkContext, DomainContext {
  /** By account. */
  imports: Map<string, { phase: Progress["phase"]; source?: Source }>;
}

export function progressOf({ imports }: ImportContext, { account }: Caller): Progress {
  const { phase = "idle", source } = imports.get(account.id) ?? {};
  return { phase, percent: Math.floor(100 * (source?.fraction ?? 0)) };
}

export const uploadFolder = ({ settings }: Pick<LinkContext, "settings">): string =>
  join(settings.stateDir, "uploads");

/** The request's body is the file. */
export async function importLinks(
  gateway: ImportContext,
  caller: Caller,
  incoming: IncomingRequest,
  query: ImportQuery,
): Promise<ImportReport> {
  const { account } = caller;
  const { imports } = gateway;
  refuseFrozen(gateway, account);
  const home = domainForLinks(gateway, account.id, query.domain);
  if (imports.has(account.id) || imports.size >= MOST_AT_ONCE)
    throw new Problem(409, "import_running", "Another import is running. Try again when it is done.");
  const path = join(uploadFolder(gateway), account.id);
  imports.set(account.id, { phase: "receiving" });
  try {
    mkdirSync(uploadFolder(gateway), { recursive: true, mode: 0o700 });
    await receive(incoming.request, path);
    // The answer may be minutes away.
    incoming.disableIdleTimeout();
    const [{ openUpload }, { readFile }] = await Promise.all([
      import("./files/upload.ts"),
      import("./detect-format.ts"),
    ]);
    const choices = { ...query, format: FORMATS.find((format) => format === query.format) };
    const upload = await openUpload(path, choices);
    const { source } = upload;
    imports.set(account.id, { phase: "checking", source });
    const reading = await readFile(source, choices).catch((error) => {
      if (error instanceof UnclearColumns) error.workbook = upload.workbook;
      throw error;
    });
    const run = (dry: boolean) =>
      new Run(gateway, caller, home, reading, { dry, replace: query.on_conflict === "replace" }).whole(
        upload,
      );
    if (query.on_conflict === "fail") {
      const { firstConflict, report } = await run(true);
      if (firstConflict)
        throw new Problem(
          409,
          "slug_taken",
          `Line ${firstConflict.line}: ${firstConflict.message} Nothing was imported.`,
        );
      if (query.dry_run) return report;
    }
    imports.set(account.id, { phase: "importing", source });
    return (await run(query.dry_run ?? false)).report;
  } finally {
    imports.delete(account.id);
    rmSync(path, { force: true });
  }
}

async function receive(request: Request, path: string): Promise<void> {
  if (Number(request.headers.get("content-length")) > LARGEST_FILE) throw tooLarge(LARGEST_FILE);
  if (request.headers.get("content-type")?.startsWith("multipart/"))
    throw new Problem(
      400,
      "invalid_request",
      "Send the file itself as the body, as curl --data-binary @file does, not as a form.",
    );
  await using file = await open(path, "w", 0o600);
  const reader = request.body?.getReader();
  for (let size = 0; reader; ) {
    const { value } = await reader.read().catch(() => Promise.reject(cutShort("the upload broke off")));
    if (!value) return;
    size += value.length;
    if (size > LARGEST_FILE) throw tooLarge(LARGEST_FILE);
    await file.writeFile(value);
  }
}

/** One pass over a file. A dry one does all that a real one does, and takes each slice back. */
class Run {
  readonly report: ImportReport;
  firstConflict: ImportReport["problems"][number] | undefined;
  readonly #placer: EntryPlacer;
  readonly #drafter: EntryValidator;
  #waitingAliases: Entry[] = [];
  #announced = 0;
  #hasSaidPaths = false;

  constructor(
    private readonly gateway: ImportContext,
    private readonly caller: Caller,
    home: string,
    private readonly reading: Reading,
    private readonly mode: { dry: boolean; replace: boolean },
  ) {
    const writer = gateway.store.write((tx) => new LinkWriter(gateway, tx));
    this.#drafter = new EntryValidator(gateway, caller, home);
    this.#placer = new EntryPlacer(gateway, caller, this.#drafter, writer, mode);
    this.report = {
      format: reading.format,
      columns: viewOfColumns(reading.columns ?? []),
      sample: this.#placer.sample,
      created: 0,
      updated: 0,
      skipped: 0,
      refused: 0,
      problems: [],
      problem_count: 0,
    };
  }

  async whole({ source, workbook, notes }: Upload): Promise<this> {
    const { report } = this;
    Object.assign(report, workbook ?? { encoding: source.encoding });
    for (const { line, message } of notes) this.#say(line, message);
    await using steps = new ImportSteps(this.gateway);
    try {
      for await (const entries of this.reading.entries()) await this.#take(steps, entries, false);
      // Again while that helps: an alias may lead to an alias.
      for (let before = -1, round = 0; this.#waitingAliases.length > 0; round++) {
        const waiting = this.#waitingAliases.splice(0);
        await this.#take(steps, waiting, waiting.length === before || round >= 10);
        before = waiting.length;
      }
    } finally {
      const { created, updated, format } = report;
      if (!this.mode.dry)
        this.gateway.store.note(() =>
          audit(
            this.gateway,
            this.caller,
            "links.imported",
            this.caller.account.id,
            `${format}: ${created} created, ${updated} updated`,
          ),
        );
    }
    const read = report.created + report.updated + report.skipped;
    if (this.#announced > read)
      this.#say(
        1,
        `The file says that there are ${this.#announced} links, and holds ${read}. Export the other pages too.`,
      );
    report.problems.sort((a, b) => a.line - b.line);
    return this;
  }

  async #take(steps: ImportSteps, entries: Entry[], lastChance: boolean): Promise<void> {
    const { gateway, report, mode } = this;
    for (let next = 0; next < entries.length; ) {
      // Before the first slice too, since reading the entries has taken its time.
      await yieldToRequests();
      const [until, before] = [performance.now() + SLICE_MS, report.created];
      try {
        await steps.write(() => {
          this.#placer.countRoom(mode.dry ? before : 0);
          for (
            let entry = entries[next];
            entry;
            entry = performance.now() < until ? entries[next] : undefined
          ) {
            this.#takeOne(entry, lastChance);
            next += 1;
          }
          if (mode.dry) throw TAKEN_BACK;
          countUsage(gateway, this.caller.account.id, { links: report.created - before });
        });
      } catch (error) {
        if (error !== TAKEN_BACK) throw error;
      }
    }
  }

  #takeOne(entry: Entry, lastChance: boolean): void {
    const { report } = this;
    this.#announced = Math.max(this.#announced, entry.announced ?? 0);
    let { fault } = entry;
    try {
      if (entry.fallbackUrl) {
        const domain = this.#drafter.domainOf(entry, entry.fallbackDomain);
        applyFallback(this.gateway, this.caller, domain, entry, this.mode.replace);
      }
      const outcome = entry.fields && !fault ? this.#placer.place(entry, lastChance) : null;
      if (outcome === undefined && this.#waitingAliases.length < MOST_WAITING)
        return void this.#waitingAliases.push(entry);
      if (outcome === undefined)
        fault = "More than 100,000 aliases come before their links. Put the links first, or import again.";
      if (outcome) report[outcome] += 1;
      if (outcome && !this.#hasSaidPaths && isPath(String(entry.fields?.target_url))) {
        this.#hasSaidPaths = true;
        this.#say(
          entry.line,
          "A destination that is only a path, like this one, stays on the link's own domain.",
        );
      }
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      fault = error.message;
      if (error.status === 409) this.firstConflict ??= { line: entry.line, message: fault };
    }
    if (fault) [report.skipped, report.refused] = [report.skipped + 1, report.refused + 1];
    // In JSON that is all on one line, the slug is what finds the link.
    const name = typeof entry.fields?.slug === "string" ? `${entry.fields.slug.slice(0, 100)}: ` : "";
    for (const message of [...(entry.notes ?? []), ...(fault ? [fault] : [])])
      this.#say(entry.line, name + message);
  }

  #say(line: number, message: string): void {
    if (this.report.problem_count++ < 1000)
      this.report.problems.push({ line, message: message.toWellFormed() });
  }
}
