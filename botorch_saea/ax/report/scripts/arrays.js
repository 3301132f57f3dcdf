// The chosen design's arrays, beside those of the baseline and their limits.

import { referenceDesign } from "./chosen.js";
import { byId, element, svgElement } from "./dom.js";
import { capitalised, number, withUnit } from "./format.js";
import { drawAxes, polyline } from "./plot.js";
import { run, trialName } from "./run.js";
import { extent, linearScale } from "./scales.js";
import { state, watch } from "./state.js";

const ARRAY_HEIGHT = 200;
const MOST_DOTS = 40; // along a line; more would hide it

function lineKey(kind, words) {
  const sample = svgElement("svg", { viewBox: "0 0 24 24" }, polyline([[0, 12], [24, 12]], kind));
  return element("li", {}, sample, words);
}

/** A design's range of values, and how many of them are past a limit. */
function arraySummary(array, { name, lines, numPast }) {
  const [low, high] = extent(lines.flat());
  const range = `${name}: from ${number(low)} to ${withUnit(number(high), array.unit)}`;
  if (numPast === 0) return `${range}.`;
  const size = array.shape.reduce((product, length) => product * length);
  return `${range}, with ${numPast} of its ${size} values past the limit.`;
}

function howToRead(array) {
  const size = array.shape.join(" × ");
  if (array.isEnvelope) return `The lines enclose all ${size} values of a design.`;
  const hasOneLine = array.shape.filter((length) => length > 1).length <= 1;
  return hasOneLine ? "" : `The ${size} values of a design make several lines.`;
}

function drawArrayLine(plot, array, line, { kind, numPast }) {
  const points = line.map((value, i) => [plot.x(i * array.step), plot.y(value)]);
  plot.canvas.append(polyline(points, `array ${kind}`));
  points.forEach(([cx, cy], i) => {
    const isPassed = ({ value, side }) => side * (line[i] - value) > 0;
    const isPast = kind === "chosen" && numPast > 0 && array.limits.some(isPassed);
    if (!isPast && line.length > MOST_DOTS) return;
    plot.canvas.append(svgElement("circle", { cx, cy, r: 2.5, class: isPast ? "past" : kind }));
  });
}

function drawArray(box, array) {
  const reference = referenceDesign();
  const wanted = [
    reference && { kind: "baseline", name: reference.name, row: reference.row },
    { kind: "chosen", name: capitalised(trialName(state.chosen)), row: state.chosen },
  ].filter(Boolean);
  const designs = wanted
    .filter(({ row }) => array.designs[row])
    .map((design) => ({ ...design, ...array.designs[design.row] }));
  const missing = wanted
    .filter(({ row }) => !array.designs[row])
    .map(({ name }) => `${name}: this page does not have its values.`);
  const notes = [...designs.map((design) => arraySummary(array, design)), ...missing];
  const note = element("p", { class: "note" }, [howToRead(array), ...notes].join(" "));
  if (designs.length === 0) {
    box.replaceChildren(note);
    return;
  }

  const values = designs.flatMap(({ lines }) => lines.flat());
  const bounds = array.limits.map(({ value }) => value);
  const lastPosition = Math.max(...array.shape) - 1;
  const across = { title: "position, counted from 0", scale: linearScale([0, lastPosition], true) };
  const title = array.unit ? `${array.name} [${array.unit}]` : array.name;
  const up = { title, scale: linearScale(extent([...values, ...bounds])) };
  const plot = drawAxes(box, across, up, ARRAY_HEIGHT);
  for (const bound of bounds) plot.drawLevel(bound, "bound", "limit");
  for (const design of designs) {
    for (const line of design.lines) drawArrayLine(plot, array, line, design);
  }

  const limitTexts = [...new Set(array.limits.map(({ text }) => text))];
  const keys = [
    ...designs.map(({ kind, name }) => lineKey(`array ${kind}`, name)),
    ...limitTexts.map((text) => lineKey("bound", text)),
  ];
  box.append(element("ul", { class: "legend" }, keys), note);
}

export function setUpArrays() {
  const boxes = run.arrays.map((array) => {
    const uses = array.metrics.length > 0 ? `, which gives ${array.metrics.join(", ")}` : "";
    const caption = element("figcaption", {}, `Every value of ${array.name}${uses}`);
    const box = element("div");
    byId("arrays").append(element("figure", {}, caption, box));
    return box;
  });
  watch(() => {
    byId("arrays").hidden = state.chosen === undefined;
    if (state.chosen !== undefined) run.arrays.forEach((array, j) => drawArray(boxes[j], array));
  });
}
