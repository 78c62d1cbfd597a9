// How each stream, or each channel, fared over a span. It is laid out to be printed.

import { address, call, get } from "../common/api.js";
import { now, poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { choiceFilter, chosen, chosenTag, chosenTime, tagFilter, timeFilter } from "../common/filters.js";
import { localInput } from "../common/format.js";
import { currentRoute, setQuery } from "../common/route.js";
import { CHANNEL_NOTE, channelTable } from "./channel-table.js";
import { incidentCard, outageCard } from "./events.js";
import { streamNote, streamTable } from "./stream-table.js";

const DAY = 86400;
const RECENT = [["1", "Last 24 hours"], ["", "Last 7 days"], ["30", "Last 30 days"]];
const MONTH = /^20\d\d-(0[1-9]|1[0-2])$/;
const MONTHS_OFFERED = 4;
const SUBJECTS = [["", "By stream"], ["channel", "By channel"]];
const EMPTY = { streams: [], channels: [], outages: [] };
const TIMEOUT_MS = 60_000;

export function reportView(signal) {
  const spans = [...RECENT, ...months(), ["other", "From and to…"]];
  const summary = el("p", { class: "summary" });
  const refresh = () => reload();
  const tags = tagFilter(refresh);
  if (currentRoute().query.from || currentRoute().query.to) setQuery({ span: "other" });
  const times = [timeFilter("from", "From", "datetime-local", refresh), timeFilter("to", "To", "datetime-local", refresh)];
  const [csv, json] = ["csv", "json"].map((type) => el("a", { class: "button", download: `report.${type}` }, type.toUpperCase()));
  const table = el("table", { class: "report" });
  const note = el("p", { class: "muted note" });
  const card = el("section", { class: "card", hidden: true }, el("div", { class: "scroll", tabindex: 0 }, table), note);
  const empty = el("p", { class: "empty", hidden: true });
  const lists = [incidentCard(), outageCard()];
  let span = { from: now() - 7 * DAY, to: now() };
  const reload = poll(load, 60, signal);

  function chooseSpan() {
    const other = chosen("span", spans) === "other";
    const values = { from: other ? localInput(span.from) : "", to: other ? localInput(span.to + 59) : "" };
    setQuery(values);
    [times[0].control.value, times[1].control.value] = [values.from, values.to];
    refresh();
  }

  async function load() {
    const choice = chosen("span", spans);
    for (const time of times) time.hidden = choice !== "other";
    const by = chosen("by", SUBJECTS);
    const query = { ...spanQuery(choice), tag: chosenTag(), by };
    const [report, list] = await Promise.all([
      query.month || query.from < query.to ? call("GET", "report", { query, timeout: TIMEOUT_MS }) : null,
      get("streams", { limit: 1 }),
    ]);
    if (signal.aborted) return;
    span = report ?? query;
    tags.update(list.tags);
    const hasRows = Boolean(report?.streams.length || report?.channels.length);
    card.hidden = csv.hidden = json.hidden = !hasRows;
    empty.hidden = hasRows;
    setText(empty, report ? `No ${by || "stream"} to report on.` : "From must be earlier than To.");
    setText(summary, report ? `${fullTime(report.from)} to ${fullTime(report.to, "short")}${query.tag && ` · tagged ${query.tag}`}` : "");
    [csv.href, json.href] = [address("report.csv", query), address("report", query)];
    fill(table, report && (by ? channelTable(report) : streamTable(report)));
    setText(note, by ? CHANNEL_NOTE : streamNote(report));
    for (const each of lists) each.update(report ?? EMPTY);
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Report"), summary),
    choiceFilter("by", "Rows", SUBJECTS, refresh),
    choiceFilter("span", "Span", spans, chooseSpan),
    times,
    tags.element,
    csv,
    json,
    button("Print", () => print()),
  );
  return { title: "Report", page: "report", content: [toolbar, empty, el("div", { class: "report-cards" }, card, lists.map((each) => each.element))] };
}

/** The latest calendar months as choices, and the one in the address. */
function months() {
  const today = new Date(now() * 1000);
  const latest = Array.from({ length: MONTHS_OFFERED }, (_, back) => new Date(today.getFullYear(), today.getMonth() - back));
  const values = new Set([...latest.map((first) => localInput(first / 1000 + DAY).slice(0, 7)), currentRoute().query.span]);
  const nameOf = (value) => new Date(`${value}-15T00:00`).toLocaleDateString(undefined, { month: "short", year: "numeric" });
  return [...values].filter((value) => MONTH.test(value)).map((value) => [value, nameOf(value)]);
}

/** The API's parameters for a choice of span. A month is that of this browser's time zone. */
function spanQuery(choice) {
  if (MONTH.test(choice)) return { month: choice, timezone: Intl.DateTimeFormat().resolvedOptions().timeZone };
  const to = chosenTime("to", { endOfDay: true }) ?? Math.ceil(now());
  return { from: chosenTime("from") ?? Math.max(0, to - (Number(choice) || 7) * DAY), to };
}

function fullTime(time, timeZoneName) {
  const parts = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  return new Date(time * 1000).toLocaleString(undefined, { ...parts, timeZoneName });
}
