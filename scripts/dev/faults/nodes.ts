// Three nodes and three members of etcd under load, with one seeded fault after another.
// Last they are upgraded one by one to a release with a further migration.
// ROUNDS, MINUTES and SEED choose the run. FENCE=off runs a copy of Postern without its fence, which must be found out.

import { writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { standingIn } from "../../../gateway/nodes/joining.ts";
import { nextRelease, withoutFence } from "../../../tests/support/altered-copies.ts";
import { until } from "../../../tests/support/client.ts";
import { ClusterLoad, faultsIn, servedLate } from "../../../tests/support/cluster-load.ts";
import { Dice } from "../../../tests/support/generated/dice.ts";
import { alike, signal, tablesIn, totalsIn } from "../../../tests/support/nodes.ts";
import { scratchFolder } from "../../../tests/support/postern.ts";
import { POSTERN } from "../../../tests/support/process.ts";
import { median } from "../bench/measure.ts";
import { CLIENT_ADDRESS, machines } from "./nodes/machines.ts";

if (!process.env.IN_NAMESPACE) {
  const again = ["unshare", "--map-root-user", "--net", process.execPath, "--no-env-file", import.meta.path];
  const env = { ...process.env, IN_NAMESPACE: "1" };
  const child = Bun.spawn(again, { env, stdio: ["ignore", "inherit", "inherit"] });
  process.exit(await child.exited);
}

const { ROUNDS = 100, MINUTES = Infinity, SEED = "1", FENCE = "on" } = process.env;
const KEEP_SECONDS = 10;
const dice = new Dice(SEED);

using folder = scratchFolder();
await using held = new AsyncDisposableStack();

const settings = { POSTERN_ETCD_KEEP: `${KEEP_SECONDS}s` };
const nodes = await machines(
  held,
  folder.path,
  settings,
  FENCE === "off" ? withoutFence(folder.path) : POSTERN,
);
await Promise.all(nodes.map((node) => node.start()));
for (const node of nodes) Object.assign(node, { live: true, lives: 0 });
const key = (await nodes[0].keyOf(await nodes[0].signIn())).token;
using load = new ClusterLoad(nodes, new Dice(`${SEED} load`), CLIENT_ADDRESS);

const ask = (node, path, init) =>
  node
    .visit(path, {
      headers: { authorization: `Bearer ${key}` },
      signal: AbortSignal.timeout(12_000),
      ...init,
    })
    .catch(() => undefined);

/** Waits until every node serves and all name the same writer, and gives that one. */
function settled() {
  return until(async () => {
    await Bun.sleep(100);
    const texts = await Promise.all(nodes.map(async (node) => (await ask(node, "/metrics"))?.text() ?? ""));
    const named = texts.map(
      (text) => /node_can_serve 1/.test(text) && /node_writer\{node="(.*)"\} 1/.exec(text)?.[1],
    );
    return named.every((name) => name === named[0]) && nodes.find(({ url }) => url.endsWith(`/${named[0]}`));
  }, 90_000);
}

/** Seconds until a node other than `gone` takes a change. */
async function pause(gone) {
  const began = performance.now();
  const node = nodes.find((other) => other !== gone);
  const body = JSON.stringify({ target_url: "https://t.example/" });
  await until(async () => (await ask(node, "/v1/links", { method: "POST", body }))?.status === 201, 90_000);
  return (performance.now() - began) / 1000;
}

async function away(node, act) {
  node.live = false;
  node.lives += 1;
  const result = await act();
  node.live = true;
  return result;
}

/** A node that has lost its member of etcd, or whose etcd has lost its leader, may be without word for a while. */
async function outOfTouch(act) {
  for (const node of nodes) node.outOfTouchUntil = Infinity;
  const result = await act();
  for (const node of nodes) node.outOfTouchUntil = performance.now();
  return result;
}

const anyBut = (node) => dice.pick(nodes.filter((other) => other !== node));

const cutOff = (node, isWriter) =>
  outOfTouch(async () => {
    node.isCutOff = true;
    await node.cutOff();
    const [seconds] = await Promise.all([
      isWriter ? pause(node) : undefined,
      Bun.sleep(4000 + dice.below(1500)),
    ]);
    await node.reconnect();
    node.isCutOff = false;
    return seconds;
  });

/** Each gives the pause in changes, if it took the writer away. */
const FAULTS = {
  "kill the writer": (writer) =>
    away(writer, async () => {
      await writer.kill();
      return (await Promise.all([pause(writer), writer.start()]))[0];
    }),
  "stop the writer": (writer) =>
    away(writer, async () => {
      const [seconds] = await Promise.all([Bun.sleep(50).then(() => pause(writer)), writer.stop()]);
      await writer.start();
      return seconds;
    }),
  "freeze the writer": (writer) =>
    away(writer, async () => {
      const [serving, writing] = writer.pids;
      // The writing process first and last, so that it thaws with requests in hand and has heard nothing.
      signal(writing, "SIGSTOP");
      await Bun.sleep(dice.below(400));
      signal(serving, "SIGSTOP");
      const seconds = await pause(writer);
      await Bun.sleep(dice.below(1000));
      signal(writing, "SIGCONT");
      await Bun.sleep(dice.below(600));
      signal(serving, "SIGCONT");
      return seconds;
    }),
  "cut the writer off": (writer) => cutOff(writer, true),
  "cut a follower off": (writer) => cutOff(anyBut(writer), false),
  "kill one member of etcd": () =>
    outOfTouch(async () => {
      const { etcd } = dice.pick(nodes);
      await etcd.kill();
      await Bun.sleep(1000 + dice.below(2000));
      await etcd.start();
    }),
  "kill all of etcd": () =>
    outOfTouch(async () => {
      for (const { etcd } of nodes) await etcd.kill();
      await Bun.sleep(1000 + dice.below(4000));
      await Promise.all(nodes.map(({ etcd }) => etcd.start()));
    }),
  async "let a node fall behind the log"(writer) {
    const node = anyBut(writer);
    const copies = () => node.program.output.split("has copied").length;
    const before = copies();
    await away(node, async () => {
      node.signal("SIGSTOP");
      await Bun.sleep(1000);
      const { position } = standingIn(writer.stateDir);
      const oldest = ["get", "--prefix", "--keys-only", "--limit=1", "/postern/changes/entries/"];
      await Bun.sleep(KEEP_SECONDS * 1000);
      await until(async () => {
        await Bun.sleep(700);
        return Number(/\d+/.exec(await writer.etcd.ctl(...oldest))?.[0]) > position + 1;
      }, 120_000);
      node.signal("SIGCONT");
    });
    await until(() => copies() > before, 90_000);
  },
};

const [faults, events] = [[], []];
const pauses = new Map(Object.keys(FAULTS).map((name) => [name, []]));
let rounds = 0;
try {
  await load.begin(key);
  for (; rounds < Number(ROUNDS) && performance.now() < MINUTES * 60_000; rounds++) {
    const writer = await settled();
    await Bun.sleep(300 + dice.below(700));
    const name = FENCE === "off" ? "freeze the writer" : dice.pick(Object.keys(FAULTS));
    events.push(JSON.stringify({ time: new Date(), round: rounds + 1, fault: name, writer: writer.name }));
    const seconds = await FAULTS[name](writer);
    pauses.get(name).push(seconds);
    console.log(`${rounds + 1}. ${name}${seconds ? `: changes resumed after ${seconds.toFixed(1)} s` : ""}`);
    if (seconds > 10) faults.push(`In round ${rounds + 1}, changes paused for ${seconds.toFixed(1)} s.`);
  }
  const program = nextRelease(folder.path);
  for (const node of FENCE === "off" ? [] : nodes) {
    await settled();
    const before = load.record.refused.length;
    await away(node, async () => {
      await node.stop();
      node.command.splice(-1, 1, program);
      await node.start();
    });
    await Bun.sleep(2000);
    const failed = load.record.refused.slice(before);
    console.log(`Upgraded ${node.name}: ${failed.length} changes failed on running nodes.`);
    faults.push(...[...new Set(failed)].map((why) => `A change failed during the upgrade, on ${why}`));
  }
  await settled();
} catch (error) {
  faults.push(`The cluster did not recover in round ${rounds + 1}: ${error.message.slice(0, 300)}`);
}
await load.end();
await alike(nodes, tablesIn, 20_000).catch(() => faults.push("The nodes' tables differ."));
await alike(nodes, totalsIn, 20_000).catch(() => faults.push("The nodes' visit totals differ."));
const { record } = load;
faults.push(...faultsIn(record), ...(await load.missingLinks()).map((link) => `Answered, and lost: ${link}`));
const late = servedLate(record);
const refused = record.guarded.filter(({ served }) => !served).length;
if (refused === 0 || refused === record.guarded.length || !record.spendings.some(({ wins }) => wins > 0))
  faults.push("The load did too little to show anything.");

const latest = (inTouch) => Math.max(0, ...late.filter((one) => one.inTouch === inTouch).map(({ ms }) => ms));
console.table(
  [...pauses].map(([fault, all]) => ({
    fault,
    rounds: all.length,
    ...(all[0] && { "median pause s": median(all).toFixed(1), "longest s": Math.max(...all).toFixed(1) }),
  })),
);
console.log(
  `${rounds} rounds with seed ${SEED}: ${record.links.length} answered links, ${record.spendings.length} races, ` +
    `${record.revocations.length} revocations, ${record.guarded.length} guarded requests, ${record.redirects.answered} redirects. ` +
    `Served at most ${latest(true)} ms after a revocation, and ${latest(false)} ms while out of touch. ${faults.length} faults.`,
);
for (const fault of [...new Set(faults)].slice(0, 30)) console.log(fault);
if (faults.length > 0) {
  const path = join(tmpdir(), `postern-nodes-${process.pid}.log`);
  const lines = nodes.flatMap(({ name, log }) => log.match(/^\{.*/gm).map((line) => `${line} ${name}`));
  writeFileSync(path, [...lines, ...events].sort().join("\n"));
  console.log(`The nodes' logs are in ${path}.`);
  process.exitCode = 1;
}
