import { and, eq } from "drizzle-orm";
import { hasSlug, type Link, links } from "../../../data/schema/links.ts";
import type { Reader } from "../../../data/sqlite.ts";
import { decodeLeniently } from "../../api/http/query-string.ts";
import type { Core } from "../../runtime/core.ts";
import { storedBody } from "../bodies.ts";
import { isGuarded, optionsOf } from "../options.ts";
import { statusOf } from "../status.ts";

/** An account's link with this very slug, leaving out those of the routes file. */
export function storedLink(db: Reader, accountId: string, domain: string, slug: string): Link | undefined {
  const isAt = and(eq(links.domain, domain), hasSlug(slug), eq(links.match, "exact"));
  const found = db.select().from(links).where(isAt).all();
  return found.find((link) => link.accountId === accountId && !link.filed);
}

type ValueType = "text" | "json" | "arrayBuffer" | "stream";
type Wanted = ValueType | { type?: ValueType };

/**
 * `env.kv` for the functions of a routes module: the reading half of Workers KV, over the stored links
 * beside the function's own. A value is a fixed response's body, or a redirect's target.
 */
export function storedValues(
  { store, clock }: Pick<Core, "store" | "clock">,
  beside: Pick<Link, "accountId" | "domain">,
) {
  function readable(key: string): Link | undefined {
    const slug = decodeLeniently(key)
      .normalize()
      .replace(/^\/(?=.)/, "");
    const link = storedLink(store.db, beside.accountId, beside.domain, slug);
    // A function often builds its key from the request, so it must not be a way round a guard.
    if (!link || isGuarded(link, optionsOf(link))) return undefined;
    const status = statusOf(link, clock.now());
    // In Workers KV no visitor can ask for a key without a slash. Here that is a link that is switched off.
    const isPrivateValue = status === "disabled" && !key.startsWith("/");
    return (status === "active" || isPrivateValue) && /^(response|redirect)$/.test(link.type)
      ? link
      : undefined;
  }

  async function getWithMetadata(key: string, wanted: Wanted = "text") {
    const link = readable(String(key));
    if (!link) return { value: null, metadata: null };
    const { response } = optionsOf(link);
    const body = response && storedBody({ store }, link.seq);
    const blob = new Blob([body ? new Uint8Array(body) : link.targetUrl]);
    const type = (typeof wanted === "string" ? wanted : wanted.type) ?? "text";
    return {
      value: await blob[type](),
      metadata: response ? { status: response.status ?? 200, headers: response.headers ?? {} } : null,
    };
  }

  return {
    getWithMetadata,
    get: async (key: string, wanted?: Wanted) => (await getWithMetadata(key, wanted)).value,
  };
}
