import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { SLICE_SIZE } from "../../gateway/analytics/slices.ts";
import { agent, faultyFields, IN } from "../support/client.ts";
import { Guest, tokenOf } from "../support/guest.ts";
import { writeMmdb } from "../support/mmdb.ts";
import { postern, scratchFolder } from "../support/postern.ts";

const target_url = "https://t.example/";
const named = (list) => Object.fromEntries(list.map(({ name, clicks }) => [name, clicks]));
const figures = async (p, { link_id }, query = "") =>
  (await p.api.get(`/v1/${link_id ? `links/${link_id}/` : ""}analytics?${query}`)).data;
const stored = (p) =>
  readdirSync(p.stateDir)
    .filter((name) => name.includes(".db"))
    .map((name) => readFileSync(join(p.stateDir, name), "latin1"))
    .join();
function column(p, query) {
  using db = new Database(join(p.stateDir, "visits.db"), { readonly: true });
  return db.query(query).values().flat();
}

test("a known stream gives exactly the expected figures across a change of daylight-saving time", async () => {
  await using p = await postern();
  const link = await p.api.make("/v1/links", {
    target_url,
    rules: [{ when: { os: ["ios"] }, target_url: "https://t.example/ios" }],
  });
  const [ana, ben, bot] = [
    { from: IN.DE, ...agent("iphone", { referer: "https://News.example/a?b" }) },
    { from: IN.US, ...agent("firefox") },
    agent("slack"),
  ];
  // New York's clocks go back at 06:00 UTC on 2 November 2031, so that 01:00 comes twice.
  const stream = [
    ["11-01T14:00", ana],
    ["11-02T02:00", ana],
    ["11-02T03:59", ben],
    ["11-02T04:00", ben],
    ["11-02T05:30", ana],
    ["11-02T06:30", ana],
    ["11-02T06:31", bot],
    ["11-03T04:59", ben],
    ["11-03T05:00", ben],
  ];
  for (const [time, visitor] of stream) {
    p.clock.time = Date.parse(`2031-${time}Z`);
    await p.visit(link.short_url, visitor);
  }
  const zone = "tz=America/New_York";
  const series = async (query) =>
    (await figures(p, link, query)).clicks_over_time.map(
      ({ time, clicks, unique_clicks }) => `${time} ${clicks}/${unique_clicks}`,
    );

  const days = await figures(p, link, `${zone}&from=2031-10-31&to=2031-11-02`);
  expect(days).toMatchObject({
    total_clicks: 8,
    human_clicks: 7,
    bot_clicks: 1,
    unique_clicks: 4,
    all_time: { human_clicks: 8 },
  });
  expect(
    [days.referrers, days.countries, days.devices, days.browsers, days.systems, days.rules].map(named),
  ).toEqual([
    { "news.example": 4, direct: 3 },
    { DE: 4, US: 3 },
    { mobile: 4, desktop: 3 },
    { Safari: 4, Firefox: 3 },
    { iOS: 4, Windows: 3 },
    { "https://t.example/ios": 4, [target_url]: 3 },
  ]);
  expect(await series(`${zone}&from=2031-10-31&to=2031-11-03`)).toEqual([
    "2031-10-31T00:00:00-04:00 0/0",
    "2031-11-01T00:00:00-04:00 3/3",
    "2031-11-02T00:00:00-04:00 4/1",
    "2031-11-03T00:00:00-05:00 1/0",
  ]);
  const hours = await series(`${zone}&from=2031-11-02&to=2031-11-02&bucket=hour&include_bots=true`);
  expect([hours.length, ...hours.slice(1, 3)]).toEqual([
    25,
    "2031-11-02T01:00:00-04:00 1/0",
    "2031-11-02T01:00:00-05:00 2/1",
  ]);
  expect(await series(`${zone}&from=2031-11-01&bucket=week`)).toEqual([
    "2031-10-27T00:00:00-04:00 7/4",
    "2031-11-03T00:00:00-05:00 1/0",
  ]);
  expect(await series("from=2031-10-15&bucket=month")).toEqual([
    "2031-10-01T00:00:00Z 0/0",
    "2031-11-01T00:00:00Z 8/4",
  ]);
  expect(
    await series("tz=Asia/Kathmandu&from=2031-11-02T03:00:00Z&to=2031-11-02T04:00:00Z&bucket=hour"),
  ).toEqual(["2031-11-02T08:00:00+05:45 0/0", "2031-11-02T09:00:00+05:45 1/1"]);
  expect((await figures(p, link)).clicks_over_time).toHaveLength(30);
});

test("summaries change no figure, and deleting a link takes its visits out of them", async () => {
  await using p = await postern();
  const [kept, doomed] = [
    await p.api.make("/v1/links", { target_url }),
    await p.api.make("/v1/links", { target_url }),
  ];
  p.clock.time = Date.parse("2031-01-01T22:00:00Z");
  for (const wait of ["50m", "2h", "1d"]) {
    await Promise.all(
      Array.from({ length: 600 }, (_, n) =>
        p.visit((n % 3 ? kept : doomed).short_url, {
          from: `8.8.8.${n % 50}`,
          ...agent(n % 7 ? "firefox" : "slack"),
        }),
      ),
    );
    p.clock.advance(wait);
  }
  const all = () =>
    Promise.all(
      [{}, kept].flatMap((whose) =>
        ["from=2031-01-01&bucket=hour", "from=2031-01-01T22:20:00Z&tz=Asia/Kolkata"].map((query) =>
          figures(p, whose, query),
        ),
      ),
    );
  const before = await all();
  await p.running.jobs.run("tidy visits");
  expect(new Set(column(p, "SELECT span FROM summaries")).size).toBe(2);
  expect(await all()).toEqual(before);
  expect(before[0]).toMatchObject({
    total_clicks: 1800,
    unique_clicks: 100,
    top_links: [{ link_id: kept.link_id }, { link_id: doomed.link_id }],
  });

  await p.api.delete(`/v1/links/${doomed.link_id}`);
  expect(await figures(p, {}, "from=2031-01-01")).toMatchObject({
    total_clicks: 1200,
    top_links: [{ link_id: kept.link_id }],
  });
  expect(column(p, "SELECT count(*) FROM visits")).toEqual([1200]);
});

test("visits are found whole and in order across slices, also after the clock was put back", async () => {
  await using p = await postern();
  const [link, other] = [
    await p.api.make("/v1/links", { target_url }),
    await p.api.make("/v1/links", { target_url }),
  ];
  const start = Date.parse("2031-03-01T12:00Z");
  // Two at each of these minutes. The last three fall into slices that are closed, one on an instant that is taken.
  const minutes = [0, 10, 20, 30, 40, 15, 10, -5];
  for (const minute of minutes) {
    p.clock.time = start + minute * 60_000;
    for (const { short_url } of [link, other, link]) await p.visit(short_url);
    await p.running.jobs.run("store visits");
    using db = new Database(join(p.stateDir, "visits.db"));
    db.run(`PRAGMA busy_timeout = 5000; UPDATE slices SET size = ${SLICE_SIZE} WHERE size > 0`);
  }
  p.clock.time = start + 3_600_000;
  expect(column(p, "SELECT count(DISTINCT slice) FROM visits")).toEqual([5]);
  const listed = [];
  for (let cursor = ""; cursor !== undefined; ) {
    const { data, meta } = await p.api.get(
      `/v1/links/${link.link_id}/visits?limit=3${cursor && `&cursor=${cursor}`}`,
    );
    listed.push(...data.map(({ time }) => (Date.parse(time) - start) / 60_000));
    cursor = meta.next_cursor ?? undefined;
  }
  expect(listed).toEqual([...minutes, ...minutes].sort((a, b) => b - a));
  expect((await figures(p, link, "from=2031-03-01T12:15:00Z&to=2031-03-01T12:45:00Z")).total_clicks).toBe(8);
  await p.api.delete(`/v1/links/${link.link_id}`);
  expect((await figures(p, other)).total_clicks).toBe(8);
  expect(column(p, "SELECT count(*) FROM visits")).toEqual([8]);
});

describe("privacy", () => {
  test("no address or user agent is stored, a restart keeps the day's salt, and midnight destroys it", async () => {
    await using p = await postern();
    const link = await p.api.make("/v1/links", { target_url });
    const visit = () =>
      p.visit(link.short_url, { from: IN.DE, headers: { referer: "https://news.example/private-path" } });
    await visit();
    await p.restart();
    await visit();
    expect(await figures(p, link)).toMatchObject({ human_clicks: 2, unique_clicks: 1 });
    const salt = Buffer.alloc(6);
    salt.writeUIntBE(column(p, "SELECT value FROM marks WHERE name = 'salt'")[0], 0, 6);
    const secret = salt.toString("latin1", 1);
    expect([secret, IN.DE, "Mozilla", "private-path"].map((text) => stored(p).includes(text))).toEqual([
      true,
      false,
      false,
      false,
    ]);
    p.clock.advance("1d");
    await p.running.jobs.run("tidy visits");
    expect([stored(p).includes(secret), column(p, "SELECT count(*) FROM seen")]).toEqual([false, [0]]);
  });

  test.each([
    ["counts", 1],
    ["off", 0],
  ])("with %s, nothing of a visitor is stored, sent or logged", async (mode, clicks) => {
    await using p = await postern({ POSTERN_ANALYTICS: mode });
    await p.api.make("/v1/webhooks", {
      url: "https://hook.example/",
      events: ["link.clicked", "qurl.accessed"],
    });
    const link = await p.api.make("/v1/links", { target_url });
    // Not Chrome: the list of sign-ins names the operator's own browser.
    const visitor = { from: IN.DE, ...agent("firefox", { referer: "https://news.example/" }) };
    await p.visit(link.short_url, visitor);
    await p.visit("/unknown-path", visitor);
    const jwt = { claims: {}, flow: "code", client_type: "public" };
    await p.visit((await p.api.make("/v1/links", { type: "jwt", target_url, jwt })).short_url, visitor);
    await new Guest(p, visitor).open(await p.api.make("/v1/qurls", { target_url }));
    expect(await figures(p, link)).toMatchObject({ human_clicks: clicks, unique_clicks: 0, countries: [] });
    await p.restart();
    expect(stored(p) + p.logged.join()).not.toMatch(
      /193\.99|Mozilla|Firefox|news\.example|unknown-path|"DE"/,
    );
  });

  test("visits from before a switch to off stay readable", async () => {
    await using p = await postern();
    const { slug, link_id } = await p.api.make("/v1/links", { target_url });
    await p.visit(`/${slug}`);
    await p.restart({ POSTERN_ANALYTICS: "off" });
    await p.visit(`/${slug}`);
    expect((await p.api.get(`/v1/links/${link_id}/visits`)).data).toHaveLength(1);
  });

  test("visits end with their retention, and totals outlive it", async () => {
    await using p = await postern({ POSTERN_ANALYTICS_RETENTION: "7d" });
    const link = await p.api.make("/v1/links", { target_url });
    for (const wait of ["5d", "3d"]) {
      await p.visit(link.short_url);
      p.clock.advance(wait);
    }
    await p.running.jobs.run("tidy visits");
    expect(await figures(p, link)).toMatchObject({ human_clicks: 1, all_time: { human_clicks: 2 } });
    expect((await p.api.get(`/v1/links/${link.link_id}`)).data.clicks).toBe(2);
  });
});

test("cities come from a City database, and unknown paths are shown to their domain's owner", async () => {
  using folder = scratchFolder();
  await using p = await postern({
    POSTERN_GEOIP_FILE: writeMmdb(join(folder.path, "city.mmdb"), {
      country: { iso_code: "DE" },
      city: { names: { en: "Köln" } },
    }),
  });
  await p.visit((await p.api.make("/v1/links", { target_url })).short_url, { from: IN.US });
  for (const init of [{}, {}, agent("curl")]) await p.visit("/typo?secret=1", init);
  const { cities, unknown_paths } = await figures(p, {});
  expect([cities, unknown_paths].map(named)).toEqual([{ "Köln, DE": 1 }, { "localhost/typo": 2 }]);
  expect((await (await p.member()).api.get("/v1/analytics")).data).toMatchObject({
    total_clicks: 0,
    unknown_paths: [],
  });
});

test("a resource has its openings and refusals, singly too, and CSV keeps a visitor's text as text", async () => {
  await using p = await postern();
  const qurl = await p.api.make("/v1/qurls", {
    target_url,
    one_time_use: true,
    access_policy: { geo_denylist: ["US"] },
  });
  await new Guest(p, { from: IN.US, ...agent('=cmd|"x",1') }).open(qurl, true);
  for (const _ of [1, 2])
    await p.api.post("/v1/resolve", { access_token: tokenOf(qurl) }, { from: IN.DE, ...agent("curl") });
  const path = `/v1/resources/${qurl.resource_id}`;
  const { data } = await p.api.get(`${path}/analytics`);
  expect([data.total_clicks, named(data.countries), named(data.refusals)]).toEqual([
    1,
    { DE: 1 },
    { geo_denylist: 1, consumed: 1 },
  ]);

  const first = await p.api.get(`${path}/visits?limit=2`);
  const second = await p.api.get(`${path}/visits?cursor=${first.meta.next_cursor}`);
  expect([...first.data, ...second.data].map(({ refusal, src_ip }) => [refusal, src_ip])).toEqual([
    ["consumed", IN.DE],
    [null, IN.DE],
    ["geo_denylist", IN.US],
  ]);
  const lines = (await p.api.get(`${path}/visits?format=csv`)).text.trim().split("\r\n");
  expect([lines.length, lines[3]]).toEqual([4, expect.stringMatching(/,"'=cmd\|""x"",1",$/)]);
});

test.each([
  ["tz=Mars/Olympus", "tz"],
  ["from=2031-02-01&to=2031-01-01", "from"],
  ["from=1970-01-01&to=2100-01-01&bucket=hour", "bucket"],
  ["to=2031-02-30", "to"],
  ["from=2031-01-01T00:00:00", "from"],
])("%s is a 400 that names %s", async (query, field) => {
  await using p = await postern();
  expect(faultyFields(await p.api.get(`/v1/analytics?${query}`))).toEqual([field]);
});

test("/metrics is for operators, and counts requests and refusals", async () => {
  await using p = await postern({ POSTERN_URL: "https://go.postern.test", POSTERN_TLS: "local" });
  await p.settle();
  await p.visit(`http://localhost/${(await p.api.make("/v1/links", { target_url })).slug}`);
  const get = (token) =>
    p.visit("http://localhost/metrics", { headers: token && { authorization: `Bearer ${token}` } });
  expect([(await get()).status, (await get((await p.member()).api.token)).status]).toEqual([401, 403]);
  const lines = (await (await get(p.api.token)).text()).trim().split("\n");
  expect(
    lines.filter((line) => !/^(# (HELP|TYPE) \w+ .+|\w+(\{(\w+="[^"]*",?)+\})? [\d.e+-]+)$/.test(line)),
  ).toEqual([]);
  expect(lines).toEqual(
    expect.arrayContaining([
      'postern_requests_total{kind="link",status="302"} 1',
      'postern_request_duration_seconds_bucket{kind="link",le="+Inf"} 1',
      'postern_refusals_total{code="access_denied"} 1',
      'postern_dropped_total{queue="visits"} 0',
      expect.stringMatching(/^postern_certificate_expiry_timestamp_seconds\{name="go.postern.test"\} [1-9]/),
    ]),
  );
});

test("visitors are told apart from batch to batch, also when the Worker's list of texts begins afresh", async () => {
  await using p = await postern();
  const link = await p.api.make("/v1/links", { target_url });
  const visit = (name, referer) => p.visit(link.short_url, agent(name, { referer }));
  await visit("firefox", "https://first.example/");
  await figures(p, link);
  // More text than the list keeps.
  for (let n = 0; n < 400; n++) await visit("iphone", `https://long.example/${n}/${"x".repeat(13_000)}`);
  await figures(p, link);
  for (const referer of ["https://last.example/", "https://first.example/"]) {
    await visit("firefox", referer);
    await figures(p, link);
  }
  const { referrers, browsers, unique_clicks } = await figures(p, link);
  expect(named(referrers)).toEqual({ "long.example": 400, "first.example": 2, "last.example": 1 });
  expect([named(browsers), unique_clicks]).toEqual([{ Safari: 400, Firefox: 3 }, 2]);
});
