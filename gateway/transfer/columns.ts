import { RUNS_IN_A_SPREADSHEET } from "../http/csv.ts";
import { decodeLeniently } from "../http/query-string.ts";
import { withScheme } from "../http/url-field.ts";
import { isObject } from "../http/validation.ts";
import { disable, type Entry, type Format, note, unreadable } from "./entry.ts";
import { entryOfOwn } from "./own-format.ts";
import { type DayOrder, isBlank, placeIn, printable, takeCount, takeDate } from "./values.ts";

// What a table's columns mean.

/** By what is left of a header without case, spaces and punctuation. An earlier name wins. */
const NAMES = {
  target:
    "targeturl destinationurl longurl originalurl redirecturl destination target longlink fullurl redirectto to url urls link links website address",
  custom: "customlink custombitlink",
  short: "shorturl shortlink bitlink link",
  slug: "slug shortcode keyword key backhalf alias code source from path short",
  domain: "domain host",
  title: "title name description label",
  tags: "tags tag labels",
  created: "createdat datecreated created creationdate createdon timestamp date",
  starts: "startsat validsince validfrom start startdate",
  expires:
    "expiresat validuntil expires expiry expiration expirationdate expirydate expireat expirein enddate",
  clicks: "clicks totalclicks engagements totalengagements visits visitcount hits",
  limit: "maxclicks maxvisits clicklimit",
  redirectStatus: "redirectstatus statuscode httpstatus",
  state: "active enabled status",
  off: "archived disabled banned deleted",
  password: "password haspassword protected passwordprotected",
  own: "posternoptions",
};

export type Columns = Partial<Record<keyof typeof NAMES, number>>;

const plain = (name: string): string => name.toLowerCase().replace(/\(.*\)|[^a-z0-9]/g, "");
const isAddress = (cell: string): boolean => /^\s*(https?:\/\/|www\.)\S+\s*$/i.test(cell);

/** Nothing, unless the row is a header with a column of targets. */
export function columnsOf(header: string[]): Columns | undefined {
  if (header.some(isAddress)) return undefined;
  const names = header.map(plain);
  const columns = namedIn(names);
  const twice = names.find(
    (name, index) =>
      names.indexOf(name) < index && [columns.target, columns.slug].includes(names.indexOf(name)),
  );
  if (twice && columns.target !== undefined)
    throw unreadable(`Two columns are named ${twice}. Remove or rename one.`);
  return columns.target === undefined ? undefined : columns;
}

function namedIn(names: string[], columns: Columns = {}): Columns {
  for (const [meaning, known] of Object.entries(NAMES)) {
    const free = (index: number) => index >= 0 && !Object.values(columns).includes(index);
    const index = known
      .split(" ")
      .map((name) => names.indexOf(name))
      .find(free);
    if (index !== undefined && !(meaning in columns)) Object.assign(columns, { [meaning]: index });
  }
  return columns;
}

/** Where no column has a target's usual name, the one that holds addresses is taken. */
export function withoutHeader(
  rows: string[][],
): { skip: number; header: string[] | undefined; columns: Columns } | undefined {
  const [first = []] = rows;
  const holding = first
    .map((_, index) => index)
    .filter((index) => rows.filter((row) => isAddress(row[index] ?? "")).length >= rows.length / 2);
  const [target, other] = holding;
  if (target === undefined) return undefined;
  if (!isAddress(first[target] ?? "")) {
    const named = namedIn(first.map(plain));
    const [only, second] = holding.filter((index) => index !== named.short && index !== named.custom);
    if (only !== undefined && second === undefined)
      return { skip: 1, header: first, columns: { ...named, target: only } };
  } else if (other === undefined) {
    const yourls = target === 1 && rows.every((row) => /^\/.*\/$/.test(row[0] ?? ""));
    if (yourls) return { skip: 0, header: undefined, columns: { slug: 0, target: 1, clicks: 2 } };
    return {
      skip: 0,
      header: first.map((_, index) => `column ${index + 1}, which has no header`).with(target, ""),
      columns: { target },
    };
  }
  throw unreadable(
    "More than one column holds addresses. Name the one with the targets target_url, and one with short links short_url.",
  );
}

export function formatOfHeader(header: string[] | undefined, columns: Columns): Format {
  const has = (...names: string[]) => names.every((name) => header?.some((cell) => plain(cell) === name));
  if (columns.own !== undefined) return "postern";
  if (columns.custom !== undefined || has("bitlink")) return "bitly";
  if (!header || has("source", "target", "hits") || has("keyword", "url")) return "yourls";
  if (has("longurl") && (has("shortcode") || has("shorturl", "visits"))) return "shlink";
  return has("shortlink", "destinationurl") ? "dub" : "table";
}

interface Setting {
  columns: Columns;
  format: Format;
  order?: DayOrder;
  header: string[] | undefined;
  /** Further columns that close a link, such as `banned` beside `archived`. */
  limits?: [index: number, limit: Limit][];
}

const MOST_IN_A_CELL = 1000;

const YES = /^(yes|y|true|1|x|on|active|enabled|live|ok|wahr|ja|vrai|oui)$/i;
const NO = /^(no|n|false|0|off|falsch|nein|faux|non)$/i;

const LIMITS = ["state", "off", "password", "starts", "expires", "limit"] as const;
export type Limit = (typeof LIMITS)[number];
const LIMIT_NAMES = new Map(LIMITS.flatMap((limit) => NAMES[limit].split(" ").map((name) => [name, limit])));

/** How a column or field of this name keeps visitors out, if it does. `is_banned` and `disabledAt` count. */
export const limitNamed = (name: string): Limit | undefined =>
  LIMIT_NAMES.get(plain(name)) ?? LIMIT_NAMES.get(plain(name).replace(/^is|at$/, ""));

/** Nothing becomes more open because its limit is in a second column, or in a field that its product lacks. */
export function takeLimit(entry: Entry, limit: Limit, text: string, order?: DayOrder): void {
  if (isBlank(text)) return;
  if (limit === "state") {
    if (!YES.test(text) && !/^30\d$/.test(text)) disable(entry, `Its status there was ${text.slice(0, 40)}`);
  } else if (NO.test(text)) return;
  else if (limit === "off") disable(entry, "It was archived or switched off there");
  else if (limit === "password") disable(entry, "It had a password there, which is not carried over");
  else {
    const field = ({ starts: "starts_at", expires: "expires_at", limit: "max_clicks" } as const)[limit];
    const before = entry.fields?.[field];
    if (field === "max_clicks") takeCount(entry, field, text);
    else takeDate(entry, field, text, order);
    if (before !== undefined && before !== entry.fields?.[field])
      disable(entry, `It has two values for ${field}`);
  }
}

export function entriesOfRow(
  line: number,
  cells: string[],
  { columns, format, order, header, limits = [] }: Setting,
): Entry[] {
  const cell = (meaning: keyof Columns): string => {
    const text = cells[columns[meaning] ?? -1]?.trim() ?? "";
    // The apostrophe that an export added against formulas.
    return text.startsWith("'") && RUNS_IN_A_SPREADSHEET.test(text) ? text.slice(1) : text;
  };
  // Files that were joined have their header more than once.
  if (header && cells.join() === header.join()) return [];
  if (header && cells.slice(header.length).some((extra) => extra.trim())) {
    return [
      { line, fault: "It has more cells than the header. Put a value with a comma or semicolon in quotes." },
    ];
  }
  const customs = cell("custom").split(/[,\s]+/, MOST_IN_A_CELL + 1);
  if (customs.length > MOST_IN_A_CELL) return [{ line, fault: "It has more than 1,000 custom links." }];
  const [short, custom] = [placeIn(cell("short")), placeIn(customs[0] ?? "")];
  const written = cell("slug");
  const named = /^https?:\/\//i.test(written) ? placeIn(written) : undefined;
  const slug = named?.slug ?? (format === "shlink" ? decodeLeniently(written) : written);
  const place = custom ?? named ?? short;
  const fields: Record<string, unknown> = {
    target_url: withScheme(cell("target").replace(/^<(.*)>$/, "$1")) || undefined,
    slug: slug || (place?.slug ?? (cell("short") || undefined)),
    domain: cell("domain").replace(/^DEFAULT$/, "") || place?.domain,
    title: cell("title") || undefined,
    tags: cell("tags")
      ? cell("tags")
          .split(format === "shlink" || format === "postern" ? "|" : /[|,;]/, MOST_IN_A_CELL)
          .filter((tag) => tag.trim())
      : undefined,
  };
  const entry: Entry = { line, fields };
  takeDate(entry, "created_at", cell("created"), order);
  takeDate(entry, "starts_at", cell("starts"), order);
  takeDate(entry, "expires_at", cell("expires"), order);
  takeCount(entry, "clicks", cell("clicks"));
  takeCount(entry, "max_clicks", cell("limit"));

  const state = cell("state");
  const status = cell("redirectStatus") || (/^30\d$/.test(state) ? state : "");
  if (status) fields.redirect_status = Number(status);
  if (format === "postern") return [ownRow(entry, cell("own"), state)];
  for (const limit of ["state", "off", "password"] as const) takeLimit(entry, limit, cell(limit));
  for (const [index, limit] of limits) takeLimit(entry, limit, cells[index]?.trim() ?? "", order);

  const others = [...customs.slice(1).map(placeIn), custom && short].filter(
    (other) => other && other.slug !== fields.slug,
  );
  const aliases = others.map(
    (other): Entry => ({
      line,
      fields: { type: "alias", slug: other?.slug, domain: fields.domain },
      aliasOfSlug: String(fields.slug),
      createdAt: entry.createdAt,
    }),
  );
  return [entry, ...aliases];
}

/** Postern's own CSV keeps in one cell all that has no column. */
function ownRow(entry: Entry, options: string, active: string): Entry {
  try {
    const rest: unknown = printable(JSON.parse(options || "{}"));
    if (!isObject(rest)) throw new Error("not an object");
    const own = entryOfOwn(entry.line, { active: YES.test(active), ...entry.fields, ...rest });
    for (const text of entry.notes ?? []) note(own, text);
    return { ...own, createdAt: entry.createdAt, clicks: entry.clicks };
  } catch {
    return {
      line: entry.line,
      fault: "Its postern_options cell is not the JSON that Postern wrote. It may hold the link's guards.",
    };
  }
}
