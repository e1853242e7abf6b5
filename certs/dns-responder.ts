import { type Answer, AUTHORITATIVE_ANSWER, decode, encode, RECURSION_DESIRED } from "dns-packet";
import type { Challenges } from "./challenges.ts";

const REFUSED = 5;

/**
 * Answers for the challenges' zone and nothing else. Every name in the zone exists, so that no
 * resolver remembers one as missing (RFC 8020), and nothing may be cached.
 */
function answerQuery(packet: Buffer, { zone, records }: Challenges, nameServer: string): Buffer | undefined {
  const query = decode(packet);
  const [question, second] = query.questions ?? [];
  if (query.type !== "query" || !question || second || (query.flags ?? 0) & 0x7800) return undefined;
  // The question goes back as it came: resolvers vary its letter case and check the echo.
  const reply = { type: "response" as const, id: query.id, questions: [question] };
  const flags = (query.flags ?? 0) & RECURSION_DESIRED;
  const name = question.name.toLowerCase();
  if (question.class !== "IN" || (name !== zone && !name.endsWith(`.${zone}`)))
    return encode({ ...reply, flags: flags | REFUSED });

  const soa: Answer = {
    type: "SOA",
    name: zone,
    ttl: 0,
    data: {
      mname: nameServer,
      rname: `hostmaster.${nameServer}`,
      serial: 1,
      refresh: 3600,
      retry: 600,
      expire: 86_400,
      minimum: 0,
    },
  };
  const atApex: Answer[] = name === zone ? [soa, { type: "NS", name: zone, ttl: 300, data: nameServer }] : [];
  const texts = [...records]
    .filter((record) => record.name === name)
    .map(({ value }): Answer => ({ type: "TXT", name: question.name, ttl: 0, data: value }));
  const answers = [...atApex, ...texts].filter(({ type }) => type === question.type);
  return encode({
    ...reply,
    flags: flags | AUTHORITATIVE_ANSWER,
    answers,
    authorities: answers.length > 0 ? [] : [soa],
  });
}

/** UDP only: no answer comes near the 512 bytes past which a resolver would turn to TCP. */
export async function startResponder(
  at: { hostname: string; port: number },
  challenges: Challenges,
  nameServer: string,
) {
  return Bun.udpSocket({
    ...at,
    socket: {
      data(socket, packet, port, address) {
        try {
          const answer = answerQuery(packet, challenges, nameServer);
          if (answer) socket.send(answer, port, address);
        } catch {
          // What is not DNS gets no answer.
        }
      },
      // An asker who has gone shows up here, and is no fault of the responder's.
      error() {},
    },
  });
}
