// Every stream's alerts, newest first, and the silences.

import { alertList } from "./alert-list.js";
import { address, get } from "../common/api.js";
import { poll } from "../common/contact.js";
import { button, el } from "../common/dom.js";
import { choiceFilter, chosen, chosenTag, chosenTime, chosenWords, searchFilter, tagFilter, timeFilter } from "../common/filters.js";
import { KINDS } from "../common/format.js";
import { pager } from "../common/pager.js";
import { currentRoute } from "../common/route.js";
import { addSilence } from "./silence-form.js";
import { silenceList } from "./silences.js";

const PAGE_SIZE = 50;
const FIRING = [["", "Firing and resolved"], ["true", "Firing"], ["false", "Resolved"]];
const KIND = [["", "Every kind"], ...Object.entries(KINDS)];

export function alertsView(signal) {
  const list = alertList("No alerts.");
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const tags = tagFilter(refresh);
  const csv = el("a", { class: "button", download: "alerts.csv" }, "Export CSV");
  const reload = poll(load, 2, signal);
  poll(async () => tags.update((await get("streams", { limit: 1 })).tags), 30, signal);

  async function load() {
    const filters = {
      q: chosenWords(),
      stream: currentRoute().query.stream?.slice(0, 64),
      tag: chosenTag(),
      kind: chosen("kind", KIND),
      firing: chosen("firing", FIRING),
      from: chosenTime("from"),
      to: chosenTime("to", { endOfDay: true }),
    };
    const backwards = filters.to != null && filters.from > filters.to;
    const { alerts = [] } = backwards ? {} : await get("alerts", { ...filters, limit: PAGE_SIZE + 1, offset: pages.offset() });
    csv.href = address("alerts.csv", filters);
    csv.hidden = backwards;
    if (signal.aborted) return;
    const shown = alerts.slice(0, PAGE_SIZE);
    list.update(shown);
    pages.update({ shown: shown.length, more: alerts.length > PAGE_SIZE });
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Alerts"), onlyOf(currentRoute().query.stream)),
    searchFilter("q", "Find a stream", refresh),
    tags.element,
    choiceFilter("kind", "Kind", KIND, refresh),
    choiceFilter("firing", "Show", FIRING, refresh),
    timeFilter("from", "From", "date", refresh),
    timeFilter("to", "To", "date", refresh),
    button("New silence", () => addSilence(), { class: "writes" }),
  );
  const alerts = el("section", { class: "card" }, el("header", {}, el("h2", {}, "Newest first"), csv), list.element);
  return { title: "Alerts", page: "alerts", content: [toolbar, silenceList({}, signal), alerts, pages.element] };
}

const onlyOf = (stream) => (stream ? el("p", { class: "summary" }, `Of ${stream} only · `, el("a", { href: "#/alerts" }, "Show all")) : null);
