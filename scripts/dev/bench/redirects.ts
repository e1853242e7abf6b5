// Redirects against nginx, with and without TLS. Then the same with a million links, and the start and memory.

import { Database } from "bun:sqlite";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BLOCK_SIZE } from "../../../data/schema/link-lists.ts";
import { BASE62, randomText } from "../../../gateway/runtime/secrets.ts";
import { CHROME, until } from "../../../tests/support/client.ts";
import { scratchFolder } from "../../../tests/support/postern.ts";
import { memoryOf, peakMemory, posternProcess, run } from "../../../tests/support/process.ts";
import { freePort } from "../../../tests/support/target.ts";
import { median, report } from "./measure.ts";
import { contest, pinnedNginx, pinnedPostern, SERVER_CORE } from "./side-by-side.ts";

const HOST = "go.example";
const headers = { Host: HOST };
using folder = scratchFolder();
await using running = new AsyncDisposableStack();
const at = (name) => join(folder.path, name);

/** A state folder with that many links, imported as a user would, and the script by which wrk picks among them. */
async function stock(count) {
  const slugs = new Map();
  // nginx's map ignores case.
  while (slugs.size < count) {
    const slug = randomText(BASE62, 7);
    slugs.set(slug.toLowerCase(), slug);
  }
  const links = [...slugs.values()].map((slug, n) => [slug, `https://t.example/articles/${n}`]);
  const [state, list] = ["state", "slugs"].map((name) => at(`${count}-${name}`));
  writeFileSync(list, [...slugs.values()].join("\n"));
  const script = at(`${count}-visit.lua`);
  writeFileSync(
    script,
    `local all = {}
    function init() for slug in io.lines("${list}") do all[#all + 1] = wrk.format("GET", "/" .. slug) end end
    function request() return all[math.random(#all)] end`,
  );
  await using p = await posternProcess({ POSTERN_STATE_DIR: state });
  const login = await p.signIn();
  if (count > 0) await login.make("/v1/links/import", `slug,url\n${links.join("\n")}\n`);
  // Their text is packed for searching after the import.
  using db = new Database(join(state, "postern.db"), { readonly: true });
  const packed = db.query("SELECT count(*) AS blocks FROM link_blocks");
  await until(() => packed.get().blocks >= Math.floor(count / BLOCK_SIZE), 300_000);
  return { links, state, list, script };
}

/** The same slugs, asked for by that many visitors behind a proxy, each with an address, a user agent and a referrer. */
function visitedBy(count, links) {
  const script = at(`${count}-visitors.lua`);
  const userAgent = CHROME.replace("140.0.0.0", "140.0.%d.0");
  writeFileSync(
    script,
    `local paths, visitors = {}, {}
    function init()
      for slug in io.lines("${links.list}") do paths[#paths + 1] = "GET /" .. slug end
      for n = 1, ${count} do
        visitors[n] = string.format(" HTTP/1.1\\r\\nHost: ${HOST}\\r\\nUser-Agent: ${userAgent}\\r\\n" ..
          "Referer: https://site-%d.example/page\\r\\nX-Forwarded-For: %d.%d.7.7\\r\\n\\r\\n", n, n, 11 + n % 100, n / 100)
      end
    end
    function request() return paths[math.random(#paths)] .. visitors[math.random(#visitors)] end`,
  );
  return { ...links, script };
}

/** wrk takes any 3xx for a success, so one answer is looked at. */
async function checked(server, { links }) {
  const [slug, target] = links.at(-1);
  const init = { headers, redirect: "manual", proxy: false, tls: { rejectUnauthorized: false } };
  const location = (await fetch(server.url + slug, init)).headers.get("location");
  if (location !== target) throw new Error(`${server.url} led to ${location}`);
  return server;
}

async function postern(links, scheme, settings = {}) {
  const state = `${links.script}-${scheme}`;
  cpSync(links.state, state, { recursive: true });
  const httpsPort = freePort();
  const tls = scheme === "https" && { POSTERN_TLS: "local", POSTERN_HTTPS_PORT: `${httpsPort}` };
  const p = running.use(
    await pinnedPostern({
      POSTERN_STATE_DIR: state,
      POSTERN_URL: `${scheme}://${HOST}`,
      ...tls,
      ...settings,
    }),
  );
  const api = await p.keyOf(await p.signIn());
  const url = `${scheme}://127.0.0.1:${tls ? httpsPort : p.port}/`;
  // A list of links has their clicks, so it waits until every visit is stored.
  const settle = () => api.get("/v1/links?limit=1");
  return checked({ url, headers, script: links.script, settle, api, program: p.program }, links);
}

async function nginxes(links) {
  const [key, cert, httpsPort] = [at("key.pem"), at("cert.pem"), freePort()];
  const curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"];
  await run([
    "openssl",
    "req",
    "-x509",
    ...curve,
    "-nodes",
    "-subj",
    `/CN=${HOST}`,
    "-keyout",
    key,
    "-out",
    cert,
  ]);
  const { port } = running.use(
    await pinnedNginx(
      at("nginx"),
      SERVER_CORE,
      `listen 127.0.0.1:${httpsPort} ssl; ssl_protocols TLSv1.3; ssl_certificate ${cert}; ssl_certificate_key ${key};
       return 302 $to;`,
      `map_hash_max_size 524288; map_hash_bucket_size 128;
       map $uri $to { ${links.links.map(([slug, target]) => `/${slug} ${target};`).join("\n")} }`,
    ),
  );
  const urls = [`http://127.0.0.1:${port}/`, `https://127.0.0.1:${httpsPort}/`];
  return Promise.all(urls.map((url) => checked({ url, headers, script: links.script }, links)));
}

/** From starting the process to its first redirect, and what it holds after five quiet seconds. */
async function startWith({ links, state }) {
  const starts = [];
  for (;;) {
    const began = performance.now();
    await using p = await pinnedPostern({ POSTERN_STATE_DIR: state });
    const { status } = await p.visit(`/${links[0]?.[0] ?? "none"}`);
    starts.push((performance.now() - began) / 1000);
    if (links.length > 0 && status !== 302) throw new Error(`The first visit got ${status}.`);
    if (starts.length < 3) continue;
    await Bun.sleep(5000);
    return { links: links.length, "start s": median(starts), "idle MB": memoryOf(p.program) };
  }
}

const [none, usual, million] = [await stock(0), await stock(100_000), await stock(1_000_000)];
const starts = [await startWith(none), await startWith(usual), await startWith(million)];
const [plain, secure] = await nginxes(usual);
const behindProxy = { POSTERN_TRUSTED_PROXIES: "127.0.0.1" };
const servers = {
  nginx: plain,
  Postern: await postern(usual, "http"),
  "Postern, a million links": await postern(million, "http"),
  "Postern, one visitor": await postern(visitedBy(1, usual), "http", behindProxy),
  "Postern, 10,000 visitors": await postern(visitedBy(10_000, usual), "http", behindProxy),
  "nginx, TLS": secure,
  "Postern, TLS": await postern(usual, "https"),
};
const { row, sent } = await contest(servers);
report("Redirects", [
  row("nginx"),
  row("Postern", "nginx"),
  row("Postern, a million links", "Postern"),
  row("Postern, 10,000 visitors", "Postern, one visitor"),
  row("nginx, TLS"),
  row("Postern, TLS", "nginx, TLS"),
]);
starts[1]["peak MB under load"] = peakMemory(servers.Postern.program);
starts[2]["peak MB under load"] = peakMemory(servers["Postern, a million links"].program);
report("Start and memory", starts);

for (const [name, { api }] of Object.entries(servers).filter(([, { api }]) => api)) {
  const { human_clicks: stored } = (await api.get("/v1/analytics")).data;
  // wrk does not count those that were under way when a round ended.
  console.log(`${name}: wrk counted ${sent(name)} answers, and ${stored} visits are stored.`);
  if (stored < sent(name)) process.exitCode = 1;
}
