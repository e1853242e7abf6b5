import type { Database, SQLQueryBindings } from "bun:sqlite";

import { pause } from "./pause.ts";

const ROWS_AT_ONCE = 64;
const ROWS_BETWEEN_PAUSES = 3 * ROWS_AT_ONCE;

/**
 * Runs a statement for many rows, `width` values each, several rows at a time: starting a statement
 * costs about as much as writing a row. `text` is given the list that follows VALUES.
 */
export function runInBulk<Row>(
  db: Database,
  text: (list: string) => string,
  width: number,
  values: SQLQueryBindings[],
): Row[] {
  const row = `(${Array(width).fill("?")})`;
  const answers: Row[] = [];
  let next = 0;
  for (const rows of [ROWS_AT_ONCE, 1]) {
    const statement = db.query<Row, SQLQueryBindings[]>(text(Array(rows).fill(row).join()));
    for (const step = rows * width; next + step <= values.length; next += step) {
      if (next > 0 && next % (ROWS_BETWEEN_PAUSES * width) === 0) pause();
      answers.push(...statement.all(...values.slice(next, next + step)));
    }
  }
  return answers;
}
