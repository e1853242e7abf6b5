import { Database } from "bun:sqlite";
import { join } from "node:path";
import { until } from "./client.ts";
import { Guest } from "./guest.ts";
import { receiver } from "./receiver.ts";
import { target } from "./target.ts";

const EVENTS = [
  "link.created",
  "link.updated",
  "link.deleted",
  "link.expired",
  "qurl.created",
  "qurl.accessed",
];
const T = "https://t.example/";

/**
 * Changes and visits of many kinds, and a ledger of what Postern's answers have promised.
 * A promise is struck out before a request that would change it, since that may be cut off at any point.
 */
export class MixedLoad {
  /** By id: a name, a function that looks, and what it must find. */
  promises = new Map();
  /** Each as its type and id. */
  events = new Set();
  answered = 0;
  #app = target();
  #hook = receiver();

  /** `client` must reach every later Postern too, so their port is fixed. */
  async begin(client) {
    this.client = client;
    this.api = await client.keyOf(await client.signIn());
    await this.api.make("/v1/webhooks", { url: this.#hook.origin, events: EVENTS });
  }

  /** Works until the connection breaks. Any other failure is thrown. */
  async run(workers = 6) {
    const stories = [this.#editedLink, this.#limitedLink, this.#oneTimeQurl];
    const work = async (n) => {
      try {
        for (;;) await stories[n++ % stories.length].call(this, n);
      } catch (error) {
        if (!/^(ECONN|Connection|EPIPE)/.test(error.code)) throw error;
      }
    };
    await Promise.all(Array.from({ length: workers }, (_, n) => work(n)));
  }

  #promise(id, event, name, look, expected) {
    this.answered += 1;
    this.promises.set(id, { name, look, expected });
    if (event) this.events.add(`${event} ${id}`);
  }

  #leadsTo = (url) => async () => {
    const answer = await this.client.visit(url);
    await answer.arrayBuffer();
    return answer.headers.get("location") ?? answer.status;
  };

  async #change(id, method, path, body) {
    this.promises.delete(id);
    const answer = await this.api.call(method, path, body);
    if (answer.status >= 300) throw new Error(answer.text);
  }

  async #editedLink(n) {
    const { link_id: id, short_url } = await this.api.make("/v1/links", { target_url: T });
    const look = this.#leadsTo(short_url);
    this.#promise(id, "link.created", "a new link", look, T);
    for (let visit = 0; visit < 10; visit++) await look();
    if (n % 4 === 0) return;
    await this.#change(id, "PATCH", `/v1/links/${id}`, { target_url: `${T}edited` });
    this.#promise(id, "link.updated", "an edited link", look, `${T}edited`);
    if (n % 4 !== 1) return;
    await this.#change(id, "DELETE", `/v1/links/${id}`);
    this.#promise(id, "link.deleted", "a deleted link", look, 404);
  }

  async #limitedLink() {
    const { link_id: id, short_url } = await this.api.make("/v1/links", { target_url: T, max_clicks: 1 });
    this.events.add(`link.created ${id}`);
    const look = this.#leadsTo(short_url);
    if ((await look()) !== T) throw new Error("A new one-time link did not work.");
    this.#promise(id, "link.expired", "a spent link", look, 410);
  }

  async #oneTimeQurl(n) {
    const qurl = await this.api.make("/v1/qurls", { target_url: this.#app.origin, one_time_use: true });
    const { qurl_id: id, resource_id } = qurl;
    const opens = (confirmed) => async () => (await new Guest(this.client).open(qurl, confirmed)).status;
    this.#promise(id, "qurl.created", "a new token", opens(false), 200);
    if (n % 4 === 0) return;
    this.promises.delete(id);
    const guest = new Guest(this.client);
    const { data } = await guest.open(qurl, true);
    this.#promise(id, "qurl.accessed", "a spent token", opens(true), 410);
    await guest.visit(data.redirect_url);
    const session = `the session of ${id}`;
    const reaches = () => guest.status(qurl.qurl_site);
    this.#promise(session, undefined, "a session", reaches, 200);
    if (n % 4 !== 1) return;
    await this.#change(session, "DELETE", `/v1/resources/${resource_id}/qurls/${id}`);
    this.#promise(session, undefined, "a revoked session", reaches, 401);
  }

  /** Every promise that the running Postern does not keep, and every event that it does not deliver. */
  async broken() {
    const faults = [];
    for (const [id, { name, look, expected }] of this.promises) {
      const found = await look();
      if (found !== expected) faults.push(`${name}, ${id}, gives ${found} in place of ${expected}`);
    }
    const missing = new Set(this.events);
    const allCame = () => {
      for (const { type, data } of this.#hook.got.splice(0))
        missing.delete(`${type} ${data.link_id ?? data.qurl_id}`);
      return missing.size === 0;
    };
    await until(allCame, 10_000 + 10 * missing.size).catch(() => {});
    return [...faults, ...[...missing].map((event) => `${event} was not delivered`)];
  }

  [Symbol.dispose]() {
    for (const server of [this.#app, this.#hook]) server[Symbol.dispose]();
  }
}

/** What SQLite finds wrong with the two databases. */
export function damageIn(stateDir) {
  return ["postern.db", "visits.db"].flatMap((name) => {
    using db = new Database(join(stateDir, name), { readonly: true });
    db.run("PRAGMA busy_timeout = 5000");
    const found = ["integrity_check", "foreign_key_check"].flatMap((check) =>
      db.query(`PRAGMA ${check}`).values(),
    );
    return found.filter(([line]) => line !== "ok").map((line) => `${name}: ${line}`);
  });
}
