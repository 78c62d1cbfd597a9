// The score over time, with a lane for each kind of fault and alert, for outages and for advert breaks, under it.

import { troubleSpan } from "../alerts/trouble.js";
import { el, fill } from "../common/dom.js";
import { kindOnTracks, moment, NONE, number, sentence } from "../common/format.js";
import { bandPlot, colour } from "./band-plot.js";

const HEIGHT = 240;
const LONGEST_OVERRUN = 600; // seconds after which the monitor has given up any break
const GUTTER = 36; // .lanes in views.css has the same margin

/** `onZoom(from, to)` is called when the user drags across the chart, or pinches it. */
export function scoreChart(onZoom, signal) {
  const readout = el("p", { class: "readout muted" });
  const lanes = el("div", { class: "lanes" });
  let shown = { from: 0, to: 1, points: [], alerts: [] };

  const hooks = { drawAxes: [shadeAlerts], setCursor: [({ cursor }) => showReadout(cursor.idx)] };
  const plot = bandPlot({ height: HEIGHT, yScale: { range: [0, 100] }, yAxis: { size: GUTTER, incrs: [20] }, hooks }, onZoom, signal);

  function shadeAlerts({ ctx, bbox }) {
    ctx.save();
    ctx.fillStyle = colour("--critical-wash")();
    for (const alert of shown.alerts) {
      const [start, end] = extent(alert, shown);
      ctx.fillRect(bbox.left + start * bbox.width, bbox.top, (end - start) * bbox.width, bbox.height);
    }
    ctx.restore();
  }

  function showReadout(index) {
    const point = shown.points[index];
    const spread = point?.min < point?.max ? ` (${number(point.min)} to ${number(point.max)})` : "";
    fill(readout, point ? `${moment(point.t)} · ${point.score == null ? "no score" : number(point.score, 1)}${spread}` : describe(shown));
  }

  function update(history, from, to) {
    shown = { ...history, alerts: history.alerts.map(troubleSpan), from, to };
    plot.draw(history.points, "score", from, to);
    plot.element.ariaLabel = `The score from ${moment(from)} to ${moment(to)}. ${describe(shown)}`;
    showReadout(plot.indexAtCursor());
    const outages = history.outages.map((outage) => ({ ...outage, kind: "" }));
    const breaks = breakSpans(history.markers, to);
    fill(lanes, lanesOf(outages, "outage", shown), lanesOf(shown.alerts, "alert", shown), lanesOf(history.faults, "fault", shown), lanesOf(breaks, "advert-break", shown));
  }
  return { element: el("div", {}, readout, plot.element, lanes), update };
}

function describe({ points }) {
  const scored = points.filter((point) => point.score != null);
  if (!scored.length) return "No scores in this range.";
  const mean = scored.reduce((sum, point) => sum + point.score, 0) / scored.length;
  const lowest = Math.min(...scored.map((point) => point.min));
  const highest = Math.max(...scored.map((point) => point.max));
  return `Mean ${number(mean)} · lowest ${number(lowest)} · highest ${number(highest)}`;
}

/** A start has no end while its break is on, or if the service was killed during it. */
function breakSpans(markers, to) {
  return markers.flatMap(({ t, kind, duration }, index) => {
    if (kind !== "break_start") return [];
    const next = markers[index + 1];
    const mayBeOn = !next && to < t + (duration ?? 0) + LONGEST_OVERRUN;
    return [{ kind: "", started_at: t, ended_at: next?.kind === "break_end" ? next.t : mayBeOn ? null : t + (duration ?? 0) }];
  });
}

/** Where a span starts and ends, as fractions of the range. */
function extent({ started_at, ended_at }, { from, to }) {
  return [started_at, ended_at ?? to].map((time) => Math.min(1, Math.max(0, (time - from) / (to - from))));
}

function lanesOf(spans, type, range) {
  const laneOf = (span) => `${span.kind} ${span.track ?? ""}`;
  return [...new Set(spans.map(laneOf))].sort().map((lane) => {
    const [kind, track] = lane.split(" ");
    const marks = spans.filter((span) => laneOf(span) === lane).map((span) => mark(span, range));
    const label = `${kind ? `${kindOnTracks(kind, track)} ${type}` : sentence(type.replace("-", " "))}${marks.length > 1 ? ` × ${marks.length}` : ""}`;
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
