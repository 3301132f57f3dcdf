// Values as text. `number` and `change` follow their namesakes in Python, which write the parts of
// the page that need no script. A test holds them together.

import { isKnown } from "./run.js";

export const MISSING = "–";
const SMALLEST_PLAIN = 1e-4;
const LARGEST_PLAIN = 1e9;
const HUGE_CHANGE = 10; // in baselines; a percentage of that size says less than the difference

/** A number to so many significant digits, or to its last whole one. Text stays as it is. */
export function number(value, digits = 4) {
  if (!isKnown(value)) return MISSING;
  if (typeof value === "string") return value;
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  const size = Math.abs(value);
  if (size !== 0 && (size < SMALLEST_PLAIN || size >= LARGEST_PLAIN)) {
    const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
    return `${Number(mantissa)}e${exponent[0]}${exponent.slice(1).padStart(2, "0")}`;
  }
  const wholeDigits = size.toFixed(0).length;
  return String(Number(value.toPrecision(Math.max(digits, wholeDigits))));
}

export function withUnit(text, unit) {
  return unit && text !== MISSING ? `${text} ${unit}` : text;
}

/** A value of a column, without its unit. */
export function bare(column, value) {
  return column.isWhole && Number.isInteger(value) ? String(value) : number(value, column.digits);
}

export function quantity(column, value) {
  return withUnit(bare(column, value), column.unit);
}

/** How a result differs from another, as in "12% lower", and whether that is better or worse. */
export function change(column, value, reference) {
  const difference = value - reference;
  if (!Number.isFinite(difference)) return { text: "", verdict: "" };
  if (difference === 0) return { text: "the same", verdict: "" };

  const share = Math.abs(difference) / reference;
  const isRatio = reference > 0 && value >= 0 && difference < HUGE_CHANGE * reference;
  const size = isRatio
    ? `${number(100 * share, share > 0.99 && share < 1 ? 4 : 2)}%`
    : withUnit(number(Math.abs(difference), 3), column.unit);
  const text = `${size} ${difference > 0 ? "higher" : "lower"}`;
  if (!column.direction) return { text, verdict: "" };
  return { text, verdict: difference * column.direction > 0 ? "better" : "worse" };
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}
