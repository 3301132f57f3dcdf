// The table of trials. A long one has pages, since a browser is slow to lay out many cells.

import { saveCsv } from "./csv.js";
import { byId, element } from "./dom.js";
import { bare, capitalised } from "./format.js";
import { isKnown, limitsOn, reportedValue, run, trialColumn, verdictColumn } from "./run.js";
import { choose, state, watch } from "./state.js";

const CELLS_ON_A_PAGE = 10000;
const FEWEST_ON_A_PAGE = 20; // rows
const MOST_PRINTED_COLUMNS = 12;
const TEXT_ORDER = new Intl.Collator("en", { numeric: true });

const screenColumns = run.columns.filter((column) => column.role !== "status");
const pageSize = Math.max(FEWEST_ON_A_PAGE, Math.floor(CELLS_ON_A_PAGE / screenColumns.length));
const listing = { sortedBy: trialColumn, isAscending: true, rows: [], page: 0 };

/** Missing values come last in both directions. */
function compareRows(a, b) {
  const first = reportedValue(listing.sortedBy, a);
  const second = reportedValue(listing.sortedBy, b);
  if (!isKnown(first) || !isKnown(second)) return isKnown(second) - isKnown(first);
  const order =
    typeof first === "string"
      ? TEXT_ORDER.compare(first, second)
      : (first > second) - (first < second);
  return listing.isAscending ? order : -order;
}

function tableHeading(column) {
  const button = element("button", { click: () => sortBy(column) }, column.label);
  return element("th", { scope: "col", class: column.role, "data-column": column.index }, button);
}

function tableCell(column, row) {
  const text = bare(column, reportedValue(column, row));
  if (column === trialColumn) {
    return element("th", { scope: "row" }, element("button", { class: "link" }, text));
  }
  const cell = element("td", {}, column === verdictColumn ? capitalised(text) : text);
  if (column.role === "verdict" || column.role === "message") cell.className = column.role;
  if (column.role === "message") cell.title = text;
  if (column.reported && !isKnown(column.values[row])) cell.className = "uncounted";
  if (limitsOn(column).some((limit) => limit.margins[row] < 0)) cell.className = "past";
  return cell;
}

function fillTable(columns, rows) {
  const line = (row) => {
    const cells = columns.map((column) => tableCell(column, row));
    return element("tr", { class: run.kinds[row], "data-row": row }, cells);
  };
  byId("trial-rows").replaceChildren(...rows.map(line));
  markChosenRow();
}

function showPage(page) {
  listing.page = page;
  const start = page * pageSize;
  const end = Math.min(start + pageSize, listing.rows.length);
  byId("pages").hidden = listing.rows.length <= pageSize;
  byId("page-rows").textContent = `Rows ${start + 1} to ${end} of ${listing.rows.length}`;
  byId("previous-page").disabled = start === 0;
  byId("next-page").disabled = end === listing.rows.length;
  byId("trial-box").scrollTop = 0;
  fillTable(screenColumns, listing.rows.slice(start, end));
}

function markChosenRow() {
  for (const line of byId("trial-rows").rows) {
    line.setAttribute("aria-selected", Number(line.dataset.row) === state.chosen);
  }
}

function pageOfChosenRow() {
  return Math.floor(Math.max(listing.rows.indexOf(state.chosen), 0) / pageSize);
}

/** Only the table's own box scrolls. The reader stays where they clicked. */
function scrollToChosenRow() {
  const line = byId("trial-rows").querySelector("[aria-selected=true]");
  if (!line) return;
  const box = byId("trial-box");
  const top = line.offsetTop - box.scrollTop;
  const isInView = top >= byId("trial-headings").offsetHeight && top < box.clientHeight - 20;
  if (!isInView) box.scrollTop = line.offsetTop - box.clientHeight / 2;
}

function sortBy(column) {
  listing.isAscending = column !== listing.sortedBy || !listing.isAscending;
  listing.sortedBy = column;
  for (const heading of byId("trial-headings").cells) {
    const order = listing.isAscending ? "ascending" : "descending";
    heading.ariaSort = Number(heading.dataset.column) === column.index ? order : null;
  }
  listing.rows = [...state.shown].sort(compareRows);
  showPage(0);
}

/** Paper gets every row, and the parameters only if they fit. */
function setUpPrinting() {
  const fits = screenColumns.length <= MOST_PRINTED_COLUMNS;
  const printed = screenColumns.filter((column) => fits || column.role !== "parameter");
  byId("unprinted").hidden = fits;
  byId("trials").classList.toggle("wide", !fits);
  addEventListener("beforeprint", () => fillTable(printed, listing.rows));
  addEventListener("afterprint", () => showPage(listing.page));
}

export function setUpTable() {
  byId("trial-headings").append(...screenColumns.map(tableHeading));
  byId("trial-rows").addEventListener("click", (event) => {
    const line = event.target.closest("tr");
    if (line) choose(Number(line.dataset.row));
  });
  byId("previous-page").addEventListener("click", () => showPage(listing.page - 1));
  byId("next-page").addEventListener("click", () => showPage(listing.page + 1));
  byId("save-table").addEventListener("click", () => saveCsv(listing.rows, "trials.csv"));
  setUpPrinting();

  let drawn = {};
  watch(() => {
    const hasNewRows = drawn.shown !== state.shown;
    if (!hasNewRows && drawn.chosen === state.chosen) return;
    drawn = { ...state };
    if (hasNewRows) listing.rows = [...state.shown].sort(compareRows);
    if (hasNewRows || listing.page !== pageOfChosenRow()) showPage(pageOfChosenRow());
    markChosenRow();
    scrollToChosenRow();
  });
}
