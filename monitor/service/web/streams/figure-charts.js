// A small chart for each figure over time, such as the bitrate.

import { bandPlot } from "./band-plot.js";
import { el, setText } from "../common/dom.js";
import { bitrate, moment, NONE } from "../common/format.js";

const HEIGHT = 130;
const GUTTER = 64;

function inWords(value, unit) {
  if (value == null) return NONE;
  return unit === "b/s" ? bitrate(value) : `${value.toLocaleString(undefined, { maximumSignificantDigits: 3 })} ${unit}`.trim();
}

/** The axis spans at least a tenth of the value, so that a steady figure looks steady. */
function yRange(_, low, high) {
  const least = Math.max(Math.abs(low), Math.abs(high)) / 10 || 1;
  const margin = Math.max((high - low) / 10, (least - (high - low)) / 2);
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
}

function figureChart({ title, unit }, onZoom, signal) {
  const readout = el("p", { class: "muted" });
  let points = [];
  const yAxis = { size: GUTTER, space: 28, values: (_, ticks) => ticks.map((tick) => inWords(tick, unit === "b/s" ? unit : "")) };
  const plot = bandPlot({ height: HEIGHT, yScale: { range: yRange }, yAxis, hooks: { setCursor: [({ cursor }) => showReadout(cursor.idx)] } }, onZoom, signal);

  function describe() {
    const known = points.filter((point) => point.mean != null);
    const [lowest, highest] = [Math.min(...known.map((point) => point.min)), Math.max(...known.map((point) => point.max))];
    return lowest === highest ? inWords(lowest, unit) : `${inWords(lowest, unit)} to ${inWords(highest, unit)}`;
  }

  function showReadout(index) {
    const point = points[index];
    const spread = point?.min < point?.max ? ` (${inWords(point.min, unit)} to ${inWords(point.max, unit)})` : "";
    setText(readout, point ? `${moment(point.t)} · ${inWords(point.mean, unit)}${spread}` : describe());
  }

  function update(history, from, to) {
    points = history.points;
    // A point is drawn in the middle of its step, and the last step is not over yet.
    const placed = points.map((point) => ({ ...point, t: Math.min(Math.max(point.t + history.step / 2, from), to) }));
    plot.draw(placed, "mean", from, to);
    plot.element.ariaLabel = `${title} from ${moment(from)} to ${moment(to)}: ${describe()}`;
    showReadout(plot.indexAtCursor());
  }
  return { element: el("div", {}, el("header", {}, el("h3", {}, title), readout), plot.element), update };
}

/** The card is hidden while no figure has a value in the range. */
export function figureCharts(title, onZoom, signal) {
  const charts = new Map();
  const grid = el("div", { class: "figure-charts" });
  const element = el("section", { class: "card", hidden: true }, el("header", {}, el("h2", {}, title)), grid);

  function update(figures, from, to) {
    element.hidden = !Object.keys(figures).length;
    for (const [name, history] of Object.entries(figures)) {
      if (!charts.has(name)) {
        charts.set(name, figureChart(history, onZoom, signal));
        grid.append(charts.get(name).element);
      }
      charts.get(name).update(history, from, to);
    }
    for (const [name, chart] of charts) chart.element.hidden = !(name in figures);
  }
  return { element, update };
}
