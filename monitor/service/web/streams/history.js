// A stream's past: the choice of range, the charts, the CSV link, and the outages and alerts in that range.

import { alertList } from "../alerts/alert-list.js";
import { address, get, streamPath } from "../common/api.js";
import { scoreChart } from "./chart.js";
import { figureCharts } from "./figure-charts.js";
import { now, poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { duration, moment, plural, sentence } from "../common/format.js";
import { currentRoute, setQuery } from "../common/route.js";

const RANGES = { "5m": 300, "1h": 3600, "6h": 21600, "24h": 86400, "7d": 604800, "30d": 2592000 };
const DEFAULT_RANGE = "5m";
const ALERTS_LISTED = 20;
const OUTAGES_LISTED = 10;

/** A range that follows the clock has a name; one that was zoomed into, or linked to, has none. */
function chosenRange() {
  const { query } = currentRoute();
  const [from, to] = [Number(query.from), Number(query.to)];
  if (from > 0 && from < to && to < now() + RANGES["30d"]) return { from, to };
  const name = Object.hasOwn(RANGES, query.range) ? query.range : DEFAULT_RANGE;
  const end = Math.ceil(now());
  return { name, from: end - RANGES[name], to: end };
}

function outageRow({ started_at, ended_at, down_seconds, reason }) {
  const length = `${duration(down_seconds)}${ended_at == null ? " so far" : ""}`;
  return el("li", {}, el("span", {}, moment(started_at)), el("strong", {}, length), el("span", { class: "muted" }, sentence(reason)));
}

export function historyCards(stream, signal) {
  const path = `${streamPath(stream)}/history`;
  const zoom = (from, to) => choose({ from, to });
  const [chart, figures] = [scoreChart(zoom, signal), figureCharts("By the minute", zoom, signal)];
  const alerts = alertList("No alerts in this range.");
  const heading = el("h2");
  const [outageList, outageCount] = [el("ul", { class: "outages", "aria-label": "Outages" }), el("p", { class: "muted" })];
  const outages = el("section", { class: "card", hidden: true }, el("header", {}, el("h2", {}, "Outages"), outageCount), outageList);
  const csv = el("a", { class: "button", download: `${stream}.csv` }, "Export CSV");
  const buttons = Object.keys(RANGES).map((range) => button(range, () => choose({ range })));
  let [dueAt, isKept] = [0, false];
  const reload = poll(load, 2, signal);
  addEventListener("changed", () => (dueAt = 0), { signal });

  function choose(query) {
    setQuery({ range: null, from: null, to: null, ...query });
    dueAt = 0;
    reload();
  }

  async function load() {
    if (now() < dueAt) return;
    const { name, from, to } = chosenRange();
    dueAt = now() + Math.min(30, (to - from) / 1000); // about the time that the chart takes to move by a pixel
    let history;
    try {
      history = await get(path, { from, to });
    } catch (error) {
      dueAt = 0;
      if (error.status === 404) return; // the stream's own poll says so
      throw error;
    }
    if (signal.aborted) return;
    isKept = true;
    for (const each of buttons) each.ariaPressed = String(each.textContent === name);
    setText(heading, name ? "Score" : `Score, ${moment(from)} to ${moment(to)}`);
    csv.href = address(`${path}.csv`, { from, to });
    chart.update(history, from, to);
    figures.update(history.figures, from, to);
    const newest = [...history.outages].sort((a, b) => b.started_at - a.started_at).slice(0, OUTAGES_LISTED);
    outages.hidden = !newest.length;
    setText(outageCount, `${plural(history.outages.length, "outage")} in this range`);
    fill(outageList, newest.map(outageRow));
    alerts.update([...history.alerts].sort((a, b) => b.started_at - a.started_at).slice(0, ALERTS_LISTED));
  }

  const ranges = el("div", { class: "segments", role: "group", "aria-label": "Range" }, buttons);
  const allAlerts = el("a", { href: `#/alerts?stream=${stream}` }, "All alerts of this stream");
  return {
    isKept: () => isKept,
    chart: el("section", { class: "card" }, el("header", {}, heading, ranges, csv), chart.element),
    figures: figures.element,
    outages,
    alerts: el("section", { class: "card" }, el("header", {}, el("h2", {}, "Alerts"), allAlerts), alerts.element),
  };
}
