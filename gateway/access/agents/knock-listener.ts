import type { udp } from "bun";
import { eq } from "drizzle-orm";
import { agents } from "../../../data/schema/agents.ts";
import { SECOND } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import { describeError } from "../../runtime/log.ts";
import { hashOf, installationKey, newSecret } from "../../runtime/secrets.ts";
import { hasKnockTag, type KeyPair, keyPairOf, readKnock } from "./knock.ts";
import { allowedAgents, type WelcomeAgent } from "./registry.ts";

const TICKET_LIFE = 30 * SECOND;
/** For knocks with the right tag, which anyone who has ever registered an agent can make. */
const MOST_UDP_A_SECOND = 100;

/** Hears knocks, and hands out the tickets by which agents connect. It keeps nothing about a stranger. */
export class KnockListener {
  readonly #keys: KeyPair;
  /** By the agent's `seq`: a new one replaces the last. */
  readonly #tickets = new Map<number, { hash: string; publicKey: string; expiresAt: number }>();
  #socket: udp.Socket<"buffer"> | undefined;
  #budget = { second: 0, used: 0 };

  constructor(private readonly core: Core) {
    this.#keys = keyPairOf(Buffer.from(hashOf(installationKey(core.store, "knock")), "hex"));
  }

  get publicKey(): string {
    return this.#keys.publicKey.toString("base64");
  }

  get port(): number {
    return this.#socket?.port ?? this.core.settings.knockPort;
  }

  /** A port that is taken is no reason for links to stop: agents then knock over HTTP. `relay` answers in its place. */
  async open(relay?: (packet: Buffer) => Promise<Buffer | undefined>): Promise<void> {
    const { settings, log } = this.core;
    const data = async (socket: udp.Socket<"buffer">, packet: Buffer, port: number, address: string) => {
      try {
        const mayWork = () => this.#withinBudget();
        const answer = relay
          ? hasKnockTag(packet, this.#keys.publicKey) && mayWork() && (await relay(packet))
          : this.answer(packet, mayWork);
        if (answer) socket.send(answer, port, address);
      } catch (error) {
        log.error("A knock could not be answered", { error: describeError(error) });
      }
    };
    // An agent that has gone shows up as an error, and is no fault of the door's.
    const socket = { data, error() {} };
    // For a port that is in use, Bun throws before it makes a promise.
    try {
      this.#socket = await Bun.udpSocket({ hostname: settings.bind, port: settings.knockPort, socket });
    } catch (error) {
      log.warn(`UDP port ${settings.knockPort} cannot be opened. Set POSTERN_KNOCK_PORT to a free one.`, {
        error: String(error),
      });
    }
  }

  close(): void {
    this.#socket?.close();
  }

  /** Nothing, unless the knock is a registered agent's and is new. The answer is smaller than the knock. */
  answer(packet: Buffer, mayWork = () => true): Buffer | undefined {
    const { store, clock } = this.core;
    const knock = hasKnockTag(packet, this.#keys.publicKey) && mayWork() && readKnock(packet, this.#keys);
    if (!knock) return undefined;
    const [agent] = allowedAgents(this.core, eq(agents.publicKey, knock.publicKey));
    if (!agent || knock.number <= agent.lastKnock || !Number.isSafeInteger(knock.number)) return undefined;
    const seen = { lastKnock: knock.number, lastSeenAt: clock.now() };
    store.write((tx) => tx.update(agents).set(seen).where(eq(agents.seq, agent.seq)).run());
    const secret = newSecret();
    this.#tickets.set(agent.seq, {
      hash: hashOf(secret),
      publicKey: agent.publicKey,
      expiresAt: clock.now() + TICKET_LIFE,
    });
    return knock.answer(`${agent.seq}.${secret}`);
  }

  /** A ticket works once. */
  redeem(ticket: string): WelcomeAgent | undefined {
    const [seq, secret = ""] = ticket.split(".");
    const held = this.#tickets.get(Number(seq));
    if (held?.hash !== hashOf(secret)) return undefined;
    this.#tickets.delete(Number(seq));
    if (held.expiresAt <= this.core.clock.now()) return undefined;
    return allowedAgents(this.core, eq(agents.publicKey, held.publicKey))[0];
  }

  /** Not by address, which UDP lets a sender make up. */
  #withinBudget(): boolean {
    const second = Math.floor(this.core.clock.now() / SECOND);
    if (second !== this.#budget.second) this.#budget = { second, used: 0 };
    return ++this.#budget.used <= MOST_UDP_A_SECOND;
  }
}
