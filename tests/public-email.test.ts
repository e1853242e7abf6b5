import { afterAll, expect, test } from "bun:test";
import { until } from "./support/client.ts";
import { linking, T } from "./support/linking.ts";
import { mailServer, tokenIn } from "./support/mail.ts";

const mail = await mailServer();
const { p, go } = await linking({ POSTERN_PUBLIC_LINKS: "email", POSTERN_SMTP_URL: mail.url });
afterAll(() => mail[Symbol.asyncDispose]());

/** A link that waits for its mail, and the way to confirm it. */
async function asked(name, fields) {
  const email = `${name}@postern.test`;
  const link = await p.anonymous.make("/v1/public/links", { urls: `${T}/${name}`, email, ...fields });
  const token = tokenIn(await until(() => mail.inbox.find(({ to }) => to === email)));
  const confirm = () => p.visit("/.postern/confirm-links", { method: "POST", body: `token=${token}` });
  return { ...link, confirm: async () => (await confirm()).ok };
}

test("until it is confirmed, a link neither works nor can be claimed", async () => {
  const link = await asked("waiting");
  const tries = async () => [
    await go(link.short_url),
    (await p.api.post("/v1/links/claim", { manage_tokens: [link.manage_token] })).status,
  ];
  expect([await tries(), await link.confirm(), await tries()]).toEqual([
    [404, 400],
    true,
    [link.target_url, 200],
  ]);
});

test("a confirmed link may open an app, and show a preview of its own", async () => {
  const link = await asked("options", {
    deep: { android_url: "myapp://page" },
    preview: { title: "Spring menu" },
  });
  await link.confirm();
  const as = (userAgent) => p.visit(link.short_url, { headers: { "user-agent": userAgent } });
  expect(await (await as("Slackbot-LinkExpanding 1.0")).text()).toContain("Spring menu");
  const { data } = await p.as(link.manage_token).get(`/v1/public/links/${link.link_id}`);
  expect(data).toMatchObject({ type: "deep", deep: { android_url: "myapp://page" } });
});

test("after a day the mail no longer confirms, and the link is deleted", async () => {
  const link = await asked("late");
  const read = async () => (await p.as(link.manage_token).get(`/v1/public/links/${link.link_id}`)).status;
  p.clock.advance("23h");
  await p.running.jobs.run("tidy public links");
  expect(await read()).toBe(200);
  p.clock.advance("1h");
  expect(await link.confirm()).toBe(false);
  await p.running.jobs.run("tidy public links");
  expect(await read()).toBe(404);
});
