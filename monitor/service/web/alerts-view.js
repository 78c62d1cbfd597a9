// Every stream's alerts, newest first, and the silences in force.

import { alertList } from "./alert-list.js";
import { get } from "./api.js";
import { poll } from "./contact.js";
import { button, el } from "./dom.js";
import { choiceFilter, chosen, searchFilter } from "./filters.js";
import { KINDS } from "./format.js";
import { pager } from "./pager.js";
import { currentRoute } from "./route.js";
import { addSilence, silenceList } from "./silences.js";

const PAGE_SIZE = 50;
const FIRING = [["", "Firing and resolved"], ["true", "Firing"], ["false", "Resolved"]];
const KIND = [["", "Every kind"], ...Object.entries(KINDS)];

export function alertsView(signal) {
  const list = alertList("No alerts.");
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const reload = poll(load, 2, signal);

  async function load() {
    const filters = { stream: currentRoute().query.stream, kind: chosen("kind", KIND), firing: chosen("firing", FIRING) };
    const { alerts } = await get("alerts", { ...filters, limit: PAGE_SIZE + 1, offset: pages.offset() });
    if (signal.aborted) return;
    const shown = alerts.slice(0, PAGE_SIZE);
    list.update(shown);
    pages.update({ shown: shown.length, more: alerts.length > PAGE_SIZE });
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Alerts")),
    searchFilter("stream", "Stream's full name", refresh),
    choiceFilter("kind", "Kind", KIND, refresh),
    choiceFilter("firing", "Show", FIRING, refresh),
    button("New silence", () => addSilence(), { class: "writes" }),
  );
  const alerts = el("section", { class: "card" }, el("h2", {}, "Newest first"), list.element);
  return { title: "Alerts", page: "alerts", content: [toolbar, silenceList(null, signal), alerts, pages.element] };
}
