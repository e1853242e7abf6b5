import { randomBytes } from "node:crypto";
import { deserialize, serialize } from "node:v8";
import type { Mark } from "../../../data/log/change-log.ts";
import type { NodeSettings } from "../../runtime/settings/settings.ts";
import { seal, unseal } from "../cipher.ts";
import { type Etcd, get, getRange, hasValue, type Pair, put, remove } from "./client.ts";

/** etcd takes about 1.5 MB in a request, and a page of entries must arrive within the client's timeout. */
const PART_BYTES = 256 * 1024;
const PAGE = 32;

export interface Entry {
  mark: Mark;
  /** The id of the entry before it. */
  previous: string;
  /** Undefined if this Postern cannot read it. */
  content: unknown;
}

export const markAfter = ({ position }: Pick<Mark, "position">): Mark => ({
  position: position + 1,
  id: randomBytes(8).toString("hex"),
});

export const pack = (content: unknown): Uint8Array => Bun.zstdCompressSync(serialize(content), { level: 1 });

const headText = ({ position, id }: Mark): string => `${position} ${id}`;
const sortable = (position: number): string => String(position).padStart(16, "0");

/** An entry's value is one line, and then its first part. */
function split(value: Buffer) {
  const end = value.indexOf("\n");
  const line = value.subarray(0, end).toString();
  const [id = "", previous = "", parts = ""] = line.split(" ");
  return { line, id, previous, parts: Number(parts), first: value.subarray(end + 1) };
}

/** Numbered entries in etcd, and a head that names the last. They move together, in one transaction. */
export class EtcdLog {
  readonly headKey: string;
  readonly #base: string;

  constructor(
    private readonly etcd: Etcd,
    private readonly settings: Pick<NodeSettings, "prefix" | "secret">,
    private readonly name: "changes" | "visits",
  ) {
    this.#base = `${settings.prefix}/${name}`;
    this.headKey = `${this.#base}/head`;
  }

  /** A condition for a transaction. */
  endsAt(mark: Mark): object {
    return hasValue(this.headKey, headText(mark));
  }

  /** Steps that empty the log, and have it go on from `mark`. */
  beginAt(mark: Mark): object[] {
    return [put(this.headKey, headText(mark)), ...this.trimTo(Number.MAX_SAFE_INTEGER)];
  }

  /** Steps that delete the entries before a position. */
  trimTo(position: number): object[] {
    return ["entries", "parts"].map((kind) => remove(this.#key(kind, 0), this.#key(kind, position)));
  }

  /** A step that reads the next few entries. */
  pageAfter(position: number): object {
    return getRange(this.#key("entries", position + 1), this.#key("entries", Number.MAX_SAFE_INTEGER), PAGE);
  }

  headIn([pair]: Pair[] = []): Mark | undefined {
    const [position, id] = pair?.value.toString().split(" ") ?? [];
    return id === undefined ? undefined : { position: Number(position), id };
  }

  /** The position of a page's first entry. */
  firstIn([pair]: Pair[] = []): number | undefined {
    return pair && Number(pair.key.slice(pair.key.lastIndexOf("/") + 1));
  }

  /**
   * False if `last` is not the head, or `fence` does not hold. After a fault it can be called again
   * with the same marks: it then finds its own entry, if that got in.
   */
  async append(last: Mark, mark: Mark, packed: Uint8Array, fence: object[] = []): Promise<boolean> {
    const parts = Math.floor(packed.length / PART_BYTES) + 1;
    const line = `${mark.id} ${last.id} ${parts}`;
    const sealed = seal(this.settings.secret, this.#label(mark.position, line), packed);
    const part = (n: number) =>
      sealed.subarray(n * PART_BYTES, n + 1 < parts ? (n + 1) * PART_BYTES : undefined);
    const key = this.#key("entries", mark.position);
    const conditions = [this.endsAt(last), ...fence];
    // Nobody looks for these until the entry itself is there, so a large change still counts whole or not at all.
    const steps = Array.from({ length: parts - 1 }, (_, n) => () => [
      put(this.#partKey(mark, n + 1), part(n + 1)),
    ]);
    steps.push(() => [
      put(key, Buffer.concat([Buffer.from(`${line}\n`), part(0)])),
      put(this.headKey, headText(mark)),
    ]);
    for (const step of steps) {
      const { succeeded, found } = await this.etcd.transact(conditions, step(), [get(key)]);
      const there = found[0]?.[0];
      if (!succeeded) return there !== undefined && split(there.value).id === mark.id;
    }
    return true;
  }

  /** The entries of a page, as far as they go on from `position` without a gap. */
  async open(position: number, page: Pair[] = []): Promise<Entry[]> {
    const entries: Entry[] = [];
    for (const { key, value } of page) {
      const { line, id, previous, parts, first } = split(value);
      const mark = { position: position + entries.length + 1, id };
      if (key !== this.#key("entries", mark.position)) break;
      const pieces = [first];
      for (let n = 1; n < parts; n++) {
        const [[piece] = []] = await this.etcd.read(get(this.#partKey(mark, n)));
        if (!piece) return entries;
        pieces.push(piece.value);
      }
      const packed = unseal(this.settings.secret, this.#label(mark.position, line), Buffer.concat(pieces));
      entries.push({ mark, previous, content: unpack(packed) });
    }
    return entries;
  }

  #key(kind: string, position: number): string {
    return `${this.#base}/${kind}/${sortable(position)}`;
  }

  #partKey({ position, id }: Mark, n: number): string {
    return `${this.#key("parts", position)}/${id}/${n}`;
  }

  #label(position: number, line: string): string {
    return `${this.name} ${position} ${line}`;
  }
}

function unpack(packed: Buffer): unknown {
  try {
    return deserialize(Bun.zstdDecompressSync(packed));
  } catch {
    // It passed the cipher's check, so a later Postern wrote it.
    return undefined;
  }
}
