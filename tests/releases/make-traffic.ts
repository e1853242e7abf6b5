import { agent, IN } from "../support/client.ts";
import { delivered } from "../support/receiver.ts";
import { MEMBERS } from "./make-domains.ts";
import { APP } from "./stage.ts";

/** Enough for the hour, and so the day, to be stored as a summary too. */
const BUSY_HOUR = 1100;

const VISITORS = [
  { from: IN.DE, headers: { referer: "https://news.example/story" } },
  { from: IN.US, ...agent("iphone") },
  { from: IN.DE, ...agent("firefox") },
  { from: IN.US, ...agent("slack") },
];

export async function makeBusyHour({ p, links, must }) {
  for (let n = 0; n < BUSY_HOUR; n++)
    await must(p.visit(links.busy.short_url, VISITORS[n % VISITORS.length]));
  await p.running.jobs.run("store visits");
}

/** People, a bot, rules, and paths that no link has. */
export async function makeVisits({ p, links, must, secrets }) {
  for (const visitor of VISITORS) {
    for (const slug of ["rules", "theirs"]) await must(p.visit(links[slug].short_url, visitor));
    for (const url of ["/mistyped", `https://${MEMBERS}/mistyped`]) await p.visit(url, visitor);
  }
  const { link_id: linkId, short_url: url } = links.busy;
  await must(p.visit(url, VISITORS[0]));
  secrets.seenToday = { linkId, url, visitor: VISITORS[0] };
  await p.running.jobs.run("store visits");
}

/** One of each format and status, with deliveries that have arrived and two that wait for a retry. */
export async function makeWebhooks({ p, app, apis, links, must, secrets }) {
  const { operator } = apis;
  const add = (name, events, fields) =>
    operator.make("/v1/webhooks", { url: `${APP}/hooks/${name}`, events, ...fields });
  const main = await add("main", ["link.created", "qurl.accessed"], { description: "Main" });
  const rotated = await operator.make(`/v1/webhooks/${main.webhook_id}/secret`);
  const late = await add("late", ["link.created"]);
  await add("slack", ["link.created"], { format: "slack" });
  const discord = await add("discord", ["domain.failed"], { format: "discord" });
  await must(operator.patch(`/v1/webhooks/${discord.webhook_id}`, { status: "disabled" }));

  app.refusing = true;
  const { link_id } = await operator.make("/v1/links", { target_url: "https://t.example/announced" });
  await must(p.visit(links.hooked.short_url));
  await delivered(p);
  secrets.webhooks = {
    main: { id: main.webhook_id, path: "/hooks/main", secret: rotated.secret },
    late: { path: "/hooks/late", secret: late.secret, about: link_id },
    link: { path: "/hooks/link", secret: links.hooked.webhook_secret },
  };
}
