// Each stream's availability, quality and faults over a span. It is laid out to be printed.

import { address, call, get } from "../common/api.js";
import { now, poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { choiceFilter, chosen, chosenTag, chosenTime, tagFilter, timeFilter } from "../common/filters.js";
import { clock, kindName, KINDS, localInput, NONE, number, plural } from "../common/format.js";
import { currentRoute, setQuery, streamLink } from "../common/route.js";

const DAY = 86400;
const SPANS = [["1", "Last 24 hours"], ["", "Last 7 days"], ["30", "Last 30 days"], ["other", "From and to…"]];
const TIMEOUT_MS = 60_000;
const NOTE =
  "Availability is the share of the time watched in which a stream was live, and free of black, freeze, silence, " +
  "test patterns and slates. " +
  "Time in which the monitor was not watching counts as neither up nor down. Times are h:mm:ss. " +
  "Scores run from 0 to 100; the worst 5% lie at or under the figure given.";

export function reportView(signal) {
  const summary = el("p", { class: "summary" });
  const refresh = () => reload();
  const tags = tagFilter(refresh);
  if (currentRoute().query.from || currentRoute().query.to) setQuery({ span: "other" });
  const times = [timeFilter("from", "From", "datetime-local", refresh), timeFilter("to", "To", "datetime-local", refresh)];
  const [csv, json] = ["csv", "json"].map((type) => el("a", { class: "button", download: `report.${type}` }, type.toUpperCase()));
  const table = el("table", { class: "report" });
  const card = el("section", { class: "card", hidden: true }, el("div", { class: "scroll", tabindex: 0 }, table), el("p", { class: "muted note" }, NOTE));
  const empty = el("p", { class: "empty", hidden: true });
  let span = { from: now() - 7 * DAY, to: now() };
  const reload = poll(load, 60, signal);

  function chooseSpan() {
    const other = chosen("span", SPANS) === "other";
    const values = { from: other ? localInput(span.from) : "", to: other ? localInput(span.to + 59) : "" };
    setQuery(values);
    [times[0].control.value, times[1].control.value] = [values.from, values.to];
    refresh();
  }

  async function load() {
    const choice = chosen("span", SPANS);
    for (const time of times) time.hidden = choice !== "other";
    const to = chosenTime("to", { endOfDay: true }) ?? Math.ceil(now());
    span = { from: chosenTime("from") ?? Math.max(0, to - (Number(choice) || 7) * DAY), to };
    const query = { ...span, tag: chosenTag() };
    const [report, list] = await Promise.all([
      span.from < span.to ? call("GET", "report", { query, timeout: TIMEOUT_MS }) : null,
      get("streams", { limit: 1 }),
    ]);
    if (signal.aborted) return;
    tags.update(list.tags);
    const streams = report?.streams ?? [];
    card.hidden = csv.hidden = json.hidden = !streams.length;
    empty.hidden = streams.length > 0;
    setText(empty, report ? "No stream to report on." : "From must be earlier than To.");
    setText(summary, report ? `${fullTime(report.from)} to ${fullTime(report.to, "short")}${query.tag && ` · tagged ${query.tag}`}` : "");
    [csv.href, json.href] = [address("report.csv", query), address("report", query)];
    fill(table, tableOf(streams));
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Report"), summary),
    choiceFilter("span", "Span", SPANS, chooseSpan),
    times,
    tags.element,
    csv,
    json,
    button("Print", () => print()),
  );
  return { title: "Report", page: "report", content: [toolbar, empty, card] };
}

function fullTime(time, timeZoneName) {
  const parts = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  return new Date(time * 1000).toLocaleString(undefined, { ...parts, timeZoneName });
}

/** Rounded down, so that only a flawless span shows as 100%. */
function percent(share) {
  if (share == null) return NONE;
  return (Math.floor(share * 1e5 + 1e-7) / 1e5).toLocaleString(undefined, { style: "percent", minimumFractionDigits: 3 });
}

function tableOf(streams) {
  const kinds = Object.keys(KINDS).filter((kind) => streams.some((stream) => stream.fault_seconds[kind] > 0));
  const seconds = (value) => (value > 0 ? clock(Math.max(value, 1)) : NONE);
  const count = (value) => (value ? number(value) : NONE);
  const columns = [
    ["Availability", (row) => percent(row.availability)],
    ["Watched", (row) => seconds(row.watched_seconds)],
    ["Not watched", (row) => seconds(row.not_watched_seconds)],
    ["Mean score", (row) => number(row.mean_score)],
    ["Worst 5%", (row) => number(row.worst_5_percent)],
    ["Outages", (row) => count(row.outages)],
    ["Down", (row) => seconds(row.down_seconds)],
    ...kinds.map((kind) => [kindName(kind), (row) => seconds(row.fault_seconds[kind])]),
    ["Alerts", (row) => count(row.alerts)],
  ];
  const line = (row, ...heading) => el("tr", {}, el("th", { scope: "row" }, heading), columns.map(([, cell]) => el("td", {}, cell(row))));
  const stream = (row) => {
    const details = [row.title && row.name, ...row.tags].filter(Boolean).join(" · ");
    return line(row, el("a", { href: streamLink(row.name) }, row.title || row.name), details && el("small", {}, details));
  };
  return [
    el("thead", {}, el("tr", {}, ["Stream", ...columns.map(([title]) => title)].map((title) => el("th", { scope: "col" }, title)))),
    el("tbody", {}, streams.map(stream)),
    streams.length > 1 && el("tbody", { class: "total" }, line(total(streams, kinds), plural(streams.length, "stream"))),
  ];
}

/** It has no scores: those of different pictures do not add up to anything. */
function total(streams, kinds) {
  const add = (valueOf) => streams.reduce((sum, stream) => sum + (valueOf(stream) ?? 0), 0);
  const keys = ["watched_seconds", "not_watched_seconds", "down_seconds", "outages", "alerts"];
  const sums = Object.fromEntries(keys.map((key) => [key, add((stream) => stream[key])]));
  return {
    ...sums,
    availability: sums.watched_seconds ? add((stream) => stream.availability * stream.watched_seconds) / sums.watched_seconds : null,
    fault_seconds: Object.fromEntries(kinds.map((kind) => [kind, add((stream) => stream.fault_seconds[kind])])),
  };
}
