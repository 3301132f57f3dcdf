// The main chart: the designs by any two results or parameters.

import { byId, columnOptions, element } from "./dom.js";
import { counted } from "./format.js";
import { drawMarks, kindOf, legendOf } from "./marks.js";
import { drawAxes } from "./plot.js";
import { goals, isKnown, limitsOn, parameters, results, run, trialColumn } from "./run.js";
import { extent, scaleFor } from "./scales.js";
import { state, watch } from "./state.js";

const SCATTER_HEIGHT = 340;

/** A test of whether a value is near those of the best designs, so that an axis can hold both. */
export function nearTheBest(column) {
  if (!column.window) return () => true;
  const wanted = [state.chosen, ...(state.isNarrowed ? state.best : [])];
  const [low, high] = extent([...column.window, ...wanted.map((row) => column.values[row])]);
  return (value) => value >= low && value <= high;
}

function axisOf(column, values) {
  const hasNote = column.note && column.role !== "parameter";
  const title = hasNote ? `${column.label}, ${column.note}` : column.label;
  return { title, scale: scaleFor(column, values) };
}

/** Draw points, each with a kind, a row and the `values` of the two columns. */
export function drawPoints(box, points, [across, up], height) {
  const valuesOf = (axis) => points.map((point) => point.values[axis]);
  const plot = drawAxes(box, axisOf(across, valuesOf(0)), axisOf(up, valuesOf(1)), height);
  for (const limit of limitsOn(across)) plot.drawUpright(limit.bound, "bound", "limit");
  for (const limit of limitsOn(up)) plot.drawLevel(limit.bound, "bound", "limit");
  const marks = points.map(({ kind, row, values }) => ({
    kind,
    row,
    x: plot.x(values[0]),
    y: plot.y(values[1]),
  }));
  drawMarks(plot.canvas, marks, [across, up].filter((column) => column !== trialColumn));
  box.append(legendOf(marks));
}

/** A point for each row that is shown. The baseline has one point, whatever the limits. */
export function pointsOf(rows, columns) {
  const points = rows
    .filter((row) => !run.baselineRows.includes(row) || run.featured.includes(row))
    .map((row) => ({ kind: kindOf(row), row, values: columns.map(({ values }) => values[row]) }));
  const values = columns.map((column) => column.baseline);
  if (values.every(isKnown)) points.push({ kind: "baseline", row: run.baselineRows[0], values });
  return points;
}

/** Account for every row that is shown in the table, and has no mark in the chart. */
function notDrawn(points, drawn, isNear) {
  const drawnRows = new Set(drawn.map((point) => point.row));
  const farRows = new Set(points.filter((point) => !isNear(point)).map((point) => point.row));
  const counts = new Map();
  for (const row of state.shown) {
    const markRow = run.baselineRows.includes(row) ? run.baselineRows[0] : row;
    if (drawnRows.has(markRow)) continue;
    const reason = farRows.has(markRow) ? "far from the best designs" : run.absences[row];
    counts.set(reason, (counts.get(reason) ?? 0) + 1);
  }
  const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
  const reasons = [...counts].map(([reason, count]) => `${count} ${reason}`).join(", ");
  const text = total > 0 ? `Not drawn: ${counted(total, "trial")} (${reasons}).` : "";
  const lacksBaseline = points.some((point) => point.kind === "baseline" && !isNear(point));
  return lacksBaseline ? `${text} The baseline lies beyond the axes.` : text;
}

function drawScatter() {
  const columns = ["across", "up"].map((id) => run.columns[byId(id).value]);
  const points = pointsOf(state.shown, columns).filter(({ values }) => values.every(isKnown));
  const tests = columns.map(nearTheBest);
  const isNear = ({ values }) => values.every((value, axis) => tests[axis](value));
  const drawn = byId("zoom-out").checked ? points : points.filter(isNear);

  const box = byId("scatter");
  if (drawn.length > 0) drawPoints(box, drawn, columns, SCATTER_HEIGHT);
  else box.replaceChildren(element("p", {}, "There is nothing to draw."));
  byId("not-drawn").textContent = notDrawn(points, drawn, isNear);
  byId("zoom-out").parentElement.hidden = points.every(isNear);
}

export function setUpScatter() {
  const [across, up] = goals.length > 1 ? goals : [trialColumn, goals[0]];
  const groups = { Results: results, Parameters: parameters, Order: [trialColumn] };
  for (const [id, column] of Object.entries({ across, up })) {
    byId(id).append(...columnOptions(groups));
    byId(id).value = column.index;
    byId(id).addEventListener("change", drawScatter);
  }
  byId("zoom-out").addEventListener("change", drawScatter);
  watch(drawScatter);
}
