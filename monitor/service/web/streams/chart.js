// The score over time, with a lane for each kind of fault and alert, and for outages, under it.

import { troubleSpan } from "../alerts/trouble.js";
import { el, fill } from "../common/dom.js";
import { kindName, moment, NONE, number, sentence } from "../common/format.js";
import { zoomByTouch } from "./touch-zoom.js";

const HEIGHT = 240;
const GUTTER = 36; // .lanes in views.css has the same margins
const RIGHT_MARGIN = 16;
const DAY = 86400;

const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);

/** `onZoom(from, to)` is called when the user drags across the chart, or pinches it. */
export function scoreChart(onZoom, signal) {
  const canvas = el("div", { class: "plot", role: "img" });
  const readout = el("p", { class: "readout muted" });
  const lanes = el("div", { class: "lanes" });
  let shown = { from: 0, to: 1, points: [], alerts: [] };

  const axis = { stroke: colour("--muted"), font: "12px Inter, system-ui, sans-serif", ticks: { show: false } };
  const grid = { stroke: colour("--line"), width: 1 };
  const edge = { stroke: "transparent", points: { show: false } };
  const plot = new uPlot(
    {
      width: 600,
      height: HEIGHT,
      padding: [10, RIGHT_MARGIN, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { setScale: false }, points: { show: false } },
      scales: { x: { range: () => [shown.from, shown.to] }, y: { range: [0, 100] } },
      axes: [
        { ...axis, grid, size: 30, space: 64, values: (_, ticks, __, ___, step) => ticks.map((t) => tickLabel(t, step)) },
        { ...axis, grid, size: GUTTER, gap: 2, incrs: [20] },
      ],
      series: [{}, { stroke: colour("--accent"), width: 2, points: { show: false, filter: lonePoints, fill: colour("--accent") } }, edge, edge],
      bands: [{ series: [3, 2], fill: colour("--accent-wash") }],
      hooks: { drawAxes: [shadeAlerts], setCursor: [showReadout], setSelect: [zoom] },
    },
    [[], [], [], []],
    canvas,
  );

  function shadeAlerts({ ctx, bbox }) {
    ctx.save();
    ctx.fillStyle = colour("--critical-wash")();
    for (const alert of shown.alerts) {
      const [start, end] = extent(alert, shown);
      ctx.fillRect(bbox.left + start * bbox.width, bbox.top, (end - start) * bbox.width, bbox.height);
    }
    ctx.restore();
  }

  function showReadout({ cursor }) {
    const point = shown.points[cursor.idx];
    const spread = point?.min < point?.max ? ` (${number(point.min)} to ${number(point.max)})` : "";
    fill(readout, point ? `${moment(point.t)} · ${point.score == null ? "no score" : number(point.score, 1)}${spread}` : describe(shown));
  }

  function zoom({ select }) {
    const [from, to] = [select.left, select.left + select.width].map((x) => plot.posToVal(x, "x"));
    const dragged = select.width > 4;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (dragged) zoomTo(from, to);
  }

  const zoomTo = (from, to) => onZoom(Math.floor(from), Math.ceil(to));
  zoomByTouch(plot, zoomTo);

  const resizing = new ResizeObserver(() => canvas.clientWidth && plot.setSize({ width: canvas.clientWidth, height: HEIGHT }));
  resizing.observe(canvas);
  addEventListener("theme", () => plot.redraw(), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot.destroy();
  });

  function update(history, from, to) {
    shown = { ...history, alerts: history.alerts.map(troubleSpan), from, to };
    plot.setData(["t", "score", "min", "max"].map((key) => history.points.map((point) => point[key])));
    plot.setScale("x", { min: from, max: to });
    canvas.ariaLabel = `The score from ${moment(from)} to ${moment(to)}. ${describe(shown)}`;
    showReadout(plot);
    const outages = history.outages.map((outage) => ({ ...outage, kind: "" }));
    fill(lanes, lanesOf(outages, "outage", shown), lanesOf(shown.alerts, "alert", shown), lanesOf(history.faults, "fault", shown));
  }
  return { element: el("div", {}, readout, canvas, lanes), update };
}

/** A score with a gap on both sides has no line, so it gets a dot. */
function lonePoints({ data: [, scores] }) {
  return [...scores.keys()].filter((i) => scores[i] != null && scores[i - 1] == null && scores[i + 1] == null);
}

function tickLabel(time, step) {
  const date = new Date(time * 1000);
  if (step >= DAY || (step >= 3600 && date.getHours() === 0)) {
    return date.toLocaleDateString(undefined, { day: "numeric", month: "short" });
  }
  return date.toLocaleTimeString(undefined, { hourCycle: "h23", timeStyle: step < 60 ? "medium" : "short" });
}

function describe({ points }) {
  const scored = points.filter((point) => point.score != null);
  if (!scored.length) return "No scores in this range.";
  const mean = scored.reduce((sum, point) => sum + point.score, 0) / scored.length;
  const lowest = Math.min(...scored.map((point) => point.min));
  const highest = Math.max(...scored.map((point) => point.max));
  return `Mean ${number(mean)} · lowest ${number(lowest)} · highest ${number(highest)}`;
}

/** Where a span starts and ends, as fractions of the range. */
function extent({ started_at, ended_at }, { from, to }) {
  return [started_at, ended_at ?? to].map((time) => Math.min(1, Math.max(0, (time - from) / (to - from))));
}

function lanesOf(spans, type, range) {
  return [...new Set(spans.map((span) => span.kind))].sort().map((kind) => {
    const marks = spans.filter((span) => span.kind === kind).map((span) => mark(span, range));
    const label = `${kind ? `${kindName(kind)} ${type}` : sentence(type)}${marks.length > 1 ? ` × ${marks.length}` : ""}`;
    return el("div", { class: `lane ${type}` }, el("span", {}, label), el("div", { class: "track" }, marks));
  });
}

function mark(span, range) {
  const [start, end] = extent(span, range);
  const element = el("i", { title: `${moment(span.started_at)} ${NONE} ${span.ended_at == null ? "now" : moment(span.ended_at)}` });
  element.style.left = `${100 * start}%`;
  element.style.width = `${100 * (end - start)}%`;
  return element;
}
