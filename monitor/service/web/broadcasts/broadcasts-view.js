// Every broadcast: those on the air, and then the last to end.

import { broadcastBadges, broadcastLink, broadcastName } from "./broadcast.js";
import { now } from "../common/contact.js";
import { el, fill, keyedList, setText } from "../common/dom.js";
import { searchFilter } from "../common/filters.js";
import { duration, moment, number } from "../common/format.js";
import { pagedList } from "../common/paged-list.js";
import { currentRoute } from "../common/route.js";

export function broadcastsView(signal) {
  const list = broadcastList();
  const filters = () => ({ stream: currentRoute().query.stream?.slice(0, 64) });
  const paged = pagedList({ name: "broadcasts", list, filters }, signal);
  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Broadcasts"), el("p", { class: "summary" }, "Each spell on the air of a found or one-off stream")),
    searchFilter("stream", "Stream's name", paged.refresh),
    paged.dates,
  );
  return { title: "Broadcasts", page: "broadcasts", content: [toolbar, el("section", { class: "card list-only" }, list.element), paged.pager] };
}

function broadcastList() {
  const list = el("ul", { class: "rows", "aria-label": "Broadcasts" });
  const empty = el("p", { class: "muted", hidden: true }, "No broadcasts.");
  const show = keyedList(list, (broadcast) => broadcast.id, row);
  function update(broadcasts) {
    empty.hidden = broadcasts.length > 0;
    show(broadcasts);
  }
  return { element: el("div", {}, list, empty), update };
}

function row({ id }) {
  const [heading, summary, details] = [el("h3"), el("p"), el("p", { class: "muted" })];
  function update(broadcast) {
    const { title, stream, began_at, ended_at, mean_score } = broadcast;
    fill(heading, el("a", { href: broadcastLink(id) }, broadcastName(broadcast)), broadcastBadges(broadcast));
    setText(summary, broadcast.summary);
    const length = ended_at == null ? `${duration(now() - began_at)} so far` : `lasted ${duration(ended_at - began_at)}`;
    const words = [title && stream, `Began ${moment(began_at)}`, length, mean_score != null && `mean score ${number(mean_score)}`];
    setText(details, words.filter(Boolean).join(" · "));
  }
  return { element: el("li", {}, el("div", { class: "row-text" }, heading, summary, details)), update };
}
