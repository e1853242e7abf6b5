import type { Choices } from "../entry.ts";
import { isAddress } from "../tables/column-values.ts";
import { hasSlug, hasTarget } from "../tables/columns.ts";
import { FIRST_ROWS, MOST_COLUMNS, namedLayout, unnamedLayout } from "../tables/layout.ts";
import { indexOfColumn } from "../tables/mapping.ts";
import { type CellExtra, placeOf } from "./workbook-cells.ts";

// A sheet as its owner sees it.

export interface Sheet {
  rows: string[][];
  notes: { line: number; message: string }[];
  /** From 0, for no links, to 3, for a header with both names and targets. */
  promise: number;
}

const MOST_NOTES = 1000;
const LONGEST_LINK = 32_768;

const textOf = (value: unknown): string =>
  value instanceof Date
    ? new Date(Math.round(value.getTime() / 1000) * 1000).toISOString()
    : String(value ?? "");

/** For formats of zeros and fixed text, such as `000` and `"R-"0000`. Other numbers stay as they are. */
function padded(value: number, format: string): string {
  const parts = format.split(";")[0]?.match(/"[^"]*"|\\.|./g) ?? [];
  if (!Number.isSafeInteger(value) || value < 0 || !parts.every((part) => /^["\\0 -]/.test(part)))
    return String(value);
  const zeros = parts.filter((part) => part === "0").length;
  const digits = [...String(value).padStart(zeros, "0")];
  let left = zeros;
  return parts
    .map((part) =>
      part === "0" ? digits.splice(0, digits.length - --left).join("") : part.replace(/^["\\]|"$/g, ""),
    )
    .join("");
}

const TERM = /\s*(?:"((?:[^"]|"")*)"|(\$?[A-Z]{1,3}\$?\d+))\s*([&,;)])/iy;

/** The first argument of HYPERLINK, where it is texts and cells joined by `&`. */
function linkOfFormula({ row, column, formula }: CellExtra, rows: string[][]): string | undefined {
  const start = /^\s*=?HYPERLINK\(/i.exec(formula?.text ?? "");
  if (!formula || !start) return undefined;
  TERM.lastIndex = start[0].length;
  for (let link = ""; link.length < LONGEST_LINK; ) {
    const [, text, place = "", next] = TERM.exec(formula.text) ?? [];
    if (!next) break;
    const from = placeOf(place);
    const cells = rows[from.row + (/\$\d/.test(place) ? 0 : row - formula.row)];
    link +=
      text?.replaceAll('""', '"') ??
      cells?.[from.column + (place.startsWith("$") ? 0 : column - formula.column)] ??
      "";
    if (next !== "&") return link;
  }
  return undefined;
}

const headOf = (rows: string[][]) => rows.slice(0, FIRST_ROWS).map((row) => row.slice(0, MOST_COLUMNS));

/** It turns `values` into text in place: a large sheet would not fit in memory twice. */
export function sheetOf(values: unknown[][], extras: CellExtra[], choices: Choices): Sheet {
  for (const { row, column, format } of extras) {
    const cells = values[row];
    const value = cells?.[column];
    if (cells && format && typeof value === "number") cells[column] = padded(value, format);
  }
  const rows = values.map((row) => {
    for (const [column, value] of row.entries()) row[column] = textOf(value);
    // Each cell has just been made a text.
    return row as string[];
  });
  const put = ({ row, column }: CellExtra, text: string) => {
    // A formula that was never worked out has no value, and may lie beyond those that have.
    const cells = rows[row];
    while (cells && cells.length < Math.min(column, MOST_COLUMNS)) cells.push("");
    if (cells && column >= 0 && column <= cells.length) cells[column] = text;
  };

  // A linked name or title stays as it is shown, where another column has the targets.
  const shown = namedLayout(headOf(rows), choices);
  const given = choices.columns?.find(({ field }) => field === "target_url");
  const fields = shown?.columns.map(({ field }) => field) ?? [];
  const target = given ? indexOfColumn(given.column, shown?.header ?? []) : fields.indexOf("target_url");
  const notes: Sheet["notes"] = [];
  for (const extra of extras) {
    const { row, column, formula } = extra;
    if (extra.format || row < (shown?.skip ?? 0) || (target >= 0 && column !== target)) continue;
    const label = rows[row]?.[column]?.trim() ?? "";
    const link = formula ? linkOfFormula(extra, rows) : extra.link;
    const say = (message: string) => notes.length < MOST_NOTES && notes.push({ line: row + 1, message });
    if (link === undefined && !isAddress(label)) {
      put(extra, "");
      say("Its HYPERLINK formula cannot be worked out. Put the URL itself in the cell.");
    }
    // Excel gives a bare host its slash, and leaves a link behind in a cell that was emptied.
    if (link === undefined || link === `${label}/` || (label === "" && !formula)) continue;
    if (isAddress(label) && label.includes("://") && label !== link)
      say(`The cell shows ${label.slice(0, 200)}, but links to ${link.slice(0, 200)}, which is taken.`);
    put(extra, link);
  }

  const head = headOf(rows);
  const layout = namedLayout(head, choices) ?? unnamedLayout(head);
  const columns = layout?.columns.filter(({ cells }) => cells.length > 0) ?? [];
  const promise = hasTarget(columns) ? (hasSlug(columns) ? 3 : 2) : Math.min(columns.length, 2) * 0.75;
  return { rows, notes, promise };
}
