import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { agent, until } from "../support/client.ts";
import { linking, T } from "../support/linking.ts";
import { postern, scratchFolder } from "../support/postern.ts";
import { target } from "../support/target.ts";

// A plain link's answer is kept after its first visit. Nothing may be able to tell.

const { p, make, patch, reread, go, newDomain } = await linking();

test.each([
  ["a new target", (link) => patch(link, { target_url: `${T}/new` }), `${T}/new`],
  ["being switched off", (link) => patch(link, { active: false }), 404],
  ["a password", (link) => patch(link, { password: "a long password" }), 200],
  ["a later start", (link) => patch(link, { starts_at: p.clock.in("1h") }), 404],
  ["a new slug", (link) => patch(link, { slug: "elsewhere" }), 404],
  ["deletion", (link) => p.api.delete(`/v1/links/${link.link_id}`), 404],
  ["the loss of its domain", (link) => p.api.delete(`/v1/domains/${link.domain}?force=true`), 404],
])("%s holds at once for a link that has been visited", async (_, change, expected) => {
  const link = await make({ domain: (await newDomain()).domain });
  expect([await go(link.short_url), await go(link.short_url)]).toEqual([T, T]);
  await change(link);
  expect(await go(link.short_url)).toBe(expected);
});

test.each([
  [{ redirect_status: 301 }],
  [{ forward_query: false }],
  [{ target_url: "https://t.example/ü?a=1&é=2#top" }],
  [{ target_url: "https://bücher.example/a b?x y=1" }],
])("a later visit gets what the first did, with %j", async (fields) => {
  const { short_url } = await make(fields);
  const answer = async () => {
    const { status, headers } = await p.visit(`${short_url}?a=3&%C3%A9=4&x+y=5`);
    return [status, headers.get("location"), headers.get("cache-control")];
  };
  const first = await answer();
  expect(await answer()).toEqual(first);
});

test("every later visit is counted, people apart from bots", async () => {
  const link = await make({});
  for (const init of [{}, {}, {}, agent("slack"), { method: "HEAD" }]) await go(link.short_url, init);
  expect(await reread(link)).toMatchObject({ clicks: 3, bot_clicks: 2 });
});

test("a webhook that is added afterwards hears of the next click", async () => {
  using hook = target();
  const link = await make({});
  await go(link.short_url);
  await p.api.make("/v1/webhooks", { url: hook.origin, events: ["link.clicked"] });
  await go(link.short_url);
  await until(() => hook.seen.length > 0);
  expect(hook.seen).toHaveLength(1);
});

test("a line that is added to the routes file takes the path", async () => {
  using folder = scratchFolder();
  const file = join(folder.path, "_redirects");
  writeFileSync(file, `/other ${T}\n`);
  await using own = await postern({ POSTERN_ROUTES: file });
  const reached = async () => (await own.visit("/shop/a")).headers.get("location");
  await own.api.make("/v1/links", { slug: "shop/a", target_url: `${T}/stored` });
  expect(await reached()).toBe(`${T}/stored`);
  writeFileSync(file, `/shop/* ${T}/filed\n`);
  await own.running.jobs.run("follow routes");
  expect(await reached()).toBe(`${T}/filed`);
});

test("two links whose paths have the same hash each keep their own destination", async () => {
  const seen = new Map();
  let pair;
  for (let n = 1_000_000; !pair; n++) {
    const slug = Bun.hash(`${n}`).toString(36).slice(0, 8);
    const first = seen.getOrInsert(Bun.hash.xxHash32(`/${slug}`), slug);
    if (first !== slug) pair = [first, slug];
  }
  for (const slug of pair) await make({ slug, target_url: `${T}/${slug}` });
  for (const slug of [...pair, ...pair, pair[0]]) expect(await go(`/${slug}`)).toBe(`${T}/${slug}`);
});
