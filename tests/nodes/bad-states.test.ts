import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { migrationsOf } from "../../data/migrate.ts";
import { createLog } from "../../gateway/runtime/log.ts";
import { pages } from "../../ui/pages.ts";
import { nextRelease } from "../support/altered-copies.ts";
import { Client, until } from "../support/client.ts";
import { EtcdMember } from "../support/etcd.ts";
import { nodeInProcess } from "../support/follower.ts";
import { alike, CLUSTER_SECRET, NodeProcess, tablesIn, totalsIn } from "../support/nodes.ts";
import { BASE_SETTINGS, scratchFolder } from "../support/postern.ts";
import { command } from "../support/process.ts";
import { selfSigned } from "../support/tls.ts";

setDefaultTimeout(120_000);
const PATIENCE = 60_000;
const folder = scratchFolder();
afterAll(() => folder[Symbol.dispose]());

async function node(etcd, name, settings = {}, clock = Date) {
  const [logged, stateDir] = [[], join(folder.path, name)];
  const log = createLog(clock, "json", (line) => logged.push(line));
  const running = await nodeInProcess(
    { pages, clock, log, resolver: () => Promise.reject(new Error()) },
    { ...BASE_SETTINGS, POSTERN_STATE_DIR: stateDir, POSTERN_ETCD: etcd.url, ...settings },
  );
  const says = (words) => until(() => logged.some((line) => line.includes(words)), PATIENCE);
  return Object.assign(new Client(running.port), {
    stateDir,
    says,
    [Symbol.asyncDispose]: running[Symbol.asyncDispose],
  });
}

const shorten = (api, slug) => api.post("/v1/links", { slug, target_url: "https://t.example/" });

test("over TLS, a node behind the trimmed log copies the state; a wrong clock is named; a backup begins a new cluster", async () => {
  const [crt, key] = ["crt", "key"].map((ending) => join(folder.path, `etcd.${ending}`));
  await selfSigned(folder.path, "etcd", "IP:127.0.0.1");
  const flags = [`--cert-file=${crt}`, `--key-file=${key}`, `--trusted-ca-file=${crt}`, "--client-cert-auth"];
  await using etcd = await new EtcdMember(folder.path, { name: "tls", scheme: "https", flags }).start();
  const settings = {
    POSTERN_ETCD_CA_FILE: crt,
    POSTERN_ETCD_CERT_FILE: crt,
    POSTERN_ETCD_KEY_FILE: key,
    POSTERN_ETCD_KEEP: "1s",
  };
  await using first = await node(etcd, "first", settings);
  const api = await first.keyOf(await first.signIn());
  await (await node(etcd, "second", settings))[Symbol.asyncDispose]();
  for (const slug of ["one", "two"]) await shorten(api, slug);
  await first.visit("/one");
  const certificates = [`--cacert=${crt}`, `--cert=${crt}`, `--key=${key}`];
  const kept = () => etcd.ctl(...certificates, "get", "--prefix", "--keys-only", "/postern/changes/entries/");
  await until(async () => (await kept()).trim().split(/\s+/).length === 1, PATIENCE);

  await using second = await node(etcd, "second", settings, { now: () => Date.now() - 60_000 });
  await second.says("has copied the writer's state");
  await alike([first, second], tablesIn);
  await until(async () => (await alike([first, second], totalsIn)).length === 1, PATIENCE);
  expect((await second.visit("/two")).status).toBe(302);
  await first.says("seconds behind that of");
  await second.says("seconds ahead of that of");

  const file = join(folder.path, "backup.db");
  expect((await command(["backup", file], { POSTERN_STATE_DIR: second.stateDir })).code).toBe(0);
  expect((await command(["restore", file], { POSTERN_STATE_DIR: join(folder.path, "restored") })).code).toBe(
    0,
  );
  await expect(node(etcd, "restored", settings)).rejects.toThrow("another history");
  await using restored = await node(etcd, "restored", { ...settings, POSTERN_ETCD_PREFIX: "/restored" });
  expect((await shorten(restored.as(api.token), "three")).status).toBe(201);
  expect((await restored.visit("/two")).status).toBe(302);
});

test("a full etcd stops changes and says how to mend it, while links go on", async () => {
  const flags = ["--quota-backend-bytes=1500000"];
  await using etcd = await new EtcdMember(folder.path, { name: "small", flags }).start();
  await using only = await node(etcd, "only", { POSTERN_ETCD_KEEP: "1s" });
  const api = await only.keyOf(await only.signIn());
  await shorten(api, "before");
  const response = () => ({ body_base64: randomBytes(700_000).toString("base64") });
  const fill = async () => (await api.post("/v1/links", { type: "response", response: response() })).status;
  await until(async () => (await fill()) === 503, PATIENCE);
  await only.says("etcd is full");
  expect((await only.visit("/before")).status).toBe(302);

  await until(async () => {
    await etcd.ctl("defrag", "--cluster");
    await etcd.ctl("alarm", "disarm");
    return (await shorten(api, undefined)).status === 201;
  }, PATIENCE);
});

test("after a wipe an empty node begins no new cluster, and a folder whose changes were lost is refused", async () => {
  await using etcd = await new EtcdMember(folder.path, { name: "wiped" }).start();
  {
    await using ahead = await node(etcd, "ahead");
    const api = await ahead.keyOf(await ahead.signIn());
    await shorten(api, "printed");
    await (await node(etcd, "behind"))[Symbol.asyncDispose]();
    await shorten(api, "lost");
  }
  await etcd.wipe();
  await using behind = await node(etcd, "behind");
  const joining = node(etcd, "empty");
  await until(
    async () =>
      (await etcd.ctl("get", "--prefix", "--keys-only", "/postern/nodes/")).match(/nodes/g).length === 2,
  );
  const settings = {
    POSTERN_ETCD: etcd.url,
    POSTERN_NODE_URL: "http://node.test",
    POSTERN_CLUSTER_SECRET: CLUSTER_SECRET,
  };
  expect((await command(["reseed"], { ...settings, POSTERN_STATE_DIR: behind.stateDir })).code).toBe(0);
  await using empty = await joining;
  expect((await empty.visit("/printed")).status).toBe(302);
  await expect(node(etcd, "ahead")).rejects.toThrow(/another history.*Nothing in .* has been changed/);
});

test("a change outlives the only upgraded node", async () => {
  await using etcd = await new EtcdMember(folder.path, { name: "upgraded" }).start();
  await using old = await new NodeProcess(folder.path, "old", etcd.url).start();
  const { token } = await old.keyOf(await old.signIn());
  await using first = await new NodeProcess(folder.path, "new", etcd.url).start();
  await first.stop();
  const next = nextRelease(folder.path, "'the same on all'");
  first.command = [next];
  await first.start();
  expect((await shorten(first.as(token), "new-format")).status).toBe(201);
  // The older node cannot read that change, and asks the writer.
  for (const method of ["GET", "POST"])
    await until(async () => (await old.visit("/new-format", { method })).status === 302);
  await first.kill();
  await old.stop();
  old.command = [next];
  await old.start();
  await until(async () => (await old.visit("/new-format")).status === 302, PATIENCE);
  await until(async () => (await shorten(old.as(token), undefined)).status === 201, PATIENCE);
});

test("no migration depends on chance or the time, since each node may have to run it", () => {
  const statements = migrationsOf("postern").flat();
  expect(
    statements.filter((text) => /random(blob)?\(|unixepoch|current_(time|date)|'now'/i.test(text)),
  ).toEqual([]);
});
