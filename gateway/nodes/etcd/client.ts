import type { NodeSettings } from "../../runtime/settings/settings.ts";

// etcd's JSON gateway, as 3.4 to 3.6 have it. Keys and values are base64, 64-bit numbers are
// text, and a field that is zero, false or empty is left out.

/** For one member. Shorter than the time after which a node stops trusting its copy, so that it can try another. */
const TIMEOUT_MS = 1500;

/** etcd did not do what was asked, or did not say so. */
export class EtcdFault extends Error {}

export const ETCD_IS_FULL =
  "etcd is full, so nothing can be changed. Wait for POSTERN_ETCD_KEEP to pass, and run `etcdctl defrag --cluster`, then `etcdctl alarm disarm`.";

export interface Pair {
  key: string;
  value: Buffer;
  /** The revision at which it was last written. */
  revision: number;
}

export interface Outcome {
  succeeded: boolean;
  revision: number;
  /** What each step of the branch that ran has read. */
  found: Pair[][];
}

interface Reply {
  header?: { revision?: string };
  succeeded?: boolean;
  responses?: { response_range?: { kvs?: { key: string; value?: string; mod_revision: string }[] } }[];
  ID?: string;
  result?: { TTL?: string };
  message?: string;
  error?: string | { message?: string };
}

const base64 = (data: string | Buffer): string =>
  (typeof data === "string" ? Buffer.from(data) : data).toString("base64");

export const get = (key: string) => ({ request_range: { key: base64(key) } });
/** `end` is not included. */
export const getRange = (key: string, end: string, limit = 0) => ({
  request_range: { key: base64(key), range_end: base64(end), limit },
});
export const put = (key: string, value: string | Buffer, lease?: string) => ({
  request_put: { key: base64(key), value: base64(value), lease },
});
export const remove = (key: string, end?: string) => ({
  request_delete_range: { key: base64(key), range_end: end && base64(end) },
});
export const hasValue = (key: string, value: string) => ({
  key: base64(key),
  target: "VALUE",
  result: "EQUAL",
  value: base64(value),
});
/** A key that does not exist has revision 0. */
export const hasRevision = (key: string, revision: number) => ({
  key: base64(key),
  target: "MOD",
  result: "EQUAL",
  mod_revision: revision,
});

/** The first key after all that begin with a prefix, which ends in a slash. */
export const endOf = (prefix: string): string => `${prefix.slice(0, -1)}0`;

/** A call that fails is tried on the next member, so it must be one that can safely happen twice. */
export class Etcd {
  #member = 0;
  #watching = new AbortController();
  #closed = false;

  constructor(private readonly settings: Pick<NodeSettings, "etcd" | "tls">) {}

  /** Even one that only reads is linearizable: a member that has lost its majority does not answer. */
  async transact(compare: object[], success: object[], failure: object[] = []): Promise<Outcome> {
    const reply = await this.#call("kv/txn", { compare, success, failure });
    return {
      succeeded: reply.succeeded ?? false,
      revision: Number(reply.header?.revision),
      found: (reply.responses ?? []).map(({ response_range }) =>
        (response_range?.kvs ?? []).map(({ key, value = "", mod_revision }) => ({
          key: Buffer.from(key, "base64").toString(),
          value: Buffer.from(value, "base64"),
          revision: Number(mod_revision),
        })),
      ),
    };
  }

  async read(...steps: object[]): Promise<Pair[][]> {
    return (await this.transact([], steps)).found;
  }

  async grantLease(seconds: number): Promise<string> {
    return String((await this.#call("lease/grant", { TTL: seconds })).ID);
  }

  /** False if it has run out. */
  async renewLease(lease: string): Promise<boolean> {
    return Number((await this.#call("lease/keepalive", { ID: lease })).result?.TTL ?? 0) > 0;
  }

  async revokeLease(lease: string): Promise<void> {
    await this.#call("lease/revoke", { ID: lease });
  }

  /** Lets etcd reuse the room of whatever was deleted or overwritten before this revision. */
  async compact(revision: number): Promise<void> {
    await this.#call("kv/compaction", { revision }).catch((error) => {
      if (!String(error).includes("has been compacted")) throw error;
    });
  }

  /** Calls `wake` when a key may have changed. etcd promises no time for that, so it only saves waiting for a read. */
  async watch(key: string, wake: () => void): Promise<void> {
    while (!this.#closed) {
      try {
        const request = { create_request: { key: base64(key) } };
        const response = await this.#post(this.#member, "watch", request, this.#watching.signal);
        for await (const _ of response.body ?? []) wake();
      } catch {
        // The next read says what is wrong.
      }
      if (!this.#closed) await Bun.sleep(300);
    }
  }

  close(): void {
    this.#closed = true;
    this.#watching.abort();
  }

  async #call(path: string, body: object): Promise<Reply> {
    const { etcd } = this.settings;
    const faults: string[] = [];
    for (let tries = 0; tries < etcd.length && !this.#closed; tries++) {
      const member = this.#member;
      try {
        const response = await this.#post(member, path, body, AbortSignal.timeout(TIMEOUT_MS));
        // Its shape is etcd's to keep.
        const reply = (await response.json()) as Reply;
        if (response.ok && !reply.error) return reply;
        const said = reply.message ?? (typeof reply.error === "string" ? reply.error : reply.error?.message);
        if (said?.includes("space exceeded")) throw new EtcdFault(ETCD_IS_FULL);
        if (/compacted|lease not found/.test(said ?? "")) throw new EtcdFault(said);
        faults.push(`${etcd[member]}: ${said}`);
      } catch (error) {
        if (error instanceof EtcdFault) throw error;
        faults.push(`${etcd[member]}: ${error instanceof Error ? error.message : error}`);
      }
      this.#leave(member);
    }
    throw new EtcdFault(`etcd does not answer. Check POSTERN_ETCD. (${faults.sort().join("; ")})`);
  }

  #leave(member: number): void {
    if (member !== this.#member || this.#closed) return;
    this.#member = (member + 1) % this.settings.etcd.length;
    this.#watching.abort();
    this.#watching = new AbortController();
  }

  #post(member: number, path: string, body: object, signal: AbortSignal): Promise<Response> {
    const { etcd, tls } = this.settings;
    return fetch(`${etcd[member]}/v3/${path}`, {
      method: "POST",
      body: JSON.stringify(body),
      signal,
      tls,
      proxy: false,
    });
  }
}
