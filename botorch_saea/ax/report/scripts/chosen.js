// The chosen design beside the baseline, or beside the recommended design if there is no baseline.

import { saveCsv } from "./csv.js";
import { byId, element } from "./dom.js";
import { MISSING, capitalised, change, counted, number, quantity, withUnit } from "./format.js";
import {
  hasBaseline,
  isKnown,
  messageColumn,
  parameters,
  results,
  run,
  trialName,
  verdictColumn,
} from "./run.js";
import { choose, state, watch } from "./state.js";

/** A design as a column of the comparison. */
function designIn(row, name) {
  return {
    name,
    row,
    value: (column) => column.values[row],
    measured: (column) => column.measured[row],
    margin: (limit) => limit.margins[row],
  };
}

/** The design to compare with, or null. A baseline that ran several times has its mean values. */
export function referenceDesign() {
  if (hasBaseline) {
    return {
      name: "Baseline",
      row: run.baselineRows[0],
      value: (column) => column.baseline,
      measured: (column) => column.measuredBaseline,
      margin: (limit) => limit.baseline,
    };
  }
  const [first] = run.featured;
  if (first === undefined || first === state.chosen) return null;
  return designIn(first, capitalised(trialName(first)));
}

function small(text, kind = "") {
  return text ? element("small", { class: kind }, text) : null;
}

function resultCell(column, design, reference) {
  const value = design.value(column);
  const cell = element("td", {}, quantity(column, value));
  if (column.measured) cell.append(small(`measured ${quantity(column, design.measured(column))}`));
  if (reference && design !== reference) {
    const { text, verdict } = change(column, value, reference.value(column));
    if (text) cell.append(small(text, verdict));
  }
  return cell;
}

function marginCell(limit, design) {
  const margin = design.margin(limit);
  if (!isKnown(margin)) return element("td", {}, MISSING);
  const size = withUnit(number(Math.abs(margin), 3), limit.unit);
  if (margin < 0) return element("td", {}, size, small("past the limit", "broken"));
  return element("td", {}, size, small(margin === 0 ? "at the limit" : "to spare"));
}

function parameterCell(column, design, reference) {
  const value = design.value(column);
  const isSame = design !== reference && value === reference?.value(column);
  return element("td", {}, quantity(column, value), small(isSame && "the same"));
}

function comparisonLine(name, note, cells) {
  return element("tr", {}, element("th", { scope: "row" }, name, " ", small(note)), cells);
}

function fillComparison(id, heading, designs, lines) {
  const names = [heading, ...designs.map((design) => design.name)];
  const headings = names.map((name) => element("th", { scope: "col" }, name));
  const head = element("thead", {}, element("tr", {}, headings));
  byId(id).replaceChildren(head, element("tbody", {}, lines));
  byId(id).hidden = lines.length === 0;
}

function whyItIsShown() {
  if (state.chosen !== state.picked) {
    const ruledOut = `Your limits rule out ${trialName(state.picked)}.`;
    if (state.best.size === 1) return `${ruledOut} This is the best design that is left.`;
    return `${ruledOut} Of the best designs that are left, this is the most similar.`;
  }
  return state.shown.includes(state.chosen) ? "" : "This design is outside your limits.";
}

function drawChosen() {
  const row = state.chosen;
  byId("chosen").hidden = row === undefined;
  if (row === undefined) return;

  const name = capitalised(trialName(row));
  const reference = referenceDesign();
  const designs = [reference, designIn(row, name)].filter(Boolean);
  byId("chosen-name").textContent = name;
  byId("chosen-verdict").textContent = capitalised(verdictColumn.values[row]);
  byId("chosen-verdict").className = run.kinds[row];
  byId("chosen-message").textContent = messageColumn?.values[row] ?? "";
  byId("chosen-why").textContent = whyItIsShown();

  const cells = (makeCell, subject) => designs.map((each) => makeCell(subject, each, reference));
  const resultLines = results.map((column) =>
    comparisonLine(column.name, column.note, cells(resultCell, column)),
  );
  const limitLines = run.limits.map((limit) =>
    comparisonLine(limit.text, "", cells(marginCell, limit)),
  );
  const parameterLines = parameters.map((column) =>
    comparisonLine(column.name, column.note, cells(parameterCell, column)),
  );
  fillComparison("chosen-results", "Result", designs, resultLines);
  fillComparison("chosen-limits", "Limit", designs, limitLines);
  const parameterCount = counted(parameters.length, "parameter");
  fillComparison("chosen-parameters", parameterCount, designs, parameterLines);
}

/** A click far from the comparison would seem to do nothing, so a bar then leads to it. */
function setUpReminder() {
  const bar = byId("reminder");
  const isInView = () => {
    const { top, bottom } = byId("chosen-results").getBoundingClientRect();
    return top < innerHeight - 100 && bottom > 0;
  };
  let last = state.chosen;
  watch(() => {
    if (state.chosen === last) return;
    last = state.chosen;
    bar.hidden = last === undefined || isInView();
    if (!bar.hidden) bar.textContent = `${capitalised(trialName(last))} is chosen. Show it`;
  });
  addEventListener("scroll", () => {
    if (isInView()) bar.hidden = true;
  });
}

export function setUpChosen() {
  watch(drawChosen);
  setUpReminder();
  byId("save-chosen").addEventListener("click", () => {
    saveCsv([state.chosen], `trial-${run.trials[state.chosen]}.csv`);
  });
  for (const button of document.querySelectorAll("[data-choose]")) {
    const row = Number(button.dataset.choose);
    button.addEventListener("click", () => choose(row));
    watch(() => button.setAttribute("aria-pressed", row === state.chosen));
  }
}
