import { decodeLeniently } from "../http/query-string.ts";
import { isObject } from "../http/validation.ts";
import { type Shape, shapeOf } from "../links/patterns.ts";
import { disable, type Entry, note, unreadable } from "./entry.ts";
import { printable } from "./values.ts";

// The formats that are configuration rather than exports: _redirects, i0c.cc, branded-short-links and purl-workers.

/** So that a long file does not cost its patterns times its paths. */
const MOST_COMPARED = 100;
/** More than fit in the largest wrangler.toml, if each has a slug and a target. */
const MOST_ITEMS = 100_000;

const hasCapture = (path: string): boolean => /:[A-Za-z_]|\*/.test(path);
const slugOf = (path: string): string => decodeLeniently(path);

/** Of a `_redirects` file. The first match wins there, so the line becomes the priority. */
export function entryOfRedirect(line: number, text: string): Entry[] {
  const [from = "", ...words] = text
    .replace(/(^|\s)#.*/, "")
    .trim()
    .split(/\s+/);
  if (from === "") return [];
  const at = words.findIndex((word) => /^(\/|[a-z][a-z0-9+.-]*:)/i.test(word));
  const [to, ...after] = at < 0 ? [] : words.slice(at);
  const [, domain, path] = /^(?:https?:\/\/([^/]+))?(\/.*)$/.exec(from) ?? [];
  if (!path || !to) {
    const fields = path ? { slug: slugOf(path) } : undefined;
    return [{ line, fields, fault: "It must be a path, then a target, then perhaps a status." }];
  }
  const status = /^\d{3}!?$/.test(after[0] ?? "") ? Number.parseInt(after.shift() ?? "", 10) : 302;
  const conditions = Object.fromEntries(after.map((word) => word.toLowerCase().split("=")));
  const { country, language, ...others } = conditions;
  if (at > 0 || country || language)
    return [
      {
        line,
        fault: "It has a condition on the query, the country or the language. Add it to the link as a rule.",
        unsupported: true,
      },
    ];
  const pattern = hasCapture(path) && { match: "pattern", priority: line, append_path: false };
  const what =
    status === 200
      ? { type: "proxy", target_url: to }
      : status >= 400
        ? { type: "response", response: { status } }
        : { target_url: to, redirect_status: status };
  const entry: Entry = { line, fields: { domain, slug: slugOf(path), ...pattern, ...what } };
  if (status === 200 && to.startsWith("/"))
    return [
      { line, fault: "It rewrites to a file of the site, which Postern does not have.", unsupported: true },
    ];
  if (status >= 400) note(entry, `It answers ${status}, but without the page ${to}.`);
  if (Object.keys(others).length > 0)
    disable(entry, `It has a condition that Postern lacks (${Object.keys(others).join(", ")})`);
  return [entry];
}

/** For one pass over a `_redirects` file. An exact path would win here, so one that a pattern above it takes is left out. */
export function redirectsReader(): typeof entryOfRedirect {
  /** By domain and first segment, which is empty where it captures. */
  const above = new Map<string, { line: number; shape: Shape }[]>();
  return (line, text) =>
    entryOfRedirect(line, text).map((entry) => {
      const { domain = "", slug, match, active } = entry.fields ?? {};
      if (entry.fault || active === false || typeof slug !== "string") return entry;
      if (match === "pattern") {
        const shape = shapeOf({ slug: slug.replace(/^\/|\/$/g, ""), match });
        if (!shape.fault) above.getOrInsert(`${domain}/${shape.steps[0] ?? ""}`, []).push({ line, shape });
        return entry;
      }
      const first = [`${domain}/`, `${domain}/${slug.split("/")[1]}`]
        .flatMap((key) => above.get(key)?.slice(0, MOST_COMPARED) ?? [])
        .find(({ shape }) => shape.capture(encodeURI(slug.toWellFormed())));
      return first
        ? { line, notes: [`${slug} is left out: line ${first.line} comes first and takes that path.`] }
        : entry;
    });
}

/**
 * One key of i0c.cc's `Slots`. A key that is no path names a group of them. A priority there orders only
 * the rules of one key. Here it would outrank longer paths, so the links get none.
 */
export function entriesOfSlot(line: number, key: string, value: unknown): Entry[] {
  if (!key.startsWith("/")) {
    return isObject(value)
      ? Object.entries(value).flatMap(([name, inner]) => entriesOfSlot(line, name, inner))
      : [{ line, fault: `${key} must begin with a slash.` }];
  }
  const rules = [value].flat().map(
    (rule, index): Record<string, unknown> => ({
      priority: Array.isArray(value) ? index : undefined,
      ...(isObject(rule) ? rule : { target: rule }),
    }),
  );
  const entries: Entry[] = [];
  let [pathTaken, restTaken] = [false, false];
  for (const { type = "prefix", target, to, url, appendPath = true, status, priority, ...rest } of rules.sort(
    (a, b) => Number(a.priority) - Number(b.priority),
  )) {
    const target_url = target ?? to ?? url;
    const first = entries.find(({ fields }) => fields?.type === "proxy")?.fields;
    if (type === "proxy" && first) {
      first.failover_urls = [...(Array.isArray(first.failover_urls) ? first.failover_urls : []), target_url];
      continue;
    }
    const whole = type === "exact";
    if (restTaken || (whole && pathTaken)) {
      const why = `${key}: its rule for ${target_url} is left out, since an earlier rule takes the same paths.`;
      entries.push({ line, notes: [why] });
      continue;
    }
    [pathTaken, restTaken] = [true, !whole];
    const match = hasCapture(key) ? "pattern" : whole ? "exact" : "prefix";
    // A prefix with captures is a pattern with an open end.
    const slug = slugOf(
      match === "pattern" && !whole && !key.endsWith("*") ? `${key.replace(/\/$/, "")}/*` : key,
    );
    const redirects =
      type !== "proxy" && (status === undefined || [301, 302, 303, 307, 308].includes(Number(status)));
    const what =
      type === "proxy"
        ? { type, target_url }
        : redirects
          ? { target_url, redirect_status: status }
          : { type: "response", response: { status, headers: { location: target_url } } };
    const entry: Entry = {
      line,
      fields: {
        slug,
        match,
        ...what,
        ...(match !== "exact" && { append_path: !whole && appendPath }),
      },
    };
    if (!["exact", "prefix", "proxy"].includes(String(type)))
      entry.fault = `Its type, ${type}, is not exact, prefix or proxy.`;
    if (type !== "proxy" && !redirects && match !== "exact")
      note(
        entry,
        `It answers ${status} with its target as written, without captures or the rest of the path.`,
      );
    if (Object.keys(rest).length > 0)
      note(entry, `These fields are not imported: ${Object.keys(rest).join(", ")}.`);
    entries.push(entry);
  }
  return entries;
}

export interface PurlConfig {
  temporaryRedirect?: unknown;
  permanentRedirect?: unknown;
}

export function entriesOfPurl(
  line: number,
  key: string,
  value: unknown,
  { temporaryRedirect = 302, permanentRedirect = 301 }: PurlConfig = {},
): Entry[] {
  const slug = slugOf(key);
  if (typeof value === "function")
    return [{ line, fields: { slug, type: "response", response: {} }, secrets: { responder: key } }];
  if (value instanceof Uint8Array)
    return [{ line, fields: { slug, type: "response", response: { body_base64: value.toBase64() } } }];
  if (isObject(value)) {
    const { status, statusText, ...rest } = value;
    const entry: Entry = {
      line,
      fields: {
        slug,
        type: "response",
        response: { ...rest, status: status === undefined ? undefined : Number(status) },
      },
    };
    if (statusText) note(entry, "Its statusText is not kept: the status gets its usual one.");
    return [entry];
  }
  if (typeof value !== "string")
    return [
      {
        line,
        fields: { slug },
        fault: `It must be an address, another entry's path, or a status with headers.`,
      },
    ];
  const target_url = value.replace(/^!/, "");
  if (!URL.canParse(target_url))
    return [{ line, fields: { slug, type: "alias" }, aliasOfSlug: slugOf(value) }];
  return [
    {
      line,
      fields: {
        slug,
        target_url,
        redirect_status: value === target_url ? temporaryRedirect : permanentRedirect,
        forward_query: false,
      },
    },
  ];
}

/** Finds the lines of words that come in order. A miss reads all the rest, so after many it stops looking. */
function lineFinder(text: string): (word: string) => number {
  let [at, line, misses] = [0, 1, 0];
  return (word) => {
    const found = misses < 100 ? text.indexOf(word, at) : -1;
    if (found < 0) misses += 1;
    for (; at < found; at++) if (text[at] === "\n") line += 1;
    return line;
  };
}

interface Wrangler {
  vars?: { links?: { items?: unknown; fallback_url?: unknown }; settings?: Record<string, unknown> };
  routes?: unknown;
}

function parseWrangler(text: string): Wrangler {
  try {
    const toml: Wrangler = Bun.TOML.parse(text);
    const items = toml.vars?.links?.items;
    // Counted before they are copied by way of JSON, which makes a date text.
    if (!Array.isArray(items) || items.length <= MOST_ITEMS)
      return printable(JSON.parse(JSON.stringify(toml)));
  } catch (error) {
    throw unreadable(
      `The TOML is not valid, or is cut short: ${error instanceof Error ? error.message : error}`,
    );
  }
  throw unreadable("A wrangler.toml may have at most 100,000 items.");
}

/** branded-short-links' `wrangler.toml`. */
export function entriesOfWrangler(text: string): Entry[] {
  const toml = parseWrangler(text);
  const { links, settings = {} } = toml.vars ?? {};
  if (!Array.isArray(links?.items)) throw unreadable("This TOML has no items under [vars.links].");
  const lineOf = (word: string) => lineFinder(text)(word);
  const lineOfItem = lineFinder(text);
  const [domain, ...otherDomains] = [toml.routes ?? []]
    .flat()
    .map((route) => String(isObject(route) ? route.pattern : route).replace(/\/.*/, ""));
  const entries = links.items.map((item): Entry => {
    const { shortcode, http_response, redirect_url } = isObject(item) ? item : {};
    return {
      line: lineOfItem(String(shortcode)),
      fields: {
        domain,
        slug: slugOf(String(shortcode ?? "")),
        target_url: redirect_url,
        redirect_status: http_response,
        forward_query: false,
      },
    };
  });
  const remarks = {
    routes:
      otherDomains.length > 0 && `A link has one domain, so none is made for ${otherDomains.join(", ")}.`,
    gtm_container_id:
      settings.gtm_container_id &&
      `gtm_container_id is not applied. Add {"type": "gtm", "container_id": "${settings.gtm_container_id}"} to the domain's trackers.`,
    force_https: settings.force_https === false && "force_https is not applied. Set it on the domain.",
    debug_mode:
      settings.debug_mode && "debug_mode is not applied. A domain's trackers have a test of their own.",
  };
  const notes = Object.entries(remarks).flatMap(([name, remark]) =>
    remark ? [{ line: lineOf(name), notes: [String(remark)] }] : [],
  );
  return [
    ...entries,
    ...notes,
    ...(links.fallback_url
      ? [{ line: lineOf("fallback_url"), fallbackUrl: String(links.fallback_url), fallbackDomain: domain }]
      : []),
  ];
}
