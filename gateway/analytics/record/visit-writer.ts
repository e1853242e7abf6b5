import type { Database } from "bun:sqlite";
import { randomInt } from "node:crypto";
import { DAY } from "../../runtime/clock.ts";
import { countryIn, Places } from "../../traffic/visitor/geolocation.ts";
import {
  clientAddress,
  parseAddress,
  parseRange,
  type Range,
  rateLimitKeyOf,
} from "../../traffic/visitor/ip-address.ts";
import { Agent } from "../../traffic/visitor/user-agent.ts";
import { referrerHost } from "../../traffic/visitor/visitor.ts";
import { idOfName, markOf, setMark, startOf } from "../progress-marks.ts";
import { FLAGS } from "../tally.ts";
import { pause } from "./pause.ts";
import { forgetAccount, forgetSubject, moveVisits } from "./summaries.ts";
import { Totals } from "./totals.ts";
import { UniqueVisitors } from "./unique-visitors.ts";
import { FIELD, NONE, WIDTH } from "./visit-batch.ts";
import { VisitRows } from "./visit-rows.ts";
import type { VisitTexts } from "./visit-texts.ts";
import { type Batch, LOG_MARK, type Receipt, type WorkerSetup } from "./worker-messages.ts";

const MOST_MISSES_A_DAY = 1000;
const VISITS_BETWEEN_PAUSES = 500;

/** What a visitor's address, or user agent, comes to: its entry in `names`, and a salted hash. */
interface Trait {
  name: number | null;
  hash: number;
}

/** Turns a batch into rows. Its caches hold ids from one open database, so it is made anew after a fault. */
export class VisitWriter {
  readonly #accountAt: (place: number) => number;
  readonly #hostAt: (place: number) => string;
  #traits: Record<"agentAt" | "originAt", (place: number) => Trait>;
  readonly #seen: UniqueVisitors;
  readonly #trusted: Range[];
  #places: Places | undefined;
  #day: number;
  #salt: number;

  constructor(
    private readonly db: Database,
    private readonly texts: VisitTexts,
    private readonly setup: WorkerSetup,
  ) {
    this.#accountAt = texts.parsedBy((id) => this.#idOf(id));
    this.#hostAt = texts.parsedBy((referrer) => referrerHost(referrer) ?? "");
    this.#traits = this.#noTraits();
    this.#trusted = setup.trustedProxies.map(parseRange).filter((range) => range !== null);
    this.#seen = new UniqueVisitors(db);
    this.#day = markOf(db, "day");
    this.#salt = markOf(db, "salt");
  }

  /** The day whose salt is in use. */
  get day(): number {
    return this.#day;
  }

  /** Call it in a transaction. */
  write({ now, visits, misses, moves, forget, findMilestones, position }: Batch): Receipt {
    if (position !== undefined) setMark(this.db, LOG_MARK, position);
    if (this.#places?.reload()) this.#traits = this.#noTraits();
    const totals = new Totals();
    const rows = new VisitRows(this.db);
    let row = 0;
    const field = (place: number) => visits.numbers[row * WIDTH + place] ?? NONE;
    for (; row * WIDTH < visits.numbers.length; row++) {
      if ((row + 1) % VISITS_BETWEEN_PAUSES === 0) pause();
      const account = this.#accountAt(field(FIELD.accountId));
      const side = field(FIELD.refusal) !== NONE ? undefined : field(FIELD.person) ? "people" : "bots";
      totals.count(field(FIELD.subject), account, side);
      if (this.setup.keepSingleVisits) this.#keep(rows, field, account);
    }
    rows.save();
    this.#turnTo(now);
    this.#seen.save();
    this.#addMisses(misses, startOf(now, DAY));
    const milestones = totals.addTo(this.db, findMilestones);
    for (const [moved, to] of moves) moveVisits(this.db, moved, this.#idOf(to));
    for (const gone of forget) {
      if (typeof gone === "number") forgetSubject(this.db, gone);
      else forgetAccount(this.db, gone);
    }
    return { milestones };
  }

  #keep(rows: VisitRows, field: (place: number) => number, account: number): void {
    const at = field(FIELD.at);
    const subject = field(FIELD.subject);
    const person = field(FIELD.person);
    const referrer = field(FIELD.referrer);
    const rule = field(FIELD.rule);
    const refusal = this.texts.at(field(FIELD.refusal));
    this.#turnTo(at);
    const origin = this.#traits.originAt(field(FIELD.origin));
    const agent = this.#traits.agentAt(field(FIELD.userAgent));
    const visitor = origin.hash + agent.hash + person;
    const firstOfSubject = !refusal && this.#seen.isNew(visitor, 2 * subject);
    const firstOfAccount = firstOfSubject && this.#seen.isNew(visitor, 2 * account + 1);
    const flags =
      (person ? FLAGS.person : 0) |
      (firstOfSubject ? FLAGS.firstOfSubject : 0) |
      (firstOfAccount ? FLAGS.firstOfAccount : 0);
    rows.add(at, [
      subject,
      account,
      agent.name,
      origin.name,
      flags,
      (referrer !== NONE && this.#hostAt(referrer)) || null,
      rule === NONE ? null : rule,
      refusal,
      this.texts.at(field(FIELD.detail)),
    ]);
  }

  #addMisses(misses: Batch["misses"], day: number): void {
    const add = this.db.query(
      `INSERT INTO misses (account, day, url, count) SELECT ?1, ?2, ?3, ?4
       WHERE EXISTS (SELECT 1 FROM misses WHERE account = ?1 AND day = ?2 AND url = ?3)
          OR (SELECT count(*) FROM misses WHERE account = ?1 AND day = ?2) < ${MOST_MISSES_A_DAY}
       ON CONFLICT DO UPDATE SET count = count + excluded.count`,
    );
    for (const [key, count] of misses) {
      const [account = "", url = ""] = key.split(" ");
      add.run(account, day, url, count);
    }
  }

  /** A new day gets a new salt. The old one is overwritten on disk, with the hashes that were made with it. */
  #turnTo(at: number): void {
    const day = startOf(at, DAY);
    if (day === this.#day) return;
    [this.#day, this.#salt] = [day, randomInt(2 ** 47)];
    this.db.run("PRAGMA secure_delete = ON");
    this.#seen.clear();
    setMark(this.db, "day", day);
    setMark(this.db, "salt", this.#salt);
    this.db.run("PRAGMA secure_delete = FAST");
    this.#traits = this.#noTraits();
  }

  #noTraits() {
    return {
      agentAt: this.texts.parsedBy((text) => this.#agentOf(text)),
      originAt: this.texts.parsedBy((text) => this.#originOf(text)),
    };
  }

  /** The peer, and after a space its `X-Forwarded-For`. */
  #originOf(text: string): Trait {
    const [, peer = "", forwardedFor = null] = /^(\S*)(?: (.*))?$/s.exec(text) ?? [];
    const address = clientAddress(parseAddress(peer), forwardedFor, this.#trusted);
    this.#places ??= new Places(this.setup);
    const found = address && this.#places.lookup(address);
    const country = countryIn(found);
    return {
      name: country ? this.#idOf(JSON.stringify([country, found?.city?.names?.en ?? null])) : null,
      hash: this.#salted(`from ${rateLimitKeyOf(address)}`),
    };
  }

  #agentOf(userAgent: string): Trait {
    const { device, browser, systemName } = new Agent(userAgent);
    return {
      name: userAgent ? this.#idOf(JSON.stringify([device, browser, systemName])) : null,
      hash: this.#salted(`with ${userAgent}`),
    };
  }

  /** 51 bits, so that the sum of two is still exact. */
  #salted(text: string): number {
    return Number(Bun.hash.xxHash3(text, BigInt(this.#salt)) >> 13n);
  }

  #idOf(text: string): number {
    return (
      idOfName(this.db, text) ??
      Number(this.db.query("INSERT INTO names (text) VALUES (?)").run(text).lastInsertRowid)
    );
  }
}
