// Saving rows for a spreadsheet, with every digit.

import { element } from "./dom.js";
import { number } from "./format.js";
import { isKnown, reportedValue, run } from "./run.js";

const BYTE_ORDER_MARK = "\ufeff"; // makes Excel read UTF-8
/** The texts that a spreadsheet would run as formulas, and their harmless forms. */
const ESCAPED = new Map(run.escaped);

function csvField(value) {
  if (!isKnown(value)) return "";
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : number(value);
  const text = ESCAPED.get(value) ?? value;
  return `"${text.replaceAll('"', '""')}"`;
}

export function saveCsv(rows, fileName) {
  const header = run.columns.map((column) => column.header);
  const records = rows.map((row) => run.columns.map((column) => reportedValue(column, row)));
  const lines = [header, ...records].map((values) => `${values.map(csvField).join(",")}\r\n`);
  const file = new Blob([BYTE_ORDER_MARK, lines.join("")], { type: "text/csv;charset=utf-8" });
  element("a", { href: URL.createObjectURL(file), download: fileName }).click();
}
