import { afterAll, expect, test } from "bun:test";
import { OPERATOR } from "../support/client.ts";
import { Guest } from "../support/guest.ts";
import { postern } from "../support/postern.ts";
import { target } from "../support/target.ts";

const MAIN = "https://go.example";
const T = "https://t.example/";
const p = await postern({ POSTERN_URL: MAIN, POSTERN_TLS: "off" });
afterAll(() => p[Symbol.asyncDispose]());
await p.api.make("/v1/links", { target_url: T, slug: "a" });

test.each([
  ["go.example", 302],
  ["GO.Example.:443", 302],
  ["localhost:1234", 302],
  ["192.0.2.1", 302],
  ["[::1]:8080", 302],
  ["other.example", 404],
  ["www.go.example", 404],
  ["go.example.other.example", 404],
  ["not a name", 404],
])("Host: %s is answered %d", async (host, status) => {
  expect(await p.raw(["GET /a HTTP/1.1", `Host: ${host}`])).toStartWith(`HTTP/1.1 ${status}`);
});

test("a name that is not Postern's has no API and no admin pages", async () => {
  for (const path of ["/", "/admin/login", "/v1/openapi.json", "/health"]) {
    expect((await p.visit(`http://other.example${path}`)).status).toBe(404);
  }
});

test("the main host's root is the opening page, and never a redirect", async () => {
  const response = await p.visit("/");
  expect([response.status, response.headers.get("content-security-policy")]).toEqual([
    200,
    expect.stringContaining("default-src 'none'"),
  ]);
});

test("under https every cookie is __Host- and Secure, and one without the prefix counts for nothing", async () => {
  using app = target();
  const qurl = await p.api.make("/v1/qurls", { target_url: app.origin });
  expect(qurl.qurl_site).toMatch(/^https:\/\/q-\w+\.go\.example$/);
  const guest = new Guest(p);
  const opened = await guest.open(qurl);
  const answers = [
    opened,
    await guest.visit(opened.data.redirect_url),
    await guest.form("/admin/login", OPERATOR),
  ];
  for (const { headers } of answers)
    expect(headers.get("set-cookie")).toMatch(
      /^__Host-postern_[^;]+; Path=\/; Max-Age=\d+; Secure; HttpOnly/,
    );
  const planted = guest.cookiesFor(qurl.qurl_site).replace("__Host-", "");
  expect((await p.visit(qurl.qurl_site, { headers: { cookie: planted } })).status).toBe(401);
  expect(await guest.status(qurl.qurl_site)).toBe(200);
});

test("by bare address, signing in works over plain http from that same origin", async () => {
  const origin = `http://127.0.0.1:${p.port}`;
  const guest = new Guest(p, { headers: { origin } });
  expect((await guest.form(`${origin}/admin/login`, OPERATOR)).headers.get("set-cookie")).not.toContain(
    "Secure",
  );
  expect(await guest.status(`${origin}/admin`)).toBe(200);
});

test("links follow POSTERN_URL when it changes", async () => {
  await using own = await postern();
  const link = await own.api.make("/v1/links", { target_url: T, slug: "kept" });
  await own.restart({ POSTERN_URL: "http://new.example" });
  expect((await own.api.get(`/v1/links/${link.link_id}`)).data.short_url).toBe("http://new.example/kept");
  expect((await own.visit("http://new.example/kept")).headers.get("location")).toBe(T);
});

test("POSTERN_URL cannot move onto a domain until the remedy is followed, which keeps its links", async () => {
  await using own = await postern();
  await own.api.make("/v1/domains", { domain: "brand.localhost" });
  const link = await own.api.make("/v1/links", { target_url: T, domain: "brand.localhost" });
  const moved = { POSTERN_URL: "http://brand.localhost" };
  await expect(own.restart(moved)).rejects.toThrow(
    `POSTERN_URL takes the name brand.localhost, which is a domain of ${OPERATOR.email}`,
  );
  await own.restart({ POSTERN_URL: "" });
  expect((await own.api.patch(`/v1/links/${link.link_id}`, { domain: null })).status).toBe(200);
  expect((await own.api.delete("/v1/domains/brand.localhost")).status).toBe(204);
  await own.restart(moved);
  expect((await own.visit(`http://brand.localhost/${link.slug}`)).headers.get("location")).toBe(T);
});

test("a health check with no Host at all is answered", async () => {
  expect(await p.raw(["GET /health HTTP/1.0"])).toMatch(/^HTTP\/1\.\d 200/);
});

test("a main host with a very short name serves the API", async () => {
  await using short = await postern({ POSTERN_URL: "http://go" });
  expect((await short.api.get("/v1/links")).status).toBe(200);
});

test.each([":99999", ":x", ":1@t.example"])("a Host that ends in %s is nobody's", async (end) => {
  await using own = await postern();
  expect(await own.raw(["GET /health HTTP/1.1", `Host: localhost${end}`])).toMatch(/^HTTP\/1.1 40[04]/);
});

test("with its UDP port in use, Postern warns and starts anyway", async () => {
  const holder = await Bun.udpSocket({ hostname: "127.0.0.1" });
  using _ = { [Symbol.dispose]: () => holder.close() };
  await using second = await postern({ POSTERN_KNOCK_PORT: `${holder.port}` });
  expect((await second.visit("/health")).status).toBe(200);
  expect(second.logged.join()).toContain(`UDP port ${holder.port} cannot be opened`);
});
