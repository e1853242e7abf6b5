import { LONGEST_USER_AGENT } from "../../traffic/visitor/user-agent.ts";

export interface Visit {
  /** A link's `seq`, or a resource's with a minus sign. */
  subject: number;
  accountId: string;
  person: boolean;
  /** These four as they came. The Worker reads them, and stores no address for a short link. */
  peer: string;
  forwardedFor: string | null;
  userAgent: string;
  referrer: string | null;
  rule?: number;
  refusal?: string;
  detail?: string;
}

/** A row of numbers for each visit, in which a text is its place in a list that grows from batch to batch. */
export interface PackedVisits {
  numbers: Float64Array<ArrayBuffer>;
  /** The list from `firstText` on. At 0 it begins afresh. */
  texts: string[];
  firstText: number;
}

/** Where each field lies in a row. `origin` is the peer, and after a space its `X-Forwarded-For`. */
export const FIELD = {
  at: 0,
  subject: 1,
  person: 2,
  rule: 3,
  accountId: 4,
  origin: 5,
  userAgent: 6,
  referrer: 7,
  refusal: 8,
  detail: 9,
};
export const WIDTH = 10;
export const NONE = -1;

/** The list of texts begins afresh at this size, which is that of about 15,000 visitors. */
const MOST_TEXT_BYTES = 5_000_000;

/**
 * Visits on their way to the Worker. They are kept as numbers, and each text is sent once, because
 * objects would cost more to collect and to send than the visits took to answer.
 */
export class VisitBatch {
  length = 0;
  /** About how much memory they take. */
  bytes = 0;
  #numbers = new Float64Array(16 * WIDTH);
  readonly #places = new Map<string, number>();
  #texts: string[] = [];
  #textBytes = 0;
  #textsSent = 0;

  /** Batches that go to other nodes must each be `selfContained`. */
  constructor(private readonly selfContained: boolean) {}

  add(visit: Visit, at: number): void {
    const row = this.length * WIDTH;
    if (row === this.#numbers.length)
      this.#numbers = new Float64Array(this.#numbers.buffer.transfer(row * 8 * 4));
    const numbers = this.#numbers;
    const { peer, forwardedFor } = visit;
    numbers[row + FIELD.at] = at;
    numbers[row + FIELD.subject] = visit.subject;
    numbers[row + FIELD.person] = Number(visit.person);
    numbers[row + FIELD.rule] = visit.rule ?? NONE;
    numbers[row + FIELD.accountId] = this.#placeOf(visit.accountId);
    numbers[row + FIELD.origin] = this.#placeOf(
      forwardedFor === null ? peer : `${peer} ${forwardedFor.slice(-500)}`,
    );
    numbers[row + FIELD.userAgent] = this.#placeOf(visit.userAgent, LONGEST_USER_AGENT + 1);
    numbers[row + FIELD.referrer] = this.#placeOf(visit.referrer, 300);
    numbers[row + FIELD.refusal] = this.#placeOf(visit.refusal);
    numbers[row + FIELD.detail] = this.#placeOf(visit.detail);
    this.length += 1;
    this.bytes += WIDTH * 8;
  }

  /** Hands over the visits, and is then empty. */
  take(): PackedVisits {
    const numbers = this.#numbers.slice(0, this.length * WIDTH);
    const packed = { numbers, texts: this.#texts.slice(this.#textsSent), firstText: this.#textsSent };
    // Its room is kept for the next batch, unless that would be mostly empty.
    if (numbers.length * 16 < this.#numbers.length) this.#numbers = new Float64Array(16 * WIDTH);
    if (this.selfContained || this.#textBytes > MOST_TEXT_BYTES) {
      this.#places.clear();
      [this.#texts, this.#textBytes] = [[], 0];
    }
    [this.length, this.bytes, this.#textsSent] = [0, 0, this.#texts.length];
    return packed;
  }

  /** For a Worker that is new, or may have missed some. */
  sendTextsAgain(): void {
    this.#textsSent = 0;
  }

  #placeOf(whole: string | null | undefined, longest?: number): number {
    if (whole === undefined || whole === null) return NONE;
    const text = whole.slice(0, longest);
    const known = this.#places.get(text);
    if (known !== undefined) return known;
    this.bytes += text.length + 50;
    // A slice keeps the whole string in memory.
    this.#textBytes += whole.length + 50;
    return this.#places.getOrInsert(text, this.#texts.push(text) - 1);
  }
}
