// What the reader has chosen and narrowed down. Every view draws from here, and is told of changes.

import { allRows, isAcceptable, run } from "./run.js";
import { bestTradeOffs, nearestTo } from "./tradeoffs.js";

export const state = {
  /** The rows within the reader's limits, in the order of the trials. */
  shown: allRows,
  /** The best trade-offs among those of them that keep the run's limits. */
  best: new Set(bestTradeOffs(allRows.filter(isAcceptable))),
  isNarrowed: false,
  /** The row that the reader last clicked, at first the recommended one. */
  picked: run.featured[0],
  /** The row on display. It stands in for the picked one while the reader's limits hide that. */
  chosen: run.featured[0],
};

const listeners = [];

/** Call `listener` now, and after each change. */
export function watch(listener) {
  listeners.push(listener);
  listener();
}

export function redraw() {
  for (const listener of listeners) listener();
}

export function choose(row) {
  state.picked = row;
  state.chosen = row;
  redraw();
}

/** Show the rows that pass all the tests, and of those, if asked, only the best trade-offs. */
export function narrow(tests, onlyBest) {
  const passing = allRows.filter((row) => tests.every((test) => test(row)));
  const best = bestTradeOffs(passing.filter(isAcceptable));
  state.shown = onlyBest ? best : passing;
  state.best = new Set(best);
  state.isNarrowed = tests.length > 0 || onlyBest;

  const needsStandIn = best.length > 0 && !state.shown.includes(state.picked);
  state.chosen = needsStandIn ? nearestTo(state.picked, best) : state.picked;
  redraw();
}
