// The marks that stand for designs in a chart, and choosing one with the pointer.

import { byId, element, svgElement } from "./dom.js";
import { capitalised, quantity } from "./format.js";
import { goals, isAcceptable, run, trialName } from "./run.js";
import { choose, state } from "./state.js";
import { lowest } from "./tradeoffs.js";

const REACH = 24; // pixels between the pointer and a mark, which suits a finger
const SHAPES = { baseline: "M0-8 8 0 0 8-8 0Z", failed: "M-4-4 4 4M-4 4 4-4" };

/** The kinds of mark with their words in a legend. Later kinds are drawn over earlier ones. */
const KINDS = {
  other: "cannot be recommended",
  broken: "breaks a limit",
  acceptable: goals.length > 1 ? "beaten by another design" : "acceptable",
  worked: "did not fail in this way",
  failed: "failed",
  best: goals.length > 1 ? "best trade-off" : "best",
  baseline: "baseline",
  featured: run.featured.some(isAcceptable) ? "recommended" : "nearest miss",
  chosen: "chosen",
};
const KIND_ORDER = Object.keys(KINDS);

export function kindOf(row) {
  if (run.featured.includes(row)) return "featured";
  return state.best.has(row) ? "best" : run.kinds[row];
}

function shapeOf(kind, row) {
  if (kind in SHAPES) return [svgElement("path", { d: SHAPES[kind] })];
  if (kind === "chosen") return [svgElement("circle", { r: 13 })];
  if (kind !== "featured") return [svgElement("circle", { r: kind === "best" ? 4.5 : 3.5 })];
  const rank = run.featured.indexOf(row) + 1;
  return [svgElement("circle", { r: 9 }), svgElement("text", { y: 4 }, rank)];
}

function markElement({ kind, row, x, y }) {
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
  return svgElement("g", { class: `mark ${kind}`, transform, "data-row": row }, shapeOf(kind, row));
}

function showTip(event, mark, columns) {
  const tip = byId("tip");
  tip.hidden = !mark;
  if (!mark) return;
  const isBaseline = mark.kind === "baseline";
  const lines = columns.map((column) => {
    const value = isBaseline ? column.baseline : column.values[mark.row];
    return element("div", {}, `${column.name}: ${quantity(column, value)}`);
  });
  const name = isBaseline ? "Baseline" : capitalised(trialName(mark.row));
  tip.replaceChildren(element("b", {}, name), ...lines);
  const rightmost = document.documentElement.clientWidth - tip.offsetWidth;
  tip.style.left = `${Math.min(event.clientX + 14, rightmost)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

/**
 * Draw marks, each with a kind, a row, and x and y in pixels, and a ring around the chosen row's.
 * A click chooses the nearest, and a mouse near one shows its values in `columns`.
 */
export function drawMarks(canvas, marks, columns) {
  const rings = marks
    .filter((mark) => mark.row === state.chosen)
    .map((mark) => ({ ...mark, kind: "chosen" }));
  const layer = (mark) => KIND_ORDER.indexOf(mark.kind);
  const stacked = [...marks, ...rings].sort((a, b) => layer(a) - layer(b));
  canvas.append(svgElement("g", {}, stacked.map(markElement)));

  function markAt(event) {
    const inPixels = canvas.getScreenCTM().inverse();
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(inPixels);
    const distance = (mark) => Math.hypot(mark.x - pointer.x, mark.y - pointer.y);
    // A large mark hides the small ones below it, so a click on it is meant for it.
    const isLarge = (mark) => mark.kind === "featured" || mark.kind === "baseline";
    const covering = marks.filter((mark) => isLarge(mark) && distance(mark) < 6);
    const nearest = lowest(covering.length > 0 ? covering : marks, distance);
    return nearest && distance(nearest) <= REACH ? nearest : null;
  }

  canvas.addEventListener("click", (event) => {
    const mark = markAt(event);
    byId("tip").hidden = true;
    if (mark) choose(mark.row);
  });
  canvas.addEventListener("pointermove", (event) => {
    const mark = event.pointerType === "mouse" ? markAt(event) : null;
    canvas.classList.toggle("pointing", mark !== null);
    showTip(event, mark, columns);
  });
  canvas.addEventListener("pointerleave", (event) => showTip(event, null, columns));
}

export function legendOf(marks) {
  const kinds = new Set(marks.map((mark) => mark.kind));
  if (marks.some((mark) => mark.row === state.chosen)) kinds.add("chosen");
  const entry = (kind) => {
    const mark = svgElement("g", { class: `key ${kind}` }, shapeOf(kind, run.featured[0]));
    return element("li", {}, svgElement("svg", { viewBox: "-15 -15 30 30" }, mark), KINDS[kind]);
  };
  const present = KIND_ORDER.filter((kind) => kinds.has(kind)).reverse();
  return element("ul", { class: "legend" }, present.map(entry));
}
