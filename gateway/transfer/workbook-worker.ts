import { closeSync, openSync, writeFileSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import readWorkbook from "read-excel-file/node";
import { checkSize, WorkbookTooLarge } from "./workbook-size.ts";

// Turns an .xlsx file into CSV, on a thread of its own because that cannot be done in steps.

const MOST_TEXT = 200 * 1024 * 1024;

const cell = (value: unknown) =>
  `"${(value instanceof Date ? new Date(Math.round(value.getTime() / 1000) * 1000).toISOString() : String(value ?? "")).replaceAll('"', '""')}"`;

/** In pieces, and up to a limit: a workbook stores a text once, however many cells have it. */
function writeCsv(path: string, rows: unknown[][]): void {
  const file = openSync(path, "w");
  try {
    let [piece, size] = ["", 0];
    for (const row of rows) {
      for (const [index, value] of row.entries()) {
        piece += cell(value) + (index < row.length - 1 ? "," : "\n");
        if (piece.length < 65_536) continue;
        size += Buffer.byteLength(piece);
        if (size > MOST_TEXT)
          throw new WorkbookTooLarge("The workbook's cells hold more than 200 MB of text.");
        writeFileSync(file, piece);
        piece = "";
      }
    }
    writeFileSync(file, piece);
  } finally {
    closeSync(file);
  }
}

try {
  const bytes = Buffer.from(await Bun.file(workerData).arrayBuffer());
  checkSize(bytes);
  const sheets = (await readWorkbook(bytes)).filter(({ data }) => data.length > 0);
  const withLinks =
    sheets.find(({ data }) =>
      data.slice(0, 50).some((row) => row.some((cell) => /:\/\//.test(String(cell)))),
    ) ?? sheets[0];
  writeCsv(workerData, withLinks?.data ?? []);
  parentPort?.postMessage({
    others: sheets.filter((sheet) => sheet !== withLinks).map(({ sheet }) => sheet),
  });
} catch (error) {
  parentPort?.postMessage(error instanceof WorkbookTooLarge ? { tooLarge: error.message } : { broken: true });
}
