import { expect, test } from "bun:test";
import fc from "fast-check";
import { linking, T } from "../support/linking.ts";

// A printed link never comes to lead to a stranger's target, or to a look-alike's.

const { p, make, patch, go, newDomain } = await linking();
const [a, b] = [await p.member({ plan: "enterprise" }), await p.member({ plan: "enterprise" })];
const [OF_A, OF_B] = [`${T}/a`, `${T}/b`];
const tryTo = (member, slug) => member.api.post("/v1/links", { slug, target_url: OF_B });
const pathOf = (text) => `/${encodeURI(text)}`;

test.each([
  ["another letter case", "tickets", "Tickets"],
  ["glued punctuation", "menu", "menu."],
  ["the same without its punctuation", "hello!", "hello"],
  ["another Unicode form", "caf\u00e9", "cafe\u0301"],
  ["another case outside ASCII", "größe", "GRÖßE"],
  ["the lower case of a capital outside ASCII", "Ärger", "ärger"],
  ["the lower case of capitals", "SALE24", "sale24"],
])("a member cannot take %s of another's slug, live or deleted", async (_, slug, lookAlike) => {
  const link = await make({ slug, target_url: OF_A }, a.api);
  expect((await tryTo(b, lookAlike)).status).toBe(409);
  await a.api.delete(`/v1/links/${link.link_id}`);
  expect((await tryTo(b, lookAlike)).status).toBe(409);
  expect((await b.api.get(`/v1/links/check?slug=${encodeURIComponent(lookAlike)}`)).data.available).toBe(
    false,
  );
  expect((await tryTo(a, lookAlike)).status).toBe(201);
});

test("whatever B does, no path that once reached A's link reaches B's", async () => {
  const spelling = fc
    .tuple(
      fc.constantFrom("ab", "Ab", "AB", "\u00e9b", "\u00c9B", "e\u0301b"),
      fc.constantFrom("", "", ".", ")", "!.", "/"),
    )
    .map((parts) => parts.join(""));
  const step = fc.record({
    byA: fc.boolean(),
    does: fc.constantFrom("make", "make", "import", "rename", "delete"),
    spelling,
  });
  let [run, reachedA, madeByB] = [0, 0, 0];
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 8 }), async (steps) => {
    const stem = `r${run++}-`;
    const paths = [
      ...new Set(
        steps.flatMap(({ spelling }) => [spelling, spelling.toUpperCase(), `${spelling}/`, `${spelling},`]),
      ),
    ];
    const onceA = new Set();
    for (const { byA, does, spelling } of steps) {
      const [{ api }, target_url, slug] = [byA ? a : b, byA ? OF_A : OF_B, stem + spelling];
      const [own] = (await api.get(`/v1/links?q=${stem}`)).data;
      if (does === "make") await api.post("/v1/links", { slug, target_url });
      else if (does === "import") await api.post("/v1/links/import", { links: [{ slug, target_url }] });
      else if (own && does === "rename") await api.patch(`/v1/links/${own.link_id}`, { slug });
      else if (own) await api.delete(`/v1/links/${own.link_id}`);
      for (const path of paths) {
        const reached = await go(pathOf(stem + path));
        if (reached === OF_A) onceA.add(path);
        if (reached === OF_B) madeByB++;
        if (onceA.has(path)) expect(reached).not.toBe(OF_B);
      }
    }
    reachedA += onceA.size;
  });
  await fc.assert(property, { seed: 14, numRuns: 25 });
  expect(Math.min(reachedA, madeByB)).toBeGreaterThan(50);
});

test("look-alikes that two accounts had already both keep working, and can be edited", async () => {
  await make({ slug: "pair", target_url: OF_A }, a.api);
  const second = await make({ slug: "pair-2", target_url: OF_B }, b.api);
  p.gateway.store.write((tx) =>
    tx.run("update links set slug = 'Pair', folded_slug = 'pair' where slug = 'pair-2'"),
  );
  expect([await go("/pair"), await go("/Pair"), await go("/PAIR")]).toEqual([OF_A, OF_B, 404]);
  expect((await b.api.patch(`/v1/links/${second.link_id}`, { slug: "Pair", title: "Kept" })).status).toBe(
    200,
  );
  await b.api.delete(`/v1/links/${second.link_id}`);
  expect([await go("/pair"), await go("/Pair")]).toEqual([OF_A, 404]);
});

test.each([
  ["deleted", (link) => p.api.delete(`/v1/links/${link.link_id}`)],
  ["renamed", (link) => patch(link, { slug: "dog" })],
])("a %s slug does not fall through to a look-alike", async (_, leave) => {
  const { domain, at } = await newDomain();
  const lower = await make({ domain, slug: "cat", target_url: OF_A });
  await make({ domain, slug: "Cat", target_url: OF_B });
  await leave(lower);
  const paths = ["/cat", "/cat/", "/cat.", "/Cat", "/Cat."];
  expect(await Promise.all(paths.map((path) => go(at(path))))).toEqual([404, 404, 404, OF_B, OF_B]);
  await make({ domain, slug: "cat", target_url: OF_A });
  expect(await go(at("/cat."))).toBe(OF_A);
});

test("a link that changes only its letter case is still found by its old spelling", async () => {
  await patch(await make({ slug: "spring" }), { slug: "Spring" });
  expect(await go("/spring")).toBe(T);
});

test("a member's link keeps its spellings when an operator adds a prefix over it", async () => {
  await make({ slug: "team/a", target_url: OF_A }, a.api);
  await make({ slug: "team", match: "prefix", target_url: OF_B });
  const reached = await Promise.all(["a", "a/", "a.", "A", "b"].map((rest) => go(`/team/${rest}`)));
  expect(reached).toEqual([OF_A, OF_A, OF_A, OF_A, `${OF_B}/b`]);
});
