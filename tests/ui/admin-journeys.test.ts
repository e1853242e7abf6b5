import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { become, browsing } from "../support/browser.ts";
import { IN, OPERATOR, until } from "../support/client.ts";
import { MARKUP } from "../support/furnishing.ts";
import { Guest } from "../support/guest.ts";
import { SAMPLES } from "../support/importing.ts";
import { linking, T } from "../support/linking.ts";
import { receiver } from "../support/receiver.ts";

// One operator's way through the admin pages, in Chromium.

const [{ p, go, make, reread }, chromium] = await Promise.all([linking(), browsing()]);
const page = await chromium.visitor({ timezoneId: "Asia/Tokyo" });
await become(page, p);

const { press, follow, field, fill, see, said, unfold } = page.hands;
const open = (path) => page.goto(`${p.origin}/admin${path}`);
const shownOnce = () => page.locator("#said output").innerText();
async function downloaded(name) {
  const [saved] = await Promise.all([page.waitForEvent("download"), follow(name)]);
  return readFileSync(await saved.path(), "utf8");
}

test("a link with limits and a rule is built from fields, tried, and edited without losing anything", async () => {
  const { link_id: taken } = await make({ slug: "taken" });
  await open("/links/new");
  await fill({ "Destination URL": "t.example/page", Slug: "taken", Title: MARKUP, Tags: "Print, spring" });
  await page.locator(".slug .fault").waitFor();
  await press("Random words");
  await see("This slug is available.");
  await unfold("Limits");
  await fill({ "Click limit": "1", Expires: "2040-01-01T09:00" });
  await unfold("Targeting and A/B tests");
  for (const _ of [1, 2]) await press("Add a rule");
  await page.getByLabel("Redirect to", { exact: true }).last().fill(`${T}/de`);
  await page.getByLabel("Countries", { exact: true }).last().fill("DE, Narnia");
  await page.getByLabel("Mobile").last().check();
  page.expectRefusal(400, "/admin/links/new");
  await press("Create short link");
  await see("An entry must be a country's");
  expect([await field("Expires").inputValue(), await field("Title").inputValue()]).toEqual([
    "2040-01-01T09:00",
    MARKUP,
  ]);
  await fill({ Countries: "DE" });
  await press("Create short link");
  await page.waitForURL(/links\/l_/);
  const link = await reread({ link_id: page.url().split("/").at(-1) });
  expect(link).toMatchObject({
    target_url: T,
    title: MARKUP,
    tags: ["print", "spring"],
    confirm: true,
    expires_at: "2040-01-01T00:00:00.000Z",
    rules: [{ when: { country: ["DE"], device: ["mobile"] }, target_url: `${T}/de` }],
    access_policy: null,
  });

  await follow("Edit");
  await fill({ "Click limit": "" });
  await page.getByLabel("Show a confirmation page").uncheck();
  await press("Save");
  await page.waitForURL(/links\/l_\w+$/);
  expect(await reread(link)).toEqual({ ...link, max_clicks: null, confirm: false });
  await field("Device").selectOption({ label: "iPhone" });
  await fill({ Country: "DE" });
  await press("Test");
  await said(`${T}/de`);
  await page.locator('#over-time[data-zone="Asia/Tokyo"]').waitFor();

  await open("/links");
  await field("Search").pressSequentially("taken");
  await until(async () => (await page.locator("#results li").count()) === 1);
  await field("Select all on this page").check();
  await press("Switch off");
  await said("1 link switched off");
  expect([
    (await reread({ link_id: taken })).status,
    (await reread(link)).status,
    await page.locator("#results li").count(),
  ]).toEqual(["disabled", "active", 1]);
});

test.each([
  {
    target_url: T,
    password: "secret",
    tags: ["a,b"],
    utm: { source: "x" },
    access_policy: { ai_agent_policy: { block_all: false } },
    rules: [{ when: { query: { a: "b:c" } }, target_url: T, weight: 1.5 }],
  },
  { type: "response", response: { status: 418, headers: { "x-a": "1" }, body: "\n two\r\nlines " } },
  { type: "jwt", jwt: { claims: { sub: "a", none: null } } },
  { type: "deep", target_url: T, deep: { ios_url: "app://open" }, expires_in: "1h" },
])("saving the editor changes only what was typed: %j", async (fields) => {
  const link = await reread(await make(fields));
  await open(`/links/${link.link_id}/edit`);
  await fill({ Title: "new" });
  await press("Save");
  await page.waitForURL(/links\/l_\w+$/);
  expect(await reread(link)).toEqual({ ...link, title: "new" });
});

test("a link changes its type, and keeps what the new type has too", async () => {
  const rules = [{ when: { language: ["de"] }, target_url: `${T}/de` }];
  const link = await make({ rules, utm: { source: "x" }, redirect_status: 301, password: "secret" });
  await open(`/links/${link.link_id}/edit`);
  await field("App link").check();
  await fill({ "iOS app URL": "app://open" });
  await press("Save");
  await fill({ Language: "de" });
  expect(await reread(link)).toMatchObject({
    type: "deep",
    rules,
    utm: { source: "x" },
    redirect_status: 301,
  });
  await press("Test");
  await said(`${T}/de`);
  await follow("Edit");
  await field("Fixed response").check();
  await fill({ Text: "Sold out" });
  await press("Save");
  await page.waitForURL(/links\/l_\w+$/);
  const gone = { target_url: null, rules: [], utm: null, deep: null, redirect_status: 302 };
  expect(await reread(link)).toMatchObject({
    ...gone,
    type: "response",
    response: { body: "Sold out" },
    has_password: true,
  });
});

test("a link's visits are listed, saved, and counted between any two dates", async () => {
  const link = await make({});
  await go(link.short_url, { from: IN.DE });
  await open(`/links/${link.link_id}`);
  expect(await page.locator("#log").innerText()).toContain("Germany");
  expect(await downloaded("Download CSV")).toContain(",DE,");
  await unfold("Custom dates");
  await fill({ From: "2020-02-01", To: "2020-01-01" });
  await press("Show");
  await see("This must be before the end date.");
  await fill({ To: "2020-02-03" });
  await press("Show");
  await see("No clicks in this period");
  expect(await page.locator(".bars rect").count()).toBe(3);
});

test("a guard survives a refused form, and an editor that was opened before it was set", async () => {
  await open("/links/new");
  await unfold("Protection");
  await fill({ "Destination URL": T, Slug: "admin", Password: "open sesame" });
  page.expectRefusal(400, "/admin/links/new");
  await press("Create short link");
  await see("This is a path that Postern uses");
  await fill({ Slug: "guarded" });
  await press("Create short link");
  await page.waitForURL(/links\/l_/);
  const link = { link_id: page.url().split("/").at(-1) };
  await open(`/links/${link.link_id}/edit`);
  const guards = { key_protected: true, max_clicks: 1, access_policy: { ip_allowlist: ["10.0.0.0/8"] } };
  await p.api.patch(`/v1/links/${link.link_id}`, guards);
  await fill({ Title: "new" });
  await press("Save");
  await page.waitForURL(/links\/l_\w+$/);
  expect(await reread(link)).toMatchObject({ ...guards, has_password: true, title: "new" });
});

test("an access link with a policy, its log, its session and a code", async () => {
  await open("/access");
  await fill({ "Private URL": "t.example/private", "Who it is for": MARKUP });
  await unfold("Access restrictions");
  await fill({ "Allowed countries": "DE" });
  await press("Create access link");
  await said("shown only this once");
  const qurl = { qurl_link: await shownOnce() };
  const openings = [
    await new Guest(p, { from: IN.US }).open(qurl),
    await new Guest(p, { from: IN.DE }).open(qurl),
  ];
  expect(openings.map(({ status }) => status)).toEqual([403, 200]);
  await follow("Manage it");
  expect(await page.locator("#log").innerText()).toMatch(/Opened[\s\S]*Refused/);
  expect(await downloaded("Download CSV")).toMatch(/geo_allowlist,q_\w+,8\.8\.8\.8/);
  for (const [Country, verdict] of [
    ["FR", "Allowed countries"],
    ["DE", "The visitor is let in."],
  ]) {
    await fill({ Country });
    await press("Test");
    await said(verdict);
    expect(await field("Country").inputValue()).toBe(Country);
  }
  await press("End");
  await see("Nobody has a session now.");
  await fill({ "Code name": MARKUP });
  await press("Create code");
  expect((await p.anonymous.post("/v1/access-codes/redeem", { code: await shownOnce() })).status).toBe(200);
  await follow("Edit");
  await fill({ "Allowed countries": "" });
  await press("Save");
  await page.waitForURL(/access\/r_/);
  expect((await new Guest(p, { from: IN.US }).open(qurl)).status).toBe(200);
});

test.each([
  ["", "Private URL", "t.example/later", { type: "url", target_url: "https://t.example/later" }],
  ["?type=tunnel", "Tunnel name", "laptop", { type: "tunnel", slug: "laptop" }],
])("a resource is made with no link: /new%s", async (query, label, text, resource) => {
  await open(`/access/new${query}`);
  await fill({ [label]: text });
  await press("Create resource");
  await see("No links yet.");
  expect((await p.api.get(`/v1/resources/${page.url().split("/").at(-1)}`)).data).toMatchObject({
    resource,
    qurls: [],
  });
});

test("a domain, an import to it with a preview, and an export", async () => {
  await open("/domains");
  await fill({ Name: "brand.localhost" });
  await press("Add domain");
  await fill({ "Redirect unknown paths to": "t.example" });
  await unfold("Trackers");
  await press("Add a tracker");
  await field("Kind").selectOption("ntfy");
  expect([await field("Token").isVisible(), await field("API secret").isVisible()]).toEqual([true, false]);
  await press("Remove tracker");
  await press("Save");
  await said("Saved");
  await open("/import");
  await field("File").setInputFiles(join(SAMPLES, "yourls.csv"));
  await field("Domain").selectOption("brand.localhost");
  await press("Preview");
  await see("Nothing has been changed yet");
  const promo = `http://brand.localhost:${p.port}/promo`;
  expect(await go(promo)).toBe("https://t.example/promo");
  await press("Import");
  await see("See the links");
  expect(await go(promo)).toBe("https://acme.example/promo");
  expect(await downloaded("Download CSV")).toContain(",promo,");
});

test("a webhook is tested and redelivered, and a key is made, changed and revoked", async () => {
  using hook = receiver();
  await open("/webhooks");
  await fill({ "Webhook URL": hook.origin, Description: MARKUP });
  await field("An operator flagged a short link").check();
  await press("Add webhook");
  await follow(MARKUP);
  await press("Send a test");
  await said("answered with 200");
  await press("Send again");
  await until(() => hook.got.length === 2);

  await open("/keys");
  await fill({ Name: MARKUP });
  await press("Create key");
  const api = p.as(await shownOnce());
  expect((await api.get("/v1/links")).status).toBe(200);
  await follow("Edit");
  await fill({ Name: "Reports" });
  await field("Create and edit").uncheck();
  await press("Save");
  await page.locator(".rows").getByText("Reports").waitFor();
  expect([
    (await api.get("/v1/links")).status,
    (await api.post("/v1/links", { target_url: T })).status,
  ]).toEqual([200, 403]);
  await press("Revoke");
  await said("revoked");
  expect((await api.get("/v1/links")).status).toBe(401);
});

test("an operator invites and freezes an account, flags its link and backs up", async () => {
  const credentials = { email: "new@postern.test", password: "a new password" };
  await open("/operator/accounts");
  await fill({ Email: credentials.email });
  await press("Invite");
  const token = new URL(await page.locator("#said output").innerText()).searchParams.get("token");
  await p.anonymous.make("/v1/invitations/accept", { token, password: credentials.password });
  await open("/operator/accounts");
  const theirs = await p.signIn(credentials);
  const link = await make({}, theirs);
  await follow(credentials.email);
  await field("Frozen").check();
  await press("Save");
  await said("Saved");
  await follow("View links");
  await press("Flag");
  await said("stopped");
  expect([await go(link.short_url), (await theirs.post("/v1/links", { target_url: T })).status]).toEqual([
    403, 403,
  ]);
  await open("/operator/backups");
  await press("Back up now");
  await page.getByText(/daily-.*\.db/).waitFor();
});

test("an agent is revoked, and a password changed", async () => {
  const api = await p.keyOf(await p.signIn(), ["qurl:agent"]);
  await api.make("/v1/agent/bootstrap", { public_key: `${"A".repeat(43)}=`, hostname: MARKUP });
  await open("/agents");
  await press("Revoke");
  await said("revoked");
  expect((await p.api.get("/v1/agents")).data[0].status).toBe("revoked");
  await open("/profile");
  await fill({ "Current password": "not the password", "New password": OPERATOR.password });
  page.expectRefusal(400, "/admin/profile");
  await press("Change password");
  await page.locator('[role="alert"]:visible').waitFor();
  await fill({ "Current password": OPERATOR.password, "New password": OPERATOR.password });
  await press("Change password");
  await said("password is changed");
});

test("a link that is made before its slug has been checked leaves no error in the next form", async () => {
  await open("");
  // The check is held back until the link exists.
  const made = Promise.withResolvers();
  const isCheck = (url) => url.searchParams.get("slug") === "hasty";
  await page.route(isCheck, (route) => made.promise.then(() => route.continue()));
  const asked = page.waitForRequest((request) => isCheck(new URL(request.url())));
  await fill({ "Destination URL": T, Slug: "hasty" });
  const check = await asked;
  await press("Create link");
  await until(async () => (await field("Slug").inputValue()) === "");
  made.resolve();
  await (await check.response()).finished();
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  expect(await page.locator(".slug .fault").count()).toBe(0);
});
