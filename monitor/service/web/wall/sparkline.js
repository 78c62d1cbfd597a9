// The last minute of scores. The scale is always 0 to 100, so that tiles can be compared and noise looks small.

import { svg } from "../common/dom.js";

const SLOTS = 60;

export function sparkline() {
  const [area, line] = ["area", "line"].map((name) => svg("path", { class: name }));
  const shape = { viewBox: `0 0 ${SLOTS - 1} 100`, preserveAspectRatio: "none" };
  const element = svg("svg", { class: "sparkline", ...shape, "aria-hidden": "true" }, area, line);

  function update(scores) {
    const runs = unbrokenRuns(scores.slice(-SLOTS));
    line.setAttribute("d", runs.map((run) => `M${run.join(" ")}`).join(""));
    area.setAttribute("d", runs.map((run) => `M${run[0][0]},100 ${run.join(" ")} V100Z`).join(""));
  }
  return { element, update };
}

/** Lists of [x, y] that end at the right edge. A second with no score is a gap, not a zero. */
function unbrokenRuns(scores) {
  const runs = [[]];
  scores.forEach((score, index) => {
    if (score == null) runs.push([]);
    else runs.at(-1).push([SLOTS - scores.length + index, (100 - score).toFixed(1)]);
  });
  return runs.filter((run) => run.length);
}
