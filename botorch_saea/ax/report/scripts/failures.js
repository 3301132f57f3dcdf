// Maps of where the failed trials lie among the parameters.

import { allRows, isKnown, run } from "./run.js";
import { drawPoints } from "./scatter.js";
import { watch } from "./state.js";

const MAP_HEIGHT = 220;

/** The reader's limits do not narrow a map, since any limit on a result hides every failure. */
function drawFailureMap(box) {
  const map = run.failureMaps[box.dataset.map];
  const columns = map.columns.map((index) => run.columns[index]);
  const failed = new Set(map.rows);
  const points = allRows
    .filter((row) => run.hasEnded[row])
    .map((row) => ({
      kind: failed.has(row) ? "failed" : "worked",
      row,
      values: columns.map(({ values }) => values[row]),
    }))
    .filter(({ values }) => values.every(isKnown));
  if (points.length > 0) drawPoints(box, points, columns, MAP_HEIGHT);
}

export function setUpFailureMaps() {
  watch(() => document.querySelectorAll("[data-map]").forEach(drawFailureMap));
}
