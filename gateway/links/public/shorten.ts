import { and, desc, eq, sql } from "drizzle-orm";
import { type Link, links } from "../../../data/schema/links.ts";
import { PUBLIC_ACCOUNT, publicLinks } from "../../../data/schema/public.ts";
import { bearerOf } from "../../accounts/sign-in/authenticate.ts";
import { throttleMail } from "../../accounts/sign-in/mailed-tokens.ts";
import { invalidField, Problem } from "../../api/problem.ts";
import { refuseBlocked } from "../../domains/blocked-domains.ts";
import { DAY } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";
import { hashOf, newSecret } from "../../runtime/secrets.ts";
import { createLink } from "../manage/create-link.ts";
import { countLinks } from "../manage/links.ts";
import { isPlain } from "../options.ts";
import { statusOf } from "../status.ts";
import { hasValue } from "../stored-form.ts";
import { shortUrlOf } from "../view.ts";
import { publicTarget } from "./allowed-targets.ts";
import { publicSlugRefusal } from "./chosen-slugs.ts";
import type { PublicContext } from "./context.ts";
import { mailConfirmation, pendingLink, requestHashOf } from "./email-confirmation.ts";
import { refuseFlagged } from "./flagged-targets.ts";
import { linkIdIn, manageToken, publicOwner } from "./manage-token.ts";
import { refuseUnreachable } from "./reachability.ts";
import type { Shortened, Shortening } from "./schemas.ts";

type Options = Omit<Shortening, "urls" | "email" | "reuse">;

/** All or none. A link that is new comes with its `manage_token`. */
export async function shorten(
  gateway: PublicContext,
  incoming: IncomingRequest,
  input: Shortening,
): Promise<Shortened[]> {
  const { visitor, request } = incoming;
  // It would make a link and lose its token, or lock one that it is not even shown.
  if (request.method === "HEAD")
    throw new Problem(405, "method_not_allowed", "Use GET or POST.", { headers: { allow: "GET, POST" } });
  const { urls, email, reuse = true, ...options } = input;
  const { perDay, stored } = gateway.settings.publicLimits;
  const targets = checked(gateway, input);
  const fieldAt = (index: number) => (typeof urls === "string" ? "url" : `urls.${index}`);
  await refuseUnreachable(
    gateway,
    targets.map((target, index) => [fieldAt(index), target]),
  );
  const held = await linkIdIn(gateway, bearerOf(request.headers));
  const secret = email && newSecret();
  const confirmHash = secret && hashOf(secret);
  const now = gateway.clock.now();

  const made = new Map<string, Link>();
  const answered = gateway.store.write((tx) => {
    const found = targets.map((target_url) => {
      const requestHash =
        reuse && email ? requestHashOf(gateway, email, { ...options, target_url }) : undefined;
      const known =
        made.get(target_url) ??
        (reuse ? existing(gateway, target_url, options) : undefined) ??
        (requestHash ? pendingLink(gateway, requestHash, target_url) : undefined);
      if (!known) {
        const standing = {
          wantedAt: now,
          confirmHash,
          requestHash,
          exclusive: !reuse || options.slug !== undefined,
        };
        const link = addLink(gateway, target_url, options, standing);
        made.set(target_url, link);
        return link;
      }
      // Neither an IP address nor an email address that anyone can type shows that this is the creator again.
      const shared = made.has(target_url) || known.id === held ? undefined : true;
      tx.update(publicLinks)
        .set({ shared, wantedAt: now, ...(known.pending && { confirmHash }) })
        .where(eq(publicLinks.link, known.seq))
        .run();
      return known;
    });
    if (made.size > 0 && countLinks(gateway, PUBLIC_ACCOUNT) > stored)
      throw new Problem(507, "storage_full", "This site has reached its limit of public links.");
    if (email && found.some(({ pending }) => pending)) throttleMail(gateway, email, visitor.address);
    gateway.limiter.take(
      [{ key: `public ${gateway.throttle.hashOf(visitor.address)}`, most: perDay, windowMs: DAY }],
      made.size,
    );
    return found;
  });
  if (email && secret && answered.some(({ pending }) => pending)) mailConfirmation(gateway, email, secret);
  return Promise.all(
    answered.map(async (link) => ({
      link_id: link.id,
      target_url: link.targetUrl,
      short_url: shortUrlOf(gateway, link),
      status: statusOf(link, now),
      manage_token: [...made.values()].includes(link) ? await manageToken(gateway, link) : undefined,
    })),
  );
}

function addLink(
  gateway: PublicContext,
  target_url: string,
  options: Options,
  standing: Omit<typeof publicLinks.$inferInsert, "link">,
): Link {
  const refusal = options.slug !== undefined && publicSlugRefusal(gateway, options.slug);
  if (refusal) throw refusal;
  const fields = { ...options, target_url, type: options.deep ? "deep" : "redirect" } as const;
  const { seq } = createLink(gateway, publicOwner(gateway), fields, new Map()).link;
  return gateway.store.write((tx) => {
    tx.insert(publicLinks)
      .values({ ...standing, link: seq })
      .run();
    const pending = Boolean(standing.confirmHash);
    return tx.update(links).set({ pending }).where(eq(links.seq, seq)).returning().get();
  });
}

function checked(
  gateway: PublicContext,
  { urls, email, slug, deep, preview, webhook_url }: Shortening,
): string[] {
  const { publicLinks: mode, publicLimits } = gateway.settings;
  if (typeof urls !== "string" && urls.length > publicLimits.batch)
    throw new Problem(413, "payload_too_large", `Send at most ${publicLimits.batch} URLs at once.`);
  if (slug !== undefined && typeof urls !== "string" && urls.length > 1)
    throw invalidField("slug", "can be given only with a single URL.");
  if (email && !gateway.mailer.configured)
    throw invalidField("email", "cannot be confirmed: this Postern sends no mail.");
  if (!email && (mode === "email" || [deep, preview, webhook_url].some(hasValue)))
    throw invalidField(
      "email",
      mode === "email" ? "is required." : "is required for deep, preview and webhook_url.",
    );
  for (const [name, url] of Object.entries(deep ?? {})) {
    if (name.includes("fallback") || /^https?:/i.test(url)) publicTarget(gateway, `deep.${name}`, url);
    // An intent names a web address of its own to fall back to.
    else if (/^intent:/i.test(url))
      throw invalidField(`deep.${name}`, "must not be an intent. Use the app's own scheme.");
    else refuseBlocked(gateway, `deep.${name}`, url);
  }
  refuseBlocked(gateway, "preview.image_url", preview?.image_url ?? "");
  refuseBlocked(gateway, "webhook_url", webhook_url ?? "");
  const targets =
    typeof urls === "string"
      ? [publicTarget(gateway, "url", urls)]
      : urls.map((url, index) => publicTarget(gateway, `urls.${index}`, url));
  refuseFlagged(gateway, [...targets, ...Object.values(deep ?? {})]);
  return targets;
}

/** The live, plain public link to a target, unless options ask for a different one. */
function existing({ store }: Core, targetUrl: string, { slug_style, ...options }: Options): Link | undefined {
  if (Object.values(options).some((value) => hasValue(value) && value !== 0)) return undefined;
  return (
    store.db
      .select({ link: links })
      .from(links)
      .innerJoin(publicLinks, eq(publicLinks.link, links.seq))
      // The plus keeps SQLite on the index of targets.
      .where(
        and(
          eq(links.targetUrl, targetUrl),
          eq(sql`+${links.accountId}`, PUBLIC_ACCOUNT),
          eq(publicLinks.exclusive, false),
        ),
      )
      // An older link may be pointed at this target later, and must not take the place of one in use.
      .orderBy(desc(publicLinks.verified), desc(publicLinks.shared), links.seq)
      .all()
      .map(({ link }) => link)
      .find((link) => isPlain(link) && !link.pending && (slug_style ?? link.slugStyle) === link.slugStyle)
  );
}
