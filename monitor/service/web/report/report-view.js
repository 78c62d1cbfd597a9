// Each stream's availability, quality and faults over a span. It is laid out to be printed.

import { address, call, get } from "../common/api.js";
import { now, poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { choiceFilter, chosen, chosenTag, chosenTime, tagFilter, timeFilter } from "../common/filters.js";
import { localInput } from "../common/format.js";
import { currentRoute, setQuery } from "../common/route.js";
import { outageCard } from "./events.js";
import { STREAM_NOTE, streamTable } from "./stream-table.js";

const DAY = 86400;
const SPANS = [["1", "Last 24 hours"], ["", "Last 7 days"], ["30", "Last 30 days"], ["other", "From and to…"]];
const TIMEOUT_MS = 60_000;

export function reportView(signal) {
  const summary = el("p", { class: "summary" });
  const refresh = () => reload();
  const tags = tagFilter(refresh);
  if (currentRoute().query.from || currentRoute().query.to) setQuery({ span: "other" });
  const times = [timeFilter("from", "From", "datetime-local", refresh), timeFilter("to", "To", "datetime-local", refresh)];
  const [csv, json] = ["csv", "json"].map((type) => el("a", { class: "button", download: `report.${type}` }, type.toUpperCase()));
  const table = el("table", { class: "report" });
  const card = el("section", { class: "card", hidden: true }, el("div", { class: "scroll", tabindex: 0 }, table), el("p", { class: "muted note" }, STREAM_NOTE));
  const empty = el("p", { class: "empty", hidden: true });
  const outages = outageCard();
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
    fill(table, report && streamTable(report));
    outages.update(report ?? { streams, outages: [] });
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
  return { title: "Report", page: "report", content: [toolbar, empty, el("div", { class: "report-cards" }, card, outages.element)] };
}

function fullTime(time, timeZoneName) {
  const parts = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  return new Date(time * 1000).toLocaleString(undefined, { ...parts, timeZoneName });
}
