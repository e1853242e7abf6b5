import { afterAll, describe, expect, test } from "bun:test";
import { createServer } from "node:net";
import { until } from "../support/client.ts";
import { admitted, tokenOf } from "../support/guest.ts";
import { postern } from "../support/postern.ts";
import { freePort, tap, target } from "../support/target.ts";

const p = await postern();
afterAll(() => p[Symbol.asyncDispose]());

const answering = (headers, status = 200) => target(() => new Response(null, { status, headers }));

describe("what the target is told", () => {
  test("its own host, query and credentials, and the visitor's true address", async () => {
    using app = target();
    p.dns.set("app.test", ["127.0.0.1"]);
    const { guest, site } = await admitted(p, `http://me:p%40ss@app.test:${app.port}/?key=a%2Bb&flag`);
    await guest.visit(`${site}/a%20b?x=1+2&x=%20`, {
      method: "POST",
      from: "198.51.100.1, 203.0.113.7",
      headers: {
        origin: site,
        referer: `${site}/from?y=1`,
        authorization: "Bearer theirs",
        cookie: `a=1; ${guest.cookiesFor(site)}; b=2`,
        "x-forwarded-host": "forged.example",
        x_forwarded_for: "forged",
        "x-real-ip": "forged",
        "x-original-url": "/forged",
        forwarded: "for=forged",
        "x-custom": "kept",
      },
    });
    const [{ path, headers }] = app.seen;
    expect(path).toBe("/a%20b?key=a%2Bb&flag&x=1+2&x=%20");
    expect(headers).toMatchObject({
      host: `app.test:${app.port}`,
      origin: `http://app.test:${app.port}`,
      referer: `http://app.test:${app.port}/from?y=1`,
      authorization: `Basic ${btoa("me:p@ss")}`,
      cookie: "a=1; b=2",
      "x-forwarded-for": "203.0.113.7",
      "x-custom": "kept",
    });
    expect(JSON.stringify(headers)).not.toMatch(/forged|postern_/);
  });

  test.each([
    "user_id=2",
    "USER_ID=2",
    "user%5Fid=2",
    "user.id=2",
    "user_id[]=2",
    "a=1;user_id=2",
    "user_id",
  ])("?%s does not override the target's parameter", async (query) => {
    using app = target();
    const { guest, site } = await admitted(p, `${app.origin}/?user_id=1`);
    await guest.visit(`${site}/?${query}&page=3`);
    expect(app.seen[0].path).toBe("/?user_id=1&page=3");
  });

  test("no header that is for one connection only, and no TRACE", async () => {
    using app = target();
    const { guest, site } = await admitted(p, app.origin);
    const head = [`Host: ${new URL(site).host}`, `Cookie: ${guest.cookiesFor(site)}`];
    await p.raw([
      "GET / HTTP/1.1",
      ...head,
      "Connection: x-hop",
      "X-Hop: 1",
      "Proxy-Authorization: x",
      "TE: trailers",
    ]);
    expect(Object.keys(app.seen[0].headers)).not.toContainAnyValues([
      "x-hop",
      "proxy-authorization",
      "te",
      "cookie",
    ]);
    expect(await p.raw(["TRACE / HTTP/1.1", ...head])).toStartWith("HTTP/1.1 405");
    expect(app.seen).toHaveLength(1);
  });
});

describe("what the visitor is told", () => {
  test.each([
    ["its own origin", "{T}/login?a=1#top", "{S}/login?a=1#top"],
    ["a path", "/login", "/login"],
    ["a relative path", "login", "{S}/app/login"],
    ["its query", "/app/?key=secret&a=1", "/app/?a=1"],
    ["its credentials", "http://me:pw@127.0.0.1:{P}/x", "{S}/x"],
    ["localhost, which is its own address", "http://localhost:{P}/x", "{S}/x"],
    ["its own port with the wrong scheme", "https://127.0.0.1:{P}/x", "{S}/x"],
    ["another port inside a parameter", "/login?next=http%3A%2F%2F127.0.0.1%3A1%2F&a=1", "/login?a=1"],
    ["an app's own scheme", "vscode://file/x", "vscode://file/x"],
    ["its query inside a parameter", "/login?next=%2Fapp%2F%3Fkey%3Dsecret", "/login?next=%2Fapp%2F"],
    ["another host", "https://other.example/x?key=theirs&", "https://other.example/x?key=theirs&"],
    ["another host with its query", "https://other.example/x?key=secret&a=1", "https://other.example/x?a=1"],
  ])("a redirect to %s", async (_, location, expected) => {
    using app = target(() => new Response(null, { status: 302, headers: { location: fill(location) } }));
    const { guest, site, landing } = await admitted(p, `${app.origin}/app/?key=secret`);
    const fill = (text) => text.replace("{T}", app.origin).replace("{S}", site).replace("{P}", app.port);
    const response = await guest.visit(landing);
    expect([response.status, response.headers.get("location")]).toEqual([302, fill(expected)]);
    expect(app.seen).toHaveLength(1);
  });

  test.each([
    "http://127.0.0.1:1/x",
    "//127.0.0.1:1/x",
    "http://localhost:1/x",
    "http://10.1.2.3/x",
    "http://[fd00::1]/x",
    "https://wiki/x",
    "https://sso.corp.internal/x",
  ])("%s is neither put on the site nor given away", async (url) => {
    const headers = {
      location: url,
      "content-location": url,
      refresh: `0; url=${url}`,
      link: `<${url}>; rel=next, </a.css>; rel=preload`,
    };
    using app = target(
      (request) => new Response(null, { status: request.method === "GET" ? 302 : 201, headers }),
    );
    const { guest, landing } = await admitted(p, app.origin);
    const [redirected, made] = [await guest.visit(landing), await guest.visit(landing, { method: "POST" })];
    expect([redirected.status, made.status]).toEqual([502, 201]);
    expect(made.headers.get("link")).toBe("</a.css>; rel=preload");
    expect(JSON.stringify([redirected.headers, made.headers])).not.toContain("/x");
    expect(await redirected.text()).not.toContain(new URL(url, app.origin).hostname);
  });

  test("a redirect keeps a program's grant, on the site only", async () => {
    using app = target((request) => Response.redirect(new URL(request.url).searchParams.get("to")));
    const qurl = await p.api.make("/v1/qurls", { target_url: app.origin });
    const { target_url } = await p.api.make("/v1/resolve", { access_token: tokenOf(qurl) });
    const next = async (to) => (await p.visit(`${target_url}&to=${to}`)).headers.get("location");
    expect(await next(`${app.origin}/next`)).toBe(target_url.replace("/?", "/next?"));
    expect(await next("https://other.example/")).toBe("https://other.example/");
  });

  test("a target that only sends http on to https is a 502 that says so, not a circle", async () => {
    using app = answering({ location: "https://127.0.0.1/" }, 301);
    const { guest, landing } = await admitted(p, app.origin);
    expect((await (await guest.visit(landing)).json()).error).toMatchObject({
      status: 502,
      detail: expect.stringContaining("https"),
    });
  });

  test("the target's cookies, each apart and without a domain, but never one of Postern's", async () => {
    const own = [
      "postern_session=x",
      "__Host-postern_session=x; Secure",
      "=postern_session=x",
      "postern_admin=x; Domain=localhost",
    ];
    const cookies = [
      "a=1; Domain=127.0.0.1; Path=/",
      "b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT; domain=.localhost",
      ...own,
    ];
    using app = answering([...cookies.map((line) => ["set-cookie", line]), ["clear-site-data", '"cookies"']]);
    const { guest, landing } = await admitted(p, app.origin);
    const { headers } = await guest.visit(landing);
    expect(headers.getSetCookie()).toEqual(["a=1; Path=/", "b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT"]);
    expect(headers.has("clear-site-data")).toBe(false);
  });

  test.each([
    [{}, "private, no-cache"],
    [
      { "cache-control": "public, max-age=60, s-maxage=600", "cdn-cache-control": "max-age=600" },
      "private, max-age=60",
    ],
    [{ "cache-control": 'private="x, y", no-store' }, "private, no-store"],
  ])("no shared cache may keep %j", async (headers, expected) => {
    using app = answering(headers);
    const { guest, landing } = await admitted(p, app.origin);
    const response = await guest.visit(landing);
    expect([response.headers.get("cache-control"), response.headers.has("cdn-cache-control")]).toEqual([
      expected,
      false,
    ]);
  });

  test("no other header gives the target's host away", async () => {
    using app = target(({ url }) => {
      const { origin, host } = new URL(url);
      const headers = {
        link: `<${origin}/a.css>; rel=preload`,
        refresh: `5; url=${origin}/next`,
        "content-location": `${origin}/here`,
        "access-control-allow-origin": origin,
        "content-security-policy": `connect-src ws://${host} ${origin}/api`,
      };
      return new Response("", { headers });
    });
    const { guest, site, landing } = await admitted(p, app.origin);
    const { headers } = await guest.visit(landing);
    expect(JSON.stringify(headers)).not.toContain("127.0.0.1");
    expect(headers.get("content-security-policy")).toBe(
      `connect-src ${site.replace("http", "ws")} ${site}/api`,
    );
  });

  test("compressed bytes pass as they are, with headers that agree", async () => {
    const packed = Bun.gzipSync("hello ".repeat(1000));
    using app = target(() => new Response(packed, { headers: { "content-encoding": "gzip" } }));
    const { guest, landing } = await admitted(p, app.origin);
    const response = await guest.visit(landing, { headers: { "accept-encoding": "gzip" } });
    expect(response.headers.toJSON()).toMatchObject({
      "content-encoding": "gzip",
      "content-length": `${packed.length}`,
    });
    expect(await response.bytes()).toEqual(packed);
    expect(app.seen[0].headers["accept-encoding"]).toBe("gzip");
  });
});

describe("streams", () => {
  test("an event arrives before the next is sent, and a visitor who leaves frees the target", async () => {
    const events = tap();
    using app = target(
      () => new Response(events.stream, { headers: { "content-type": "text/event-stream" } }),
    );
    const { guest, landing } = await admitted(p, app.origin);
    const leave = new AbortController();
    const reader = (await guest.visit(landing, { signal: leave.signal })).body.getReader();
    for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
      events.write(event);
      expect(Buffer.from((await reader.read()).value).toString()).toBe(event);
    }
    leave.abort();
    await until(() => events.cancelled);
  });

  test.each(["GET", "POST"])(
    "a visitor who leaves before the answer to a %s begins frees the target",
    async (method) => {
      const leave = new AbortController();
      let isFreed = false;
      using app = target(async ({ signal }) => {
        leave.abort();
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
        isFreed = true;
        return new Response();
      });
      const { guest, landing } = await admitted(p, app.origin);
      await expect(guest.visit(landing, { method, signal: leave.signal })).rejects.toThrow();
      await until(() => isFreed);
    },
  );

  test("an upload reaches the target before it has ended", async () => {
    let received = "";
    using app = target(async (request) => {
      for await (const chunk of request.body) received += Buffer.from(chunk);
      return new Response(received);
    });
    const { guest, landing } = await admitted(p, app.origin);
    const upload = tap();
    upload.write("first ");
    const response = guest.visit(landing, { method: "PUT", body: upload.stream });
    await until(() => received === "first ");
    upload.write("second");
    upload.end();
    expect(await (await response).text()).toBe("first second");
  });

  test.each([
    ["its resource is revoked", ({ resource_id }) => p.api.delete(`/v1/qurls/${resource_id}`)],
    [
      "its qURL is revoked",
      ({ resource_id, qurl_id }) => p.api.delete(`/v1/resources/${resource_id}/qurls/${qurl_id}`),
    ],
    ["its session runs out", () => p.clock.advance("1h")],
  ])("a download is broken off, not finished, when %s", async (_, end) => {
    const download = tap();
    using app = target(() => new Response(download.stream));
    const { qurl, guest, landing } = await admitted(p, app.origin);
    download.write("begun");
    const response = await guest.visit(landing);
    const outcome = response.text().catch(() => "broken");
    await end(qurl);
    expect(await outcome).toBe("broken");
    await until(() => download.cancelled);
  });

  test("a request that is still waiting for the target is refused when its link is revoked", async () => {
    using app = target(() => new Promise(() => {}));
    const { qurl, guest, landing } = await admitted(p, app.origin);
    const waiting = guest.status(landing);
    await until(() => app.seen.length);
    await p.api.delete(`/v1/qurls/${qurl.resource_id}`);
    expect(await waiting).toBe(401);
  });

  test("a target that dies mid-answer is never taken for one that finished", async () => {
    const sockets = [];
    const server = createServer((socket) => {
      sockets.push(socket);
      socket.once("data", () => socket.write("HTTP/1.1 200 OK\r\nContent-Length: 9000000\r\n\r\nbegun"));
    });
    await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
    const { guest, landing } = await admitted(p, `http://127.0.0.1:${server.address().port}/`);
    const outcome = (await guest.visit(landing)).text().catch(() => "broken");
    sockets[0].destroy();
    server.close();
    expect(await outcome).toBe("broken");
  });
});

test.each([
  ["nothing listens", () => `http://127.0.0.1:${freePort()}/?key=secret`],
  ["the name is unknown", () => "http://nowhere.test/?key=secret"],
])("when %s the visitor gets a 502, and neither they nor the log get the target", async (_, url) => {
  const { guest, landing } = await admitted(p, url());
  const response = await guest.visit(landing);
  expect(response.status).toBe(502);
  expect(p.logged.at(-1)).toContain("could not be reached");
  expect((await response.text()) + p.logged.at(-1)).not.toMatch(/secret|127\.0\.0\.1|nowhere/);
});

describe("what cannot be passed on as it is", () => {
  test("a WebDAV destination goes on as it was judged, and only for this host", async () => {
    using app = target();
    const { guest, site } = await admitted(p, `${app.origin}/app/`);
    const copy = (destination) => guest.status(`${site}/app/a`, { method: "COPY", headers: { destination } });
    expect(await copy("/secret/x\\..\\..\\app\\y")).toBe(200);
    expect(await copy("http://other.example/app/y")).toBe(403);
    expect(app.seen.map(({ headers }) => headers.destination)).toEqual([`${app.origin}/app/y`]);
  });

  test("a redirect to the same path on another port is a 502, not a loop", async () => {
    using app = answering({ location: "http://127.0.0.1:9/" }, 302);
    const { guest, site } = await admitted(p, app.origin);
    expect(await guest.status(site)).toBe(502);
  });

  test("raw UTF-8 in a Location is encoded once", async () => {
    using app = answering({ location: Buffer.from("é中/").toString("latin1") }, 302);
    const { guest, site } = await admitted(p, app.origin);
    expect((await guest.visit(site)).headers.get("location")).toBe(`${site}/%C3%A9%E4%B8%AD/`);
  });

  test("a GET with a body is refused rather than sent without it", async () => {
    using app = target();
    const { guest, site } = await admitted(p, app.origin);
    const head = [
      "GET / HTTP/1.1",
      `Host: ${new URL(site).host}`,
      `Cookie: ${guest.cookiesFor(site)}`,
      "Content-Length: 2",
    ];
    expect(await p.raw(head, "{}")).toStartWith("HTTP/1.1 400");
    expect(app.seen).toEqual([]);
  });
});
