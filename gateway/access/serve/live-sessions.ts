import { and, eq, gt, type SQL, sql } from "drizzle-orm";
import { mirrored } from "../../../data/mirror/mirrored-tables.ts";
import { qurls, resources, resourceTokens, sessions } from "../../../data/schema/access.ts";
import { accounts } from "../../../data/schema/accounts.ts";
import type { Reader } from "../../../data/sqlite.ts";
import { NAMERS_ROLE, RESOURCE_NAMER } from "../../accounts/roles.ts";
import type { Core } from "../../runtime/core.ts";
import { idOfSite } from "../../runtime/listener/hosts.ts";
import { hashOf } from "../../runtime/secrets.ts";
import { WatchList } from "../../runtime/watch-list.ts";
import { TOKEN_PREFIX } from "../../traffic/proxy/resource-token.ts";
import { type LinkScope, linkScopeOf, withHiddenQuery } from "../link-scope.ts";

export const TOKEN_ID_PREFIX = "tok_";

/** A session's policy is its link's, or without a link its resource's. It needs a left join of `qurls`. */
export const POLICY_IN_FORCE = sql<
  string | null
>`iif(${qurls.id} is null, ${resources.accessPolicy}, ${qurls.accessPolicy})`;

function prepare(mirror: Reader) {
  const terms = {
    resource: mirrored.resources.columns,
    policy: POLICY_IN_FORCE,
    link: mirrored.qurls.columns,
    role: NAMERS_ROLE,
  };
  const passes = (which: SQL | undefined) =>
    mirror
      .select({ session: mirrored.sessions.columns, ...terms })
      .from(sessions)
      .leftJoin(qurls, eq(qurls.id, sessions.qurlId))
      .innerJoin(resources, eq(resources.id, sessions.resourceId))
      .leftJoin(accounts, RESOURCE_NAMER)
      .where(which)
      .prepare();
  return {
    bySecret: passes(eq(sessions.secretHash, sql.placeholder("hash"))),
    byAddress: passes(
      and(
        eq(sessions.address, sql.placeholder("address")),
        eq(sessions.holder, "program"),
        gt(sessions.expiresAt, sql.placeholder("now")),
      ),
    ),
    // A token has no link, and so has the terms of a session that has none.
    byToken: mirror
      .select({ token: mirrored.resourceTokens.columns, ...terms })
      .from(resourceTokens)
      .leftJoin(qurls, sql`false`)
      .innerJoin(resources, eq(resources.id, resourceTokens.resourceId))
      .leftJoin(accounts, RESOURCE_NAMER)
      .where(eq(resourceTokens.hash, sql.placeholder("hash")))
      .prepare(),
    owners: [qurls, resources].map((table) =>
      mirror
        .select({ seq: table.seq })
        .from(table)
        .where(eq(table.id, sql.placeholder("id")))
        .prepare(),
    ),
  };
}

type Queries = ReturnType<typeof prepare>;
type Row = ReturnType<Queries["bySecret"]["all"]>[number];

/** A session with all that a request on its site needs. A tunnel has no `target`. Requests share it, so none may change it. */
export type LiveSession = Row & {
  target: Readonly<URL> | null;
  scope: LinkScope;
  /** A token's own, which must be met as well as `policy`. */
  tokenPolicy: string | null;
};

function passOf(row: Row, tokenPolicy: string | null = null): LiveSession {
  const [target, scope] = [URL.parse(row.resource.targetUrl ?? ""), linkScopeOf(row.resource, row.link)];
  return { ...row, scope, target: target && withHiddenQuery(target, scope), tokenPolicy };
}

/** A token stands for a session that is on no one site, and bound to no address. */
function passOfToken({ token, ...terms }: ReturnType<Queries["byToken"]["all"]>[number]): LiveSession {
  const session = {
    seq: token.seq,
    id: token.id,
    resourceId: token.resourceId,
    qurlId: null,
    site: "",
    holder: "program" as const,
    secretHash: null,
    address: null,
    person: token.visitorEmail === null ? null : { email: token.visitorEmail },
    expiresAt: token.expiresAt ?? Number.POSITIVE_INFINITY,
  };
  return passOf({ session, ...terms }, token.accessPolicy);
}

interface Stream {
  sessionId: string;
  expiresAt: number;
  /** The mirror's position when the stream was last found to be allowed. */
  checkedAt: number;
  isAllowed(): boolean;
  cut(stopping?: boolean): void;
}

/** Sessions as the sites see them: in the mirror, and with the downloads and WebSockets that they hold open. */
export class LiveSessions {
  readonly #queries: Queries;
  readonly #byToken: (token: string) => LiveSession | undefined;
  readonly #bySecret: (secret: string) => LiveSession | undefined;
  readonly #streams = new WatchList<Stream>();
  /** Kept here between saves, so that a request waits for no disk. */
  readonly #lastSeen = new Map<string, number>();

  constructor(private readonly core: Pick<Core, "store" | "clock">) {
    const { mirror } = core.store;
    this.#queries = prepare(mirror.db);
    this.#bySecret = mirror.remembering(
      (secret) => this.#queries.bySecret.all({ hash: hashOf(secret) }).map((row) => passOf(row))[0],
    );
    this.#byToken = mirror.remembering(
      (token) => this.#queries.byToken.all({ hash: hashOf(token) }).map(passOfToken)[0],
    );
  }

  find(secret: string): LiveSession | undefined {
    const pass = this.#bySecret(secret);
    return pass && pass.session.expiresAt > this.core.clock.now() ? pass : undefined;
  }

  findByToken(token: string): LiveSession | undefined {
    const pass = token.startsWith(TOKEN_PREFIX) ? this.#byToken(token) : undefined;
    return pass && pass.session.expiresAt > this.core.clock.now() ? pass : undefined;
  }

  /** Those that programs hold. */
  findAt(address: string): LiveSession[] {
    return this.#queries.byAddress.all({ address, now: this.core.clock.now() }).map((row) => passOf(row));
  }

  siteExists(site: string): boolean {
    return this.#queries.owners.some((query) => query.get({ id: idOfSite(site) }));
  }

  /** Keeps a stream under watch until the returned function is called. */
  watch(stream: Stream): () => void {
    return this.#streams.add(stream);
  }

  /**
   * Cuts every stream that would be refused if it began now. It asks nothing of whoever made the
   * change, so it holds for every way in which a session can end, from any process.
   */
  cutEnded(): void {
    const now = this.core.clock.now();
    const { position } = this.core.store.mirror;
    const ended = this.#streams.take((stream) => {
      if (stream.expiresAt <= now || (stream.checkedAt !== position && !stream.isAllowed())) return true;
      stream.checkedAt = position;
      this.#lastSeen.set(stream.sessionId, now);
      return false;
    });
    for (const stream of ended) stream.cut();
  }

  cutAll(): void {
    for (const stream of this.#streams.take()) stream.cut(true);
  }

  markSeen(sessionId: string, at = this.core.clock.now()): void {
    this.#lastSeen.set(sessionId, at);
  }

  /** For a node, which tells the writer. */
  takeLastSeen(): [string, number][] {
    const seen = [...this.#lastSeen];
    this.#lastSeen.clear();
    return seen;
  }

  lastSeen(sessionId: string): number | undefined {
    return this.#lastSeen.get(sessionId);
  }

  saveLastSeen(): void {
    if (this.#lastSeen.size === 0) return;
    this.core.store.write((tx) => {
      for (const [id, at] of this.#lastSeen) {
        if (id.startsWith(TOKEN_ID_PREFIX))
          tx.update(resourceTokens).set({ lastUsedAt: at }).where(eq(resourceTokens.id, id)).run();
        else tx.update(sessions).set({ lastSeenAt: at }).where(eq(sessions.id, id)).run();
      }
    });
    this.#lastSeen.clear();
  }
}
