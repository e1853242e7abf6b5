import { randomInt } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { postern } from "../support/postern.ts";
import { stripeServer } from "../support/stripe.ts";
import { target } from "../support/target.ts";

/**
 * Every target, webhook and tracker that Postern really dials. A stored URL fixes the port for good, so
 * the port lies below those that the system hands out, and each run takes a loopback address of its own.
 */
export const APP = "http://app.test:20417";

const PAGE = '<title>Fetched title</title><meta property="og:description" content="Fetched description">';

function appServer() {
  const address = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  const app = { address, told: [], refusing: false };
  async function answer(request) {
    const { pathname: path, search } = new URL(request.url);
    if (path === "/page") return new Response(PAGE, { headers: { "content-type": "text/html" } });
    if (path.startsWith("/down") || (app.refusing && /^\/hooks\/(late|link)$/.test(path)))
      return new Response("down", { status: 503 });
    if (/^\/(hooks|trackers)\//.test(path))
      app.told.push({ path, search, text: await request.text(), headers: request.headers.toJSON() });
    return new Response(`private ${path}${search}`);
  }
  return Object.assign(app, target(answer, { hostname: address, port: Number(new URL(APP).port) }));
}

/**
 * A Postern among its stand-ins, with its clock at `time`. `fill` puts something in the state folder first.
 * No operator is made from the settings, so a lost one stays lost.
 */
export async function stage({ time, settings, routes }, fill = () => {}) {
  await using undo = new AsyncDisposableStack();
  const app = undo.use(appServer());
  const stripe = undo.use(stripeServer());
  // It comes running, on the real time. So it is stopped, and started again on another folder.
  const p = undo.use(await postern({ POSTERN_ADMIN_EMAIL: "", POSTERN_ADMIN_PASSWORD: "" }));
  await p.running.stop(0);

  const [stateDir, routesFile] = ["release", "_redirects"].map((name) => join(p.folder.path, name));
  fill(stateDir);
  writeFileSync(routesFile, routes);
  p.clock.time = Date.parse(time);
  p.dns.set(new URL(APP).hostname, [app.address]);
  // As from a proxy that has ended TLS: a real handshake would judge the certificates by the real date.
  const visit = p.visit.bind(p);
  p.visit = (url, init) =>
    visit(url, { ...init, headers: { "x-forwarded-proto": "https", ...init?.headers } });
  await p.start({ ...settings, ...stripe.settings, POSTERN_STATE_DIR: stateDir, POSTERN_ROUTES: routesFile });

  const kept = undo.move();
  return { p, app, stripe, stateDir, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

/** These run by the real time, at any moment. Once they have run, running again changes no answer. */
export async function runUpkeep(p) {
  for (const job of ["announce ends", "check domains", "save last seen", "purge", "tidy visits"])
    await p.running.jobs.run(job);
  await p.settle();
}
