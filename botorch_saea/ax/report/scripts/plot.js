// A drawing with two axes. It is drawn in pixels at its box's width, so its text keeps its size.

import { element, svgElement } from "./dom.js";

const LETTER_WIDTH = 7.5;
const LONGEST_LABEL = 14; // letters
const TICK_ROOM = { across: 55, up: 30 };
const BOTTOM_MARGIN = 22;
/** Room within the axes, so that a mark at the end of one is whole. */
export const INSET = 16;

export function createCanvas(width, height, description) {
  const viewBox = `0 0 ${width} ${height}`;
  return svgElement("svg", { viewBox, role: "img", "aria-label": description });
}

export function polyline(points, kind) {
  const text = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return svgElement("polyline", { points: text, class: kind });
}

function shortened(label) {
  return label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label;
}

function longestLabel(ticks) {
  return LETTER_WIDTH * Math.max(...ticks.map(({ label }) => shortened(label).length));
}

function axisTitle({ title, scale }) {
  return scale.isLogarithmic ? `${title}, on a logarithmic scale` : title;
}

/**
 * Fill `box` with empty axes. Each of `across` and `up` has a title and a scale.
 * The result has the `canvas`, and `x` and `y`, which take values to pixels.
 */
export function drawAxes(box, across, up, height) {
  const width = box.clientWidth;
  const bottom = height - BOTTOM_MARGIN;
  const upTicks = up.scale.ticks(Math.max(bottom / TICK_ROOM.up, 3));
  const left = longestLabel(upTicks) + 8;
  const x = (value) => left + INSET + across.scale.share(value) * (width - left - 2 * INSET);
  const y = (value) => bottom - INSET - up.scale.share(value) * (bottom - 2 * INSET);

  const canvas = createCanvas(width, height, `${up.title} against ${across.title}`);
  for (const { value, label } of upTicks) {
    canvas.append(
      polyline([[left, y(value)], [width, y(value)]], "grid"),
      svgElement("text", { x: left - 6, y: y(value) + 4, class: "tick up" }, shortened(label)),
    );
  }
  const room = Math.max(TICK_ROOM.across, longestLabel(across.scale.ticks(4)) + 20);
  for (const { value, label } of across.scale.ticks(Math.max((width - left) / room, 2))) {
    const halfWidth = longestLabel([{ label }]) / 2;
    const middle = Math.min(x(value), width - halfWidth);
    canvas.append(
      polyline([[x(value), 0], [x(value), bottom]], "grid"),
      svgElement("text", { x: middle, y: height - 5, class: "tick across" }, shortened(label)),
    );
  }
  canvas.append(polyline([[left, 0], [left, bottom], [width, bottom]], "frame"));
  box.replaceChildren(
    element("div", { class: "axis" }, axisTitle(up)),
    canvas,
    element("div", { class: "axis across" }, axisTitle(across)),
  );

  /** A level line with its words, if the value is on the scale. */
  function drawLevel(value, kind, words) {
    if (!(y(value) >= 0 && y(value) <= bottom)) return;
    const baseline = y(value) < INSET ? y(value) + 14 : y(value) - 4;
    canvas.append(
      polyline([[left, y(value)], [width, y(value)]], kind),
      svgElement("text", { x: width - 2, y: baseline, class: `words end ${kind}` }, words),
    );
  }

  /** The same, upright. */
  function drawUpright(value, kind, words) {
    if (!(x(value) >= left && x(value) <= width)) return;
    const isRight = x(value) > width / 2;
    const attributes = { x: x(value) + (isRight ? -4 : 4), y: 11 };
    canvas.append(
      polyline([[x(value), 0], [x(value), bottom]], kind),
      svgElement("text", { ...attributes, class: `words ${isRight ? "end" : ""} ${kind}` }, words),
    );
  }

  return { canvas, x, y, drawLevel, drawUpright };
}
