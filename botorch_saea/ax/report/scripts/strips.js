// Three goals or more at once: a strip for each, and a line through them for each design.

import { byId, element } from "./dom.js";
import { counted, quantity } from "./format.js";
import { drawMarks, legendOf } from "./marks.js";
import { INSET, createCanvas, polyline } from "./plot.js";
import { goals, isKnown, run } from "./run.js";
import { extent, linearScale } from "./scales.js";
import { nearTheBest, pointsOf } from "./scatter.js";
import { state, watch } from "./state.js";

const STRIP_HEIGHT = 58;
const MOST_LINES = 400; // more only fill the chart in

/** The best trade-offs, or what is shown if there are none. The chosen design is always there. */
function rowsToDraw() {
  const crowd = state.best.size > 0 ? [...state.best] : state.shown;
  const stride = Math.ceil(crowd.length / MOST_LINES);
  const singledOut = [state.chosen, ...run.featured].filter((row) => state.shown.includes(row));
  const rows = new Set([...crowd.filter((_, i) => i % stride === 0), ...singledOut]);
  return { crowd, rows: [...rows] };
}

function stripLabel(goal, [worst, best], index) {
  const label = element(
    "div",
    { class: "strip" },
    element("span", {}, quantity(goal, worst)),
    element("b", { title: goal.name }, goal.name),
    element("span", {}, quantity(goal, best)),
  );
  label.style.top = `${(100 * index) / goals.length}%`;
  return label;
}

function drawStrips() {
  const box = byId("strips");
  const { crowd, rows } = rowsToDraw();
  const tests = goals.map(nearTheBest);
  const points = pointsOf(rows, goals).filter(({ values }) =>
    values.every((value, j) => isKnown(value) && tests[j](value)),
  );
  if (points.length === 0) {
    box.replaceChildren(element("p", {}, "There is nothing to draw."));
    return;
  }

  const width = box.clientWidth;
  const canvas = createCanvas(width, STRIP_HEIGHT * goals.length, "All goals at once");
  const ranges = goals.map((_, j) => extent(points.map(({ values }) => values[j])));
  const height = (j) => STRIP_HEIGHT * (j + 1) - INSET - 6;
  const place = (value, j) => {
    const share = linearScale(ranges[j]).share(value);
    const merit = goals[j].direction > 0 ? share : 1 - share;
    return [INSET + merit * (width - 2 * INSET), height(j)];
  };

  goals.forEach((_, j) => canvas.append(polyline([[0, height(j)], [width, height(j)]], "frame")));
  const lineKind = ({ kind, row }) => (row === state.chosen ? "chosen" : kind);
  const isOnTop = (point) => ["chosen", "baseline"].includes(lineKind(point));
  for (const point of [...points].sort((a, b) => isOnTop(a) - isOnTop(b))) {
    canvas.append(polyline(point.values.map(place), `design ${lineKind(point)}`));
  }
  const marks = points.flatMap(({ kind, row, values }) =>
    values.map(place).map(([x, y]) => ({ kind, row, x, y })),
  );
  drawMarks(canvas, marks, goals);

  const labels = goals.map((goal, j) => {
    const [low, high] = ranges[j];
    return stripLabel(goal, goal.direction > 0 ? [low, high] : [high, low], j);
  });
  const drawnRows = new Set(points.map((point) => point.row));
  const count = crowd.filter((row) => drawnRows.has(row)).length;
  const total = counted(crowd.length, state.best.size > 0 ? "best trade-off" : "trial");
  const note = count < crowd.length ? `${count} of the ${total} are drawn.` : "";
  box.replaceChildren(
    element("div", { class: "strips" }, canvas, labels),
    legendOf(marks),
    element("p", { class: "note" }, note),
  );
}

export function setUpStrips() {
  watch(drawStrips);
}
