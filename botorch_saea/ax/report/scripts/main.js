// Starts each part of the page that the template has made room for.

import { setUpArrays } from "./arrays.js";
import { setUpChosen } from "./chosen.js";
import { byId } from "./dom.js";
import { setUpFailureMaps } from "./failures.js";
import { setUpLimits } from "./limits.js";
import { setUpProgress } from "./progress.js";
import { setUpScatter } from "./scatter.js";
import { redraw } from "./state.js";
import { setUpStrips } from "./strips.js";
import { setUpTable } from "./table.js";

document.documentElement.classList.add("interactive");
if (byId("choose")) {
  setUpLimits();
  setUpChosen();
  setUpScatter();
  setUpArrays();
  setUpTable();
}
if (byId("strips")) setUpStrips();
if (byId("curves")) setUpProgress();
setUpFailureMaps();

// A phone also reports a resize whenever its address bar slides away.
let drawnWidth = document.body.clientWidth;
new ResizeObserver(() => {
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  requestAnimationFrame(redraw);
}).observe(document.body);

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
