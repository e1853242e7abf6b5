import { Type } from "@sinclair/typebox";
import type { Link } from "../../../data/schema/links.ts";
import { Clearable } from "../../api/fields/fields.ts";
import { isObject, validate } from "../../api/fields/validation.ts";
import { invalidField, Problem } from "../../api/problem.ts";
import { changeLink } from "../../links/manage/change-link.ts";
import { deleteLink, getLinkBySlug } from "../../links/manage/links.ts";
import type { LinkView } from "../../links/schemas.ts";
import { viewWithClicks } from "../../links/view.ts";
import { BASE62, randomText } from "../../runtime/secrets.ts";
import { defaultDomain, shorten } from "../links.ts";
import { atom, type Call, domainNamed, visitsSummary } from "./call.ts";
import { ShlinkProblem } from "./errors.ts";

export function shortUrlView({ gateway }: Call, link: LinkView) {
  return {
    shortCode: link.slug,
    shortUrl: link.short_url,
    longUrl: link.target_url ?? "",
    dateCreated: atom(link.created_at),
    visitsSummary: visitsSummary(link.clicks, link.bot_clicks),
    // What clients of version 2 read.
    visitsCount: link.clicks + link.bot_clicks,
    tags: link.tags,
    meta: {
      validSince: link.starts_at && atom(link.starts_at),
      validUntil: link.expires_at && atom(link.expires_at),
      maxVisits: link.max_clicks,
    },
    domain: link.domain === gateway.hosts.mainName ? null : link.domain,
    title: link.title,
    crawlable: link.listed,
    forwardQuery: link.forward_query,
    hasRedirectRules: link.rules.length > 0,
  };
}

/** The link that the path and `?domain=` name. */
export function linkOf(call: Call): Link {
  const { gateway, caller, name, query } = call;
  const domain = query.get("domain") || undefined;
  try {
    return getLinkBySlug(gateway, caller, name, domainNamed(call, domain ?? defaultDomain(gateway, caller)));
  } catch (error) {
    if (!(error instanceof Problem) || error.status !== 404) throw error;
    const detail = "There is no short URL with this short code.";
    throw new ShlinkProblem(404, "short-url-not-found", detail, { shortCode: name, domain });
  }
}

/** Shlink's name for each of a link's fields that can be edited, and Postern's. */
const EDITABLE = {
  longUrl: "target_url",
  title: "title",
  tags: "tags",
  validSince: "starts_at",
  validUntil: "expires_at",
  maxVisits: "max_clicks",
  crawlable: "listed",
  forwardQuery: "forward_query",
};

/** Postern's fields for a body, left for `/v1`'s own schemas to check. */
function fieldsIn(body: unknown): Record<string, unknown> {
  if (!isObject(body)) throw invalidField("body", "must be an object.");
  if (isObject(body.deviceLongUrls) && Object.values(body.deviceLongUrls).some(Boolean))
    throw invalidField("deviceLongUrls", "is not supported. Use redirect rules, as in Shlink 4.");
  const given = Object.entries(EDITABLE).filter(([name]) => body[name] !== undefined);
  return Object.fromEntries(
    given.map(([name, own]) => [own, name === "maxVisits" ? unquoted(body[name]) : noneIfEmpty(body[name])]),
  );
}

// Clients send what their forms hold.
const noneIfEmpty = (value: unknown) => (value === "" ? null : value);
const unquoted = (value: unknown) =>
  typeof value === "string" && /^\d+$/.test(value) ? Number(value) : noneIfEmpty(value);

const Placement = Type.Object({
  customSlug: Clearable(Type.String()),
  pathPrefix: Clearable(Type.String()),
  domain: Clearable(Type.String()),
  findIfExists: Clearable(Type.Boolean()),
  shortCodeLength: Clearable(Type.Integer({ minimum: 4, maximum: 100 })),
});

export async function createShortUrl(call: Call) {
  const { gateway, caller, body } = call;
  const fields = fieldsIn(body);
  const { customSlug, pathPrefix, domain, findIfExists, shortCodeLength } = validate(
    Placement,
    isObject(body) && { ...body, shortCodeLength: unquoted(body.shortCodeLength) },
  );
  const code = customSlug?.trim() || (pathPrefix && randomText(BASE62, shortCodeLength ?? 7));
  // Shlink writes a space in a slug as a hyphen.
  const slug = code ? `${pathPrefix ?? ""}${code}`.replaceAll(" ", "-") : undefined;
  const placed = { ...fields, slug, domain: domain && domainNamed(call, domain), reuse: findIfExists };
  try {
    return shortUrlView(call, (await shorten(gateway, caller, placed, shortCodeLength ?? undefined)).link);
  } catch (error) {
    if (!(error instanceof Problem) || error.code !== "slug_taken") throw error;
    const members = { customSlug: slug, domain: domain || undefined };
    throw new ShlinkProblem(400, "non-unique-slug", "This slug is taken. Choose another.", members);
  }
}

/** `GET /short-urls/shorten`, for clients that can only fill in a URL. */
export async function shortenInOneStep(call: Call) {
  const { query, incoming } = call;
  const body = { longUrl: query.get("longUrl"), domain: query.get("domain"), findIfExists: true };
  const made = await createShortUrl({ ...call, body });
  const wantsText = query.has("format")
    ? query.get("format") === "txt"
    : incoming.request.headers.get("accept")?.startsWith("text/plain");
  return wantsText ? new Response(made.shortUrl, { headers: { "content-type": "text/plain" } }) : made;
}

export async function getShortUrl(call: Call) {
  return shortUrlView(call, await viewWithClicks(call.gateway, linkOf(call)));
}

export async function editShortUrl(call: Call) {
  const { gateway, caller } = call;
  const link = linkOf(call);
  const patch = fieldsIn(call.body);
  // A client sends back dates as it read them, without their milliseconds. That is no change.
  for (const [field, stored] of Object.entries({ starts_at: link.startsAt, expires_at: link.expiresAt }))
    if (stored !== null && Date.parse(String(patch[field])) === stored - (stored % 1000)) delete patch[field];
  return shortUrlView(call, await viewWithClicks(gateway, await changeLink(gateway, caller, link.id, patch)));
}

export function deleteShortUrl(call: Call): undefined {
  deleteLink(call.gateway, call.caller, linkOf(call));
}
