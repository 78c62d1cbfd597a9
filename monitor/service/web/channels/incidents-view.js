// Every incident: the open ones, and then the newest.

import { get } from "../common/api.js";
import { poll } from "../common/contact.js";
import { el } from "../common/dom.js";
import { choiceFilter, chosen, chosenTime, namesFilter, timeFilter } from "../common/filters.js";
import { pager } from "../common/pager.js";
import { currentRoute } from "../common/route.js";
import { incidentList } from "./incident-list.js";

const PAGE_SIZE = 50;
const OPEN = [["", "Open and ended"], ["true", "Open"], ["false", "Ended"]];

export function incidentsView(signal) {
  const list = incidentList("No incidents.");
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const channels = namesFilter("channel", "Channel", 1, refresh);
  const reload = poll(load, 2, signal);
  poll(async () => channels.update((await get("channels")).channels.map(({ name }) => name)), 60, signal);

  async function load() {
    const filters = {
      channel: currentRoute().query.channel?.slice(0, 64),
      open: chosen("open", OPEN),
      from: chosenTime("from"),
      to: chosenTime("to", { endOfDay: true }),
    };
    const backwards = filters.to != null && filters.from > filters.to;
    const { incidents = [] } = backwards ? {} : await get("incidents", { ...filters, limit: PAGE_SIZE + 1, offset: pages.offset() });
    if (signal.aborted) return;
    const shown = incidents.slice(0, PAGE_SIZE);
    list.update(shown);
    pages.update({ shown: shown.length, more: incidents.length > PAGE_SIZE });
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Incidents"), el("p", { class: "summary" }, "Alerts that belong together, under the one that explains them")),
    channels.element,
    choiceFilter("open", "Show", OPEN, refresh),
    timeFilter("from", "From", "date", refresh),
    timeFilter("to", "To", "date", refresh),
  );
  return { title: "Incidents", page: "incidents", content: [toolbar, el("section", { class: "card list-only" }, list.element), pages.element] };
}
