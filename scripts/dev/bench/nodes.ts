// A follower's redirects and a cluster's changes beside a lone Postern's, and the pause when the writer goes.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../../../tests/support/client.ts";
import { EtcdMember } from "../../../tests/support/etcd.ts";
import { NodeProcess } from "../../../tests/support/nodes.ts";
import { scratchFolder } from "../../../tests/support/postern.ts";
import { bare, median, report } from "./measure.ts";
import { CLIENT_CORE, contest, pinnedPostern, SERVER_CORE } from "./side-by-side.ts";

const LINK = { target_url: "https://t.example/" };
using folder = scratchFolder();
await using running = new AsyncDisposableStack();

// The follower has a core to itself, as the lone one has. etcd and the writer stand for other
// machines: they share wrk's core, and get only the time that wrk leaves.
const ELSEWHERE = ["chrt", "--idle", "0", ...CLIENT_CORE];
const etcd = await running.use(new EtcdMember(folder.path, { within: ELSEWHERE })).start();
const node = (name, within) => running.use(new NodeProcess(folder.path, name, etcd.url, {}, { within }));
const nodes = [await node("first", ELSEWHERE).start(), await node("second", SERVER_CORE).start()];
const [writer, follower] = nodes;
const lone = running.use(await pinnedPostern({ POSTERN_STATE_DIR: join(folder.path, "lone") }));

async function stocked(p) {
  const api = await p.keyOf(await p.signIn());
  await api.make("/v1/links", { slug: "go", ...LINK });
  // A list of links has their clicks, so it waits until every visit is stored.
  return {
    url: `http://127.0.0.1:${p.port}/go`,
    settle: () => api.get("/v1/links?limit=1"),
    token: api.token,
  };
}
const servers = { lone: await stocked(lone), follower: await stocked(follower) };
const { token } = servers.follower;
/** Of all a process's threads. The kernel counts in hundredths of a second. */
function cpuSeconds({ program }) {
  const fields = readFileSync(`/proc/${program.child.pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}
const before = [lone, follower].map(cpuSeconds);
const { row, sent } = await contest(servers);
const cost = (p, n, name) => ({ "CPU µs each": (1e6 * (cpuSeconds(p) - before[n])) / sent(name) });
report("Redirects", [
  { ...row("lone"), ...cost(lone, 0, "lone") },
  { ...row("follower", "lone"), ...cost(follower, 1, "follower") },
]);

/** Links made by that many callers at once, for three seconds. */
async function changes(name, call, callers) {
  const [began, took] = [performance.now(), []];
  const caller = async () => {
    for (let start = performance.now(); start - began < 3000; start = performance.now()) {
      const response = await call("/v1/links", LINK);
      if (response.status !== 201) throw new Error(await response.text());
      await response.arrayBuffer();
      took.push(performance.now() - start);
    }
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return {
    through: name,
    callers,
    "a second": took.length / ((performance.now() - began) / 1000),
    "median ms": median(took),
  };
}
const ways = {
  lone: bare(lone, servers.lone.token),
  writer: bare(writer, token),
  follower: bare(follower, token),
};
const rows = [];
for (const callers of [1, 8])
  for (const [name, call] of Object.entries(ways)) rows.push(await changes(name, call, callers));
report("Changes", rows);

/** The longest time between two answered changes on the other node, while the writer goes. */
async function pauseAt(end) {
  const [going, staying] = nodes;
  const call = bare(staying, token);
  let [last, longest, isGone] = [performance.now(), 0, false];
  void Bun.sleep(200).then(async () => {
    await going[end]();
    isGone = true;
  });
  await until(async () => {
    const wasGone = isGone;
    if ((await call("/v1/links", LINK)).status !== 201) return false;
    [last, longest] = [performance.now(), Math.max(longest, performance.now() - last)];
    return wasGone;
  }, 60_000);
  await going.start();
  nodes.reverse();
  return longest / 1000;
}
const pauses = [];
for (const end of ["stop", "kill"]) {
  const seconds = [await pauseAt(end), await pauseAt(end), await pauseAt(end)];
  pauses.push({
    "the writer is": end === "stop" ? "stopped" : "killed",
    "median s": median(seconds),
    "longest s": Math.max(...seconds),
  });
}
report("The pause in changes", pauses);
