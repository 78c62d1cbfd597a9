// Every stream's alerts, newest first, and the silences.

import { alertList } from "./alert-list.js";
import { address, get } from "../common/api.js";
import { poll } from "../common/contact.js";
import { button, el } from "../common/dom.js";
import { choiceFilter, chosen, chosenTag, chosenWords, searchFilter, tagFilter } from "../common/filters.js";
import { KINDS } from "../common/format.js";
import { pagedList } from "../common/paged-list.js";
import { currentRoute } from "../common/route.js";
import { addSilence } from "./silence-form.js";
import { silenceList } from "./silences.js";

const FIRING = [["", "Firing and resolved"], ["true", "Firing"], ["false", "Resolved"]];
const KIND = [["", "Every kind"], ...Object.entries(KINDS)];

const filters = () => ({
  q: chosenWords(),
  stream: currentRoute().query.stream?.slice(0, 64),
  tag: chosenTag(),
  kind: chosen("kind", KIND),
  firing: chosen("firing", FIRING),
});

export function alertsView(signal) {
  const list = alertList("No alerts.");
  const csv = el("a", { class: "button", download: "alerts.csv" }, "Export CSV");
  const { refresh, dates, pager } = pagedList({ name: "alerts", list, filters, onQuery }, signal);
  const tags = tagFilter(refresh);
  poll(async () => tags.update((await get("streams", { limit: 1 })).tags), 30, signal);

  function onQuery(query) {
    csv.href = address("alerts.csv", query ?? {});
    csv.hidden = !query;
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Alerts"), onlyOf(currentRoute().query.stream)),
    searchFilter("q", "Find a stream", refresh),
    tags.element,
    choiceFilter("kind", "Kind", KIND, refresh),
    choiceFilter("firing", "Show", FIRING, refresh),
    dates,
    button("New silence", () => addSilence(), { class: "writes" }),
  );
  const alerts = el("section", { class: "card" }, el("header", {}, el("h2", {}, "Newest first"), csv), list.element);
  return { title: "Alerts", page: "alerts", content: [toolbar, silenceList({}, signal), alerts, pager] };
}

const onlyOf = (stream) => (stream ? el("p", { class: "summary" }, `Of ${stream} only · `, el("a", { href: "#/alerts" }, "Show all")) : null);
