// The form in which the reader sets limits of their own.

import { byId, columnOptions, element } from "./dom.js";
import { bare, counted, quantity } from "./format.js";
import { allRows, goals, isAcceptable, isKnown, parameters, results, run } from "./run.js";
import { extent } from "./scales.js";
import { choose, narrow, state, watch } from "./state.js";
import { bestIn } from "./tradeoffs.js";

const READY_LIMITS = 3; // goals whose fields are there from the start
const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const THOUSANDS_OR_DECIMAL = /^[-+]?[1-9]\d{0,2},\d{3}$/;

/** For each column on the form, its line, and a function that reads the line as tests of a row. */
const limitLines = new Map();

/** A typed number, which may have a decimal comma. An empty field has neither value nor problem. */
function parseNumber(typed) {
  const text = typed.replace(/\s/g, "").replace("−", "-");
  if (text === "") return {};
  if (THOUSANDS_OR_DECIMAL.test(text)) {
    return { problem: `Write ${text.replace(",", "")} or ${text.replace(",", ".")}.` };
  }
  const plain = text.replace(",", ".");
  return DECIMAL.test(plain) ? { value: Number(plain) } : { problem: "Write a plain number." };
}

function rangeFields(column) {
  const [least, greatest] = extent(column.values);
  const message = element("small", { class: "problem", role: "alert" });
  const field = (words, example) =>
    element("input", {
      "aria-label": `${column.name} ${words}`,
      placeholder: bare(column, example),
      autocomplete: "off",
    });
  const lowField = field("at least", least);
  const highField = field("at most", greatest);

  function readTests() {
    const low = parseNumber(lowField.value);
    const high = parseNumber(highField.value);
    lowField.setAttribute("aria-invalid", "problem" in low);
    highField.setAttribute("aria-invalid", "problem" in high);
    const problem = low.problem ?? high.problem;
    message.textContent = problem ? `This limit is not applied. ${problem}` : "";

    const tests = [];
    if ("value" in low) tests.push((row) => column.values[row] >= low.value);
    if ("value" in high) tests.push((row) => column.values[row] <= high.value);
    return tests;
  }

  const fields = [
    element("label", {}, "at least ", lowField),
    element("label", {}, "at most ", highField),
    message,
  ];
  return { fields, readTests };
}

function choiceFields(column) {
  const boxes = column.levels.map(() => element("input", { type: "checkbox", checked: "" }));

  function readTests() {
    const allowed = new Set(column.levels.filter((_, i) => boxes[i].checked));
    return allowed.size < boxes.length ? [(row) => allowed.has(column.values[row])] : [];
  }

  const fields = boxes.map((box, i) => element("label", {}, box, " ", column.levels[i]));
  return { fields, readTests };
}

function addLimit(column) {
  if (!limitLines.has(column)) {
    const { fields, readTests } = column.levels ? choiceFields(column) : rangeFields(column);
    const name = element("b", {}, column.label);
    const line = element("div", { class: "limit" }, name, element("div", {}, fields));
    limitLines.set(column, { line, readTests });
    byId("own-limits").append(line);
  }
  return limitLines.get(column).line;
}

function applyLimits() {
  const tests = [...limitLines.values()].flatMap(({ readTests }) => readTests());
  if (byId("only-acceptable")?.checked) tests.push(isAcceptable);
  if (byId("only-better")?.checked) {
    const better = new Set(run.betterRows);
    tests.push((row) => better.has(row));
  }
  narrow(tests, Boolean(byId("only-best")?.checked));
}

function clearLimits() {
  byId("limits").reset();
  limitLines.clear();
  byId("own-limits").replaceChildren();
  goals.slice(0, READY_LIMITS).forEach(addLimit);
}

function bestButton(goal) {
  const row = bestIn(goal, [...state.best]);
  const words = `${goal.direction > 0 ? "Highest" : "Lowest"} ${goal.name}`;
  const attributes = { type: "button", "data-row": row, click: () => choose(row) };
  return element("button", attributes, `${words}: ${quantity(goal, goal.values[row])}`);
}

function tellWhatIsLeft() {
  const total = counted(allRows.length, run.arms ? "design" : "trial");
  let text = `Showing all ${total}.`;
  if (state.isNarrowed) text = `Showing ${state.shown.length} of ${total}.`;
  if (state.shown.length === 0) text += " Loosen a limit to see some.";
  else if (state.best.size === 0) text += " None of them can be recommended.";
  for (const place of document.querySelectorAll(".shown-count")) place.textContent = text;
  byId("clear-limits").hidden = !state.isNarrowed;
}

function offerTheBest() {
  let offered = null;
  watch(() => {
    if (offered === state.best) return; // new buttons would take the keyboard's focus away
    offered = state.best;
    byId("best-left").replaceChildren(...(offered.size > 0 ? goals.map(bestButton) : []));
  });
}

export function setUpLimits() {
  const form = byId("limits");
  const adder = byId("add-limit");
  const withValues = (columns) => columns.filter((column) => column.values.some(isKnown));
  adder.append(...columnOptions({ Results: withValues(results), Parameters: parameters }));
  adder.addEventListener("change", () => {
    addLimit(run.columns[adder.value]).querySelector("input")?.focus();
    adder.value = "";
  });
  form.addEventListener("input", applyLimits);
  form.addEventListener("submit", (event) => event.preventDefault());
  byId("clear-limits").addEventListener("click", () => {
    clearLimits();
    applyLimits();
  });
  byId("show-better")?.addEventListener("click", () => {
    clearLimits();
    byId("only-better").checked = true;
    applyLimits();
  });
  clearLimits();
  watch(tellWhatIsLeft);
  offerTheBest();
}
