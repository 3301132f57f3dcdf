// How the best designs improved from trial to trial.

import { byId, element } from "./dom.js";
import { quantity } from "./format.js";
import { drawMarks } from "./marks.js";
import { drawAxes, polyline } from "./plot.js";
import { goals, isAcceptable, run, trialName } from "./run.js";
import { extent, linearScale, wideScale } from "./scales.js";
import { state, watch } from "./state.js";

const CURVE_HEIGHT = 190;

/** Draw steps, each a trial and a value that holds until the next. The axis holds every value. */
function drawSteps(box, steps, title, baseline, makeScale) {
  const lastTrial = run.trials.at(-1);
  const across = { title: "trial", scale: linearScale([run.trials[0], lastTrial], true) };
  const up = { title, scale: makeScale(extent([...steps.map(([, value]) => value), baseline])) };
  const plot = drawAxes(box, across, up, CURVE_HEIGHT);
  const corners = steps.flatMap(([trial, value], i) => {
    const until = steps[i + 1]?.[0] ?? lastTrial;
    return [[plot.x(trial), plot.y(value)], [plot.x(until), plot.y(value)]];
  });
  plot.drawLevel(baseline, "baseline", "baseline");
  plot.drawUpright(run.trials[state.chosen], "chosen", "");
  plot.canvas.append(polyline(corners, "curve"));
  return plot;
}

/** The rows that were better in a goal than every one before them. */
function records(goal) {
  const rows = [];
  for (const row of state.shown.filter(isAcceptable)) {
    const gain = goal.direction * (goal.values[row] - goal.values[rows.at(-1)]);
    if (rows.length === 0 || gain > 0) rows.push(row);
  }
  return rows;
}

function drawBestSoFar(box, goal) {
  const rows = records(goal);
  if (rows.length === 0) {
    box.replaceChildren(element("p", {}, "No trial keeps all the limits."));
    return;
  }
  const steps = rows.map((row) => [run.trials[row], goal.values[row]]);
  const plot = drawSteps(box, steps, goal.label, goal.baseline, wideScale);
  const marks = rows.map((row) => ({
    kind: "best",
    row,
    x: plot.x(run.trials[row]),
    y: plot.y(goal.values[row]),
  }));
  drawMarks(plot.canvas, marks, [goal]);

  const told = (row) => `${quantity(goal, goal.values[row])} in ${trialName(row)}`;
  const first = told(rows[0]);
  const story = rows.length > 1 ? `From ${first} to ${told(rows.at(-1))}.` : `Still ${first}.`;
  box.append(element("p", { class: "note" }, story));
}

export function setUpProgress() {
  const boxes = goals.map((goal) => {
    const box = element("div");
    const caption = `The ${goal.direction > 0 ? "highest" : "lowest"} ${goal.name} so far`;
    byId("curves").append(element("figure", {}, element("figcaption", {}, caption), box));
    return box;
  });
  watch(() => {
    goals.forEach((goal, j) => drawBestSoFar(boxes[j], goal));
    if (!run.overall) return;
    const { steps, baseline } = run.overall;
    drawSteps(byId("overall"), steps, "percent of the latest score", baseline, linearScale);
  });
}
