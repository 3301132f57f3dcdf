// Comparing designs by their goals.

import { goals } from "./run.js";

function gain(goal, row) {
  return goal.direction * goal.values[row];
}

function isAtLeastAsGood(row, other) {
  return goals.every((goal) => gain(goal, row) >= gain(goal, other));
}

/** The Pareto front of the rows. Of equal ones, it holds the first. */
export function bestTradeOffs(rows) {
  let front = [];
  for (const row of rows) {
    if (front.some((member) => isAtLeastAsGood(member, row))) continue;
    front = front.filter((member) => !isAtLeastAsGood(row, member));
    front.push(row);
  }
  return front;
}

/** The first item with the lowest score, or undefined if there are no items. */
export function lowest(items, score) {
  const scores = items.map(score);
  const least = scores.reduce((a, b) => Math.min(a, b), Infinity);
  return items[Math.max(scores.indexOf(least), 0)];
}

export function bestIn(goal, rows) {
  return lowest(rows, (row) => -gain(goal, row));
}

/** The row whose goals are nearest to the target's, each measured in the span of its chart. */
export function nearestTo(target, rows) {
  const gap = (goal, row) => {
    const [low, high] = goal.window;
    return (goal.values[row] - goal.values[target]) / (high - low || 1);
  };
  return lowest(rows, (row) => Math.hypot(...goals.map((goal) => gap(goal, row))));
}
