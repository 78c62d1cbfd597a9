// A line over time, inside a band from its lowest to its highest. Dragging across it, or pinching it, zooms.

import { el } from "../common/dom.js";
import { zoomByTouch } from "./touch-zoom.js";

const RIGHT_MARGIN = 16; // .lanes in views.css has the same margin
const DAY = 86400;

export const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);

/** `yScale`, `yAxis` and `hooks` are uPlot's. `onZoom(from, to)` is given whole Unix seconds. */
export function bandPlot({ height, yScale, yAxis, hooks }, onZoom, signal) {
  const element = el("div", { class: "plot", role: "img" });
  let range = [0, 1];

  const axis = { stroke: colour("--muted"), font: "12px Inter, system-ui, sans-serif", ticks: { show: false } };
  const grid = { stroke: colour("--line"), width: 1 };
  const edge = { stroke: "transparent", points: { show: false } };
  const plot = new uPlot(
    {
      width: 600,
      height,
      padding: [10, RIGHT_MARGIN, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { setScale: false }, points: { show: false } },
      scales: { x: { range: () => range }, y: yScale },
      axes: [
        { ...axis, grid, size: 30, space: 64, values: (_, ticks, __, ___, step) => ticks.map((t) => tickLabel(t, step)) },
        { ...axis, grid, gap: 2, ...yAxis },
      ],
      series: [{}, { stroke: colour("--accent"), width: 2, points: { show: false, filter: lonePoints, fill: colour("--accent") } }, edge, edge],
      bands: [{ series: [3, 2], fill: colour("--accent-wash") }],
      hooks: { ...hooks, setSelect: [zoom] },
    },
    [[], [], [], []],
    element,
  );

  function zoom({ select }) {
    const [from, to] = [select.left, select.left + select.width].map((x) => plot.posToVal(x, "x"));
    const dragged = select.width > 4;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (dragged) zoomTo(from, to);
  }

  const zoomTo = (from, to) => onZoom(Math.floor(from), Math.ceil(to));
  zoomByTouch(plot, zoomTo);

  const resizing = new ResizeObserver(() => element.clientWidth && plot.setSize({ width: element.clientWidth, height }));
  resizing.observe(element);
  addEventListener("theme", () => plot.redraw(), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot.destroy();
  });

  /** Each point has `t`, `min`, `max`, and the line's value under `key`. */
  function draw(points, key, from, to) {
    range = [from, to];
    plot.setData(["t", key, "min", "max"].map((each) => points.map((point) => point[each])));
    plot.setScale("x", { min: from, max: to });
  }
  return { element, draw, indexAtCursor: () => plot.cursor.idx };
}

/** A value with a gap on both sides has no line, so it gets a dot. */
function lonePoints({ data: [, values] }) {
  return [...values.keys()].filter((i) => values[i] != null && values[i - 1] == null && values[i + 1] == null);
}

function tickLabel(time, step) {
  const date = new Date(time * 1000);
  if (step >= DAY || (step >= 3600 && date.getHours() === 0)) {
    return date.toLocaleDateString(undefined, { day: "numeric", month: "short" });
  }
  return date.toLocaleTimeString(undefined, { hourCycle: "h23", timeStyle: step < 60 ? "medium" : "short" });
}
