// The last minute of scores. The scale is always 0 to 100, so that tiles can be compared and noise looks small.

const SVG = "http://www.w3.org/2000/svg";
const SLOTS = 60;

export function sparkline() {
  const element = document.createElementNS(SVG, "svg");
  const [area, line] = ["area", "line"].map((name) => {
    const path = element.appendChild(document.createElementNS(SVG, "path"));
    path.classList.add(name);
    return path;
  });
  element.classList.add("sparkline");
  element.setAttribute("viewBox", `0 0 ${SLOTS - 1} 100`);
  element.setAttribute("preserveAspectRatio", "none");
  element.setAttribute("aria-hidden", "true");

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
