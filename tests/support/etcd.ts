import { rmSync } from "node:fs";
import { join } from "node:path";
import { until } from "./client.ts";
import { launch, run } from "./process.ts";
import { freePort } from "./target.ts";

/** One member of etcd. `ETCD` names another build than the one on the PATH. */
export class EtcdMember {
  constructor(
    folder,
    { name = "only", address = "127.0.0.1", within = [], scheme = "http", flags = [] } = {},
  ) {
    Object.assign(this, { name, within, flags, data: join(folder, `etcd-${name}`) });
    this.url = `${scheme}://${address}:${freePort()}`;
    this.peerUrl = `http://${address}:${freePort()}`;
    this.members = [this];
  }

  async start() {
    this.program = launch([
      ...this.within,
      process.env.ETCD ?? "etcd",
      `--name=${this.name}`,
      `--data-dir=${this.data}`,
      `--listen-client-urls=${this.url}`,
      `--advertise-client-urls=${this.url}`,
      `--listen-peer-urls=${this.peerUrl}`,
      `--initial-advertise-peer-urls=${this.peerUrl}`,
      `--initial-cluster=${this.members.map(({ name, peerUrl }) => `${name}=${peerUrl}`)}`,
      // As the manual says. Otherwise a member that comes back forces an election.
      "--pre-vote",
      // Alone, it waits one election timeout before it serves.
      ...(this.members.length === 1 ? ["--heartbeat-interval=20", "--election-timeout=100"] : []),
      ...this.flags,
    ]);
    await until(() => {
      if (this.program.child.exitCode !== null) throw new Error(`etcd ended:\n${this.program.output}`);
      return /ready to serve client requests/.test(this.program.output);
    }, 120_000);
    return this;
  }

  async kill() {
    this.program?.child.kill("SIGKILL");
    await this.program?.ended;
  }

  async wipe() {
    await this.kill();
    rmSync(this.data, { recursive: true });
    await this.start();
  }

  /** What etcd's own client prints. */
  ctl(...args) {
    return run(["etcdctl", `--endpoints=${this.url}`, ...args], { env: { ETCDCTL_API: "3" } });
  }

  [Symbol.asyncDispose]() {
    return this.kill();
  }
}
