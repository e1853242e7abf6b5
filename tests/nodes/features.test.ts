import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { once } from "node:events";
import { agentProcess } from "../support/agent.ts";
import { OPERATOR, until } from "../support/client.ts";
import { dnsServer } from "../support/dns.ts";
import { Guest } from "../support/guest.ts";
import { postern } from "../support/postern.ts";
import { delivered, receiver } from "../support/receiver.ts";
import { freePort, target } from "../support/target.ts";
import { handshake, pebble } from "../support/tls.ts";

// What only the writer can do, asked of a follower. ON_FOLLOWER=1 runs any other test in the same way.

setDefaultTimeout(120_000);
const p = await postern({ POSTERN_KNOCK_PORT: `${freePort()}` }, { onFollower: true });
afterAll(() => p[Symbol.asyncDispose]());

test("a click on a follower is counted, and told to a webhook once", async () => {
  using hook = receiver();
  await p.api.make("/v1/webhooks", { url: hook.origin, events: ["link.created", "link.clicked"] });
  const link = await p.api.make("/v1/links", { target_url: "https://t.example/" });
  await p.visit(link.short_url);
  await until(() => hook.got.length >= 2, 60_000);
  await delivered(p);
  expect(hook.got.map(({ type }) => type).sort()).toEqual(["link.clicked", "link.created"]);
  await until(async () => (await p.api.get("/v1/analytics")).data.human_clicks === 1, 60_000);
});

test("a follower checks a link's password at the writer, and spends its click there", async () => {
  const link = { slug: "locked", target_url: "https://t.example/", password: "open sesame", max_clicks: 1 };
  await p.api.make("/v1/links", link);
  const tried = async (password) =>
    (await p.visit("/locked", { method: "POST", body: new URLSearchParams({ password }) })).status;
  expect([await tried("wrong"), await tried(link.password), await tried(link.password)]).toEqual([
    403, 303, 410,
  ]);
});

test("the first click on a deep link is counted once, though the writer must make a key for it", async () => {
  const link = await p.api.make("/v1/links", {
    type: "deep",
    target_url: "https://t.example/",
    deep: { claims: { a: 1 } },
  });
  expect((await p.visit(link.short_url)).headers.get("location")).toContain("token=");
  await p.running.jobs.run("store visits");
  expect((await p.api.get(`/v1/links/${link.link_id}`)).data.clicks).toBe(1);
});

test("a tracker's status has the requests that a follower sent", async () => {
  using sink = target();
  await p.api.patch("/v1/domains/localhost", { trackers: [{ type: "http", url: sink.origin }] });
  await p.visit((await p.api.make("/v1/links", { target_url: "https://t.example/" })).short_url);
  await until(async () => (await p.api.get("/v1/domains/localhost/trackers")).data[0].attempts === 1, 60_000);
  await p.api.patch("/v1/domains/localhost", { trackers: null });
});

test("a follower gives its metrics to a sign-in that has not been used for a while", async () => {
  const login = await p.signIn();
  p.clock.advance("10m");
  expect((await login.get("/metrics")).status).toBe(200);
});

test("a path reaches the writer as the visitor wrote it", async () => {
  using app = target();
  const guest = new Guest(p);
  const qurl = await p.api.make("/v1/qurls", { target_url: `${app.origin}/team/docs` });
  await guest.enter(qurl);
  const head = [`Host: ${new URL(qurl.qurl_site).host}`, `Cookie: ${guest.cookiesFor(qurl.qurl_site)}`];
  // The follower refuses it, and passes it on so that the refusal is noted.
  expect(await p.raw(["GET //team/docs HTTP/1.1", ...head])).toStartWith("HTTP/1.1 403");
  expect(app.seen).toEqual([]);
});

test("an import sent to a follower arrives whole", async () => {
  const rows = Array.from({ length: 3000 }, (_, n) => `row-${n},https://t.example/${n}`);
  await p.api.make("/v1/links/import", `slug,url\n${rows.join("\n")}\n`);
  expect((await p.visit("/row-2999")).headers.get("location")).toBe("https://t.example/2999");
});

test("an agent connects to a follower, and its tunnel carries uploads and WebSockets", async () => {
  using app = target(
    async (request, server) =>
      server.upgrade(request) ? undefined : new Response(await request.arrayBuffer()),
    { websocket: { message: (socket, data) => socket.send(data) } },
  );
  const login = await p.signIn();
  const { token } = await p.keyOf(login, ["qurl:agent"]);
  await using agent = await agentProcess(p.origin, token, p.folder.path, [
    "--expose",
    `laptop=${app.origin}`,
  ]);
  const guest = new Guest(p);
  const qurl = await login.make(`/v1/resources/${agent.resourceId}/qurls`, {});
  await guest.enter(qurl);
  const body = "0123456789".repeat(300_000);
  expect((await (await guest.visit(qurl.qurl_site, { method: "POST", body })).text()) === body).toBe(true);
  const headers = { host: new URL(qurl.qurl_site).host, cookie: guest.cookiesFor(qurl.qurl_site) };
  const socket = new WebSocket(`ws://127.0.0.1:${p.port}/`, { headers });
  await once(socket, "open");
  socket.send("there and back");
  expect((await once(socket, "message"))[0].data).toBe("there and back");
  socket.close();
});

test("the admin site lists the nodes", async () => {
  const guest = new Guest(p);
  await guest.form("/admin/login", OPERATOR);
  await until(async () =>
    /Writer.*Follower|Follower.*Writer/s.test(await (await guest.visit("/admin/operator/nodes")).text()),
  );
  expect(await (await guest.visit("/admin/operator/nodes")).text()).toContain(`127.0.0.1:${p.port}`);
});

test("the writer orders each certificate once, the authority asks a follower, and that serves them", async () => {
  const dnsPort = freePort();
  await using dns = await dnsServer({ "_acme-challenge.go.postern.test": dnsPort });
  dns.set("go.postern.test", ["A", "127.0.0.1"]);
  await using authority = await pebble(dns);
  const settings = {
    POSTERN_URL: "https://go.postern.test",
    POSTERN_DNS_PORT: `${dnsPort}`,
    ...authority.settings,
  };
  await using secure = await postern(settings, { onFollower: true });
  const served = (name) => handshake(secure.httpsPort, name, authority.root);
  const names = ["go.postern.test", "q-aaaaaaaaaaa.go.postern.test"];
  await secure.settle();
  // The first orders may have come before the follower was there.
  const before = authority.orders();
  const lacking = names.filter((name) => !secure.gateway.certificates.covers(name)).length;
  secure.clock.advance("2h");
  await secure.settle();
  for (const name of names) await until(() => served(name), 60_000);
  expect(authority.orders() - before).toBe(lacking);
});
