// Every incident: the open ones, and then the newest.

import { get } from "../common/api.js";
import { poll } from "../common/contact.js";
import { el } from "../common/dom.js";
import { choiceFilter, chosen, namesFilter } from "../common/filters.js";
import { pagedList } from "../common/paged-list.js";
import { currentRoute } from "../common/route.js";
import { incidentList } from "./incident-list.js";

const OPEN = [["", "Open and ended"], ["true", "Open"], ["false", "Ended"]];

export function incidentsView(signal) {
  const list = incidentList("No incidents.");
  const filters = () => ({ channel: currentRoute().query.channel?.slice(0, 64), open: chosen("open", OPEN) });
  const { refresh, dates, pager } = pagedList({ name: "incidents", list, filters }, signal);
  const channels = namesFilter("channel", "Channel", 1, refresh);
  poll(async () => channels.update((await get("channels")).channels.map(({ name }) => name)), 60, signal);

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Incidents"), el("p", { class: "summary" }, "Alerts that belong together, under the one that explains them")),
    channels.element,
    choiceFilter("open", "Show", OPEN, refresh),
    dates,
  );
  return { title: "Incidents", page: "incidents", content: [toolbar, el("section", { class: "card list-only" }, list.element), pager] };
}
