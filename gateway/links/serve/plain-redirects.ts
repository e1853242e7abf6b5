import type { Mirror } from "../../../data/mirror/mirror.ts";
import { domains } from "../../../data/schema/domains.ts";
import { links } from "../../../data/schema/links.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import { isPlain, type VisitedLink } from "../options.ts";
import { pathOfSlug } from "../slug.ts";
import type { LinkFinder } from "./find-link.ts";

/** Past either, it begins afresh. A `Map` doubles its table at 131,072 entries. */
const MOST_KEPT = 130_000;
const MOST_BYTES = 16_000_000;
const LONGEST_LOCATION = 1000;

/** Where each field lies in a record. The path follows them, and then the location. Both are ASCII. */
const AT = { seq: 0, terms: 6, pathLength: 10, locationLength: 12, path: 14 };
/** No link has this `seq`. */
const DROPPED = 0;

/** All that a visit needs of a link that sends everyone to the same place, at any time. */
export interface PlainRedirect {
  readonly seq: number;
  readonly accountId: string;
  readonly forwardQuery: boolean;
  readonly status: number;
  readonly location: string;
  readonly caching: string;
}

/** Whether the link is a plain redirect, and the visit asked for it by its own domain and slug. */
export function isPlainRedirect(link: VisitedLink, place: LinkPlace, path: string): boolean {
  return isPlain(link) && link.domain === place.domain && pathOfSlug(link.slug) === path;
}

/** What many links have in common. */
type Terms = Omit<PlainRedirect, "seq" | "location">;

/**
 * The answers of plain redirects that have been visited, by their paths. Finding a link in the mirror
 * and judging it costs as much as the rest of a visit. The mirror's feed drops an answer before the
 * change to its link is answered.
 *
 * The answers are records in one buffer. As objects they took more memory, and the
 * garbage collector held visits up while it went through them.
 */
export class PlainRedirects {
  readonly #records = Buffer.allocUnsafeSlow(MOST_BYTES);
  #end = 0;
  /** Where each record begins: by its domain and the hash of its path, and by its link's `seq`. */
  readonly #byPath = new Map<string, Map<number, number>>();
  readonly #bySeq = new Map<number, number>();
  readonly #terms: Terms[] = [];
  readonly #termsByText = new Map<string, number>();

  constructor(mirror: Mirror, finder: LinkFinder) {
    mirror.follow(domains, () => this.#clear());
    mirror.follow(links, (changed) => {
      // A link of the routes file can take any other's path.
      if (finder.inTreeAmong(changed).some(({ filed }) => filed)) this.#clear();
      for (const seq of changed) this.#drop(seq);
    });
  }

  find({ domain }: LinkPlace, path: string): PlainRedirect | undefined {
    const start = this.#byPath.get(domain)?.get(hashOf(path));
    if (start === undefined || !this.#hasPath(start, path)) return undefined;
    const records = this.#records;
    const seq = records.readUIntLE(start + AT.seq, 6);
    const terms = this.#terms[records.readUInt32LE(start + AT.terms)];
    if (seq === DROPPED || !terms) return undefined;
    const from = start + AT.path + path.length;
    const location = records.toString("latin1", from, from + records.readUInt16LE(start + AT.locationLength));
    const { accountId, forwardQuery, status, caching } = terms;
    return { seq, accountId, forwardQuery, status, location, caching };
  }

  keep(link: VisitedLink, location: string, caching: string): void {
    const { seq, domain, accountId, forwardQuery, redirectStatus: status } = link;
    if (location.length > LONGEST_LOCATION || this.#bySeq.has(seq)) return;
    const path = pathOfSlug(link.slug);
    const size = AT.path + path.length + location.length;
    if (this.#bySeq.size >= MOST_KEPT || this.#end + size > MOST_BYTES) this.#clear();
    const terms = this.#termsByText.getOrInsertComputed(
      `${accountId} ${forwardQuery} ${status} ${caching}`,
      () => this.#terms.push({ accountId, forwardQuery, status, caching }) - 1,
    );
    const [records, start] = [this.#records, this.#end];
    records.writeUIntLE(seq, start + AT.seq, 6);
    records.writeUInt32LE(terms, start + AT.terms);
    records.writeUInt16LE(path.length, start + AT.pathLength);
    records.writeUInt16LE(location.length, start + AT.locationLength);
    records.write(path + location, start + AT.path, "latin1");
    this.#end += size;
    this.#byPath.getOrInsertComputed(domain, () => new Map()).set(hashOf(path), start);
    this.#bySeq.set(seq, start);
  }

  /** Two paths can have the same hash. Then one of them is looked up in the mirror each time. */
  #hasPath(start: number, path: string): boolean {
    if (this.#records.readUInt16LE(start + AT.pathLength) !== path.length) return false;
    for (let n = 0; n < path.length; n++)
      if (this.#records[start + AT.path + n] !== path.charCodeAt(n)) return false;
    return true;
  }

  #drop(seq: number): void {
    const start = this.#bySeq.get(seq);
    if (start === undefined) return;
    this.#records.writeUIntLE(DROPPED, start + AT.seq, 6);
    this.#bySeq.delete(seq);
  }

  #clear(): void {
    for (const map of [this.#byPath, this.#bySeq, this.#termsByText]) map.clear();
    [this.#end, this.#terms.length] = [0, 0];
  }
}

const hashOf = (path: string): number => Bun.hash.xxHash32(path) | 0;
