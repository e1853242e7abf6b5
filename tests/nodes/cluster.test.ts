import { afterAll, beforeAll, expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { refusal, until } from "../support/client.ts";
import { EtcdMember } from "../support/etcd.ts";
import { alike, NodeProcess, tablesIn, totalsIn } from "../support/nodes.ts";
import { scratchFolder } from "../support/postern.ts";
import { command } from "../support/process.ts";

// One cluster of three processes, which these tests take through its life in order.

setDefaultTimeout(120_000);
const PATIENCE = 60_000;
const held = new AsyncDisposableStack();
let etcd, nodes, app, token, key;

const api = (node) => node.as(key);
const listed = async (node) => (await node.as(token).get("/v1/admin/nodes")).data ?? [];
const shorten = (node, slug, more) =>
  api(node).make("/v1/links", { slug, target_url: `https://shop.example/${slug}`, ...more });
const statusOf = async (node, path, init) => (await node.visit(path, init)).status;
const open = (node, link, headers) =>
  node.anonymous.post(
    "/.postern/open",
    { access_token: link.qurl_link.split("#")[1], confirmed: true },
    { headers },
  );

/** Waits until all of `live` have joined and one of them is the writer. That one comes first. */
async function roles(live = nodes) {
  return until(async () => {
    const views = await Promise.all(live.map(listed));
    const url = views[0].find(({ role }) => role === "writer")?.url;
    const writer =
      views.every((view) => view.length === live.length) && live.find((node) => node.url === url);
    return writer && [writer, ...live.filter((node) => node !== writer)];
  }, PATIENCE);
}

/** Opens a link on one node and enters on another. Gives a function that asks any node for the site. */
async function session(link, opener, door) {
  const { data } = await open(opener, link);
  const cookie = (await door.visit(data.redirect_url)).headers.get("set-cookie").split(";")[0];
  return (node, path = "/") => node.visit(new URL(path, data.redirect_url).href, { headers: { cookie } });
}

beforeAll(async () => {
  const { path } = held.use(scratchFolder());
  app = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    fetch: ({ url }) =>
      new Response(
        url.endsWith("/stream") ? new ReadableStream({ start: (out) => out.enqueue("first") }) : "private",
      ),
  });
  held.defer(() => app.stop(true));
  etcd = await held.use(new EtcdMember(path)).start();
  nodes = ["a", "b", "c"].map((name) => held.use(new NodeProcess(path, name, etcd.url)));
  // The first has been a lone Postern, with a link.
  const [first] = nodes;
  await first.start({ POSTERN_ETCD: "", POSTERN_NODE_URL: "", POSTERN_CLUSTER_SECRET: "" });
  const login = await first.signIn();
  [token, key] = [login.token, (await first.keyOf(login)).token];
  await shorten(first, "printed");
  await first.visit("/printed");
  await first.stop();
  await first.start();
  await Promise.all(nodes.slice(1).map((node) => node.start()));
});
afterAll(() => held.disposeAsync());

test("a lone folder becomes a cluster, and empty nodes join it", async () => {
  const [writer, follower] = await roles();
  expect(await listed(follower)).toContainEqual({
    name: new URL(writer.url).host,
    url: writer.url,
    role: "writer",
    lag_ms: expect.any(Number),
  });
  for (const node of nodes) expect(await statusOf(node, "/printed")).toBe(302);
  await until(async () => (await alike(nodes, totalsIn))[0][1] === 4);
  expect(await (await api(follower).get("/metrics")).text).toContain(
    `postern_node_writer{node="${new URL(writer.url).host}"} 1`,
  );
});

test("a follower has applied a change before it answers, however large, and etcd cannot read it", async () => {
  const [, follower] = await roles();
  await shorten(follower, "new", { title: "\ufeff mark, 😀" });
  expect(await statusOf(follower, "/new")).toBe(302);
  const bytes = randomBytes(2_500_000);
  const response = { body_base64: bytes.toString("base64") };
  await api(follower).make("/v1/links", { slug: "large", type: "response", response });
  expect(Buffer.from(await (await follower.visit("/large")).arrayBuffer()).equals(bytes)).toBe(true);
  await alike(nodes, tablesIn);
  const stored = await etcd.ctl("get", "--prefix", "/postern/");
  expect(stored).toContain("/postern/changes/head");
  expect(stored).not.toMatch(/shop\.example|127\.0\.0\.1/);
});

test("a one-time link and a last click are spent once, whichever nodes race for them", async () => {
  const link = await api(nodes[1]).make("/v1/qurls", { target_url: app.url.href, one_time_use: true });
  await shorten(nodes[2], "twice", { max_clicks: 2 });
  await alike(nodes, tablesIn);
  const race = async (ask) =>
    (await Promise.all([...nodes, ...nodes].map(ask))).map(({ status }) => status).sort();
  expect(await race((node) => open(node, link))).toEqual([200, 410, 410, 410, 410, 410]);
  expect(await race((node) => node.visit("/twice"))).toEqual([302, 302, 410, 410, 410, 410]);
});

test("a retry with the first try's key gets the session, and no other key does", async () => {
  const link = await api(nodes[0]).make("/v1/qurls", { target_url: app.url.href, one_time_use: true });
  const [ours, theirs] = [1, 2].map(() => ({ "idempotency-key": crypto.randomUUID() }));
  const first = await open(nodes[0], link, ours);
  const again = await open(nodes[1], link, ours);
  expect([first.status, again.status]).toEqual([200, 200]);
  expect(again.headers.get("set-cookie").split(";")[0]).toBe(first.headers.get("set-cookie").split(";")[0]);
  expect(refusal(await open(nodes[2], link, theirs))).toEqual([410, "token_consumed"]);
});

test("a session works on every node at once, and its revocation cuts streams on all", async () => {
  const [a, b, c] = nodes;
  const link = await api(a).make("/v1/qurls", { target_url: app.url.href });
  const ask = await session(link, a, b);
  expect(await (await ask(c)).text()).toBe("private");
  const streams = await Promise.all(nodes.map((node) => ask(node, "/stream")));
  await api(a).delete(`/v1/qurls/${link.resource_id}`);
  const ends = await Promise.allSettled(streams.map((stream) => stream.text()));
  expect(ends.map(({ status }) => status)).toEqual(["rejected", "rejected", "rejected"]);
  for (const node of nodes) expect((await ask(node)).status).toBe(401);
});

test("a visitor cannot claim another address to the writer, or pose as a node", async () => {
  const [, follower] = await roles();
  const access_policy = { ip_allowlist: ["192.0.2.7"] };
  const link = await api(follower).make("/v1/qurls", { target_url: app.url.href, access_policy });
  const arrival = { peer: "192.0.2.7", protocol: "http", absent: [] };
  expect((await open(follower, link, { "postern-envelope": JSON.stringify({ arrival }) })).status).toBe(403);
  const headers = { "postern-node": randomBytes(64).toString("base64url") };
  expect(await statusOf(follower, "/.postern/node", { headers })).toBe(404);
});

test("a command changes the cluster from the writer's folder, and says so from another", async () => {
  const [writer, follower] = await roles();
  const [made, refused] = await Promise.all(
    [writer, follower].map((node) => command(["key"], node.settings)),
  );
  expect((await follower.as(made.out).get("/v1/links")).status).toBe(200);
  expect(refused.error).toContain(`Run this on the writer, which is ${writer.url}.`);
});

test("stopping the writer fails no request on the others, and it catches up when it is back", async () => {
  const [writer, follower] = await roles();
  let [made, stopped] = [0, false];
  const changing = (async () => {
    while (!stopped) await shorten(follower, `during-${++made}`);
  })();
  expect(await writer.stop()).toBe(0);
  stopped = true;
  await changing;
  await writer.start();
  await alike(nodes, tablesIn);
  expect(await statusOf(writer, `/during-${made}`)).toBe(302);
});

test("a frozen writer is replaced, loses nothing that it answered, and follows when it thaws", async () => {
  const [writer, ...others] = await roles();
  await shorten(writer, "last-words");
  writer.signal("SIGSTOP");
  expect(await statusOf(others[0], "/printed")).toBe(302);
  const [next] = await roles(others);
  expect(await statusOf(next, "/last-words")).toBe(302);
  await shorten(next, "while-frozen");
  writer.signal("SIGCONT");
  expect((await roles())[0]).toBe(next);
  await alike(nodes, tablesIn);
  expect(await statusOf(writer, "/while-frozen")).toBe(302);
});

test("without etcd redirects go on and guarded requests are refused; wiped, it is reseeded", async () => {
  const [a, b] = nodes;
  await shorten(a, "guarded", { access_policy: { ip_allowlist: ["127.0.0.1"] } });
  const ask = await session(await api(a).make("/v1/qurls", { target_url: app.url.href }), a, b);
  const stream = await ask(b, "/stream");
  await shorten(a, "signed", { type: "deep", deep: { claims: { plan: "gold" } } });
  await api(a).make("/v1/domains", { domain: "keyed.localhost" });
  const proxy = { type: "proxy", domain: "keyed.localhost", target_url: app.url.href, key_protected: true };
  const { short_url } = await shorten(b, "app", proxy);
  const cookie = (await b.visit(short_url)).headers.get("set-cookie").split(";")[0];
  const byCookie = () => statusOf(b, short_url.split("?")[0], { headers: { cookie } });
  expect(await byCookie()).toBe(200);
  // Visits that only some nodes have stored when etcd is lost would leave their totals apart.
  for (const node of nodes) await api(node).get("/v1/analytics");
  await alike(nodes, totalsIn);
  await alike(nodes, tablesIn);
  await etcd.kill();
  await expect(stream.text()).rejects.toThrow();
  expect(await statusOf(b, "/printed")).toBe(302);
  expect([await statusOf(b, "/guarded"), (await ask(b)).status]).toEqual([503, 503]);
  expect([await statusOf(b, "/signed"), await byCookie()]).toEqual([503, 503]);
  expect([await statusOf(b, "/health"), await statusOf(b, "/health?redirects")]).toEqual([503, 200]);
  const change = await api(b).post("/v1/links", { target_url: "https://shop.example/" });
  expect([change.status, change.headers.get("retry-after")]).toEqual([503, "2"]);

  await etcd.wipe();
  await until(() => a.program.output.includes("Run `postern reseed`"));
  expect((await command(["reseed"], a.settings)).code).toBe(0);
  await roles();
  expect((await ask(b)).status).toBe(200);
  await shorten(b, "reseeded");
  await alike(nodes, tablesIn);
  await alike(nodes, totalsIn);
});

test("a node's folder runs alone again, and is then refused untouched, as is a wrong secret", async () => {
  const [, , node] = await roles();
  await node.kill();
  await expect(node.start({ POSTERN_CLUSTER_SECRET: "x".repeat(32) })).rejects.toThrow(
    "POSTERN_CLUSTER_SECRET is not the one",
  );
  await node.start({ POSTERN_ETCD: "", POSTERN_NODE_URL: "", POSTERN_CLUSTER_SECRET: "" });
  expect(await statusOf(node, "/reseeded")).toBe(302);
  await shorten(node, "alone");
  await node.stop();
  const before = tablesIn(node.stateDir);
  await expect(node.start()).rejects.toThrow("another history");
  expect(tablesIn(node.stateDir)).toEqual(before);
});
