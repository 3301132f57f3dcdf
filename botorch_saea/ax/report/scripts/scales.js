// A scale takes a value to its share of an axis, from 0 to 1, and names a few values as ticks.

import { number } from "./format.js";

const TICK_DIGITS = 12; // enough for any tick, and too few to show rounding errors
const ROUND_STEPS = [1, 2, 5, 10, 20];

/** The least and the greatest of the finite values, or twice NaN if there are none. */
export function extent(values) {
  const finite = values.filter(Number.isFinite);
  if (finite.length === 0) return [NaN, NaN];
  return [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))];
}

function tick(value) {
  return { value, label: number(value, TICK_DIGITS) };
}

export function linearScale([low, high], isWhole = false) {
  const span = high - low;
  if (!(span > 0)) {
    const share = (value) => (value === low ? 0.5 : NaN);
    return { share, ticks: () => [{ value: low, label: number(low) }] };
  }

  function ticks(most) {
    const unit = 10 ** Math.floor(Math.log10(span / most));
    const round = unit * ROUND_STEPS.find((multiple) => span <= most * multiple * unit);
    const step = isWhole ? Math.ceil(round) : round;
    const first = Math.ceil(low / step);
    const length = Math.floor(high / step) - first + 1;
    if (length < 2) return [low, high].map((value) => ({ value, label: number(value) }));
    return Array.from({ length }, (_, i) => tick((first + i) * step));
  }

  return { share: (value) => (value - low) / span, ticks };
}

/** A logarithmic scale, if the values are positive and span at least two powers of ten. */
export function wideScale([low, high], isWhole = false) {
  if (!(low > 0 && high >= 100 * low)) return linearScale([low, high], isWhole);
  const powers = linearScale([Math.log10(low), Math.log10(high)], true);
  return {
    share: (value) => powers.share(Math.log10(value)),
    ticks: (most) =>
      powers.ticks(most).map(({ value }) => ({ value: 10 ** value, label: number(10 ** value) })),
    isLogarithmic: true,
  };
}

function levelScale(levels) {
  return {
    share: (value) => (levels.indexOf(value) + 0.5) / levels.length,
    ticks: (most) =>
      levels
        .filter((_, i) => i % Math.ceil(levels.length / most) === 0)
        .map((value) => ({ value, label: value })),
  };
}

/** The scale that suits these values of a column. */
export function scaleFor(column, values) {
  if (column.levels) return levelScale(column.levels);
  return (column.isLogarithmic ? wideScale : linearScale)(extent(values), column.isWhole);
}
