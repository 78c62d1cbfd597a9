// The lists under the report's table.

import { now } from "../common/contact.js";
import { el, fill, setText } from "../common/dom.js";
import { clock, moment, number, plural, sentence } from "../common/format.js";
import { streamLink } from "../common/route.js";

const MARGIN_SECONDS = 60;

/** A card that is hidden while it has no rows. `total` may be more than the rows that the report lists. */
function listCard(noun) {
  const heading = `${sentence(noun)}s`;
  const [list, counted] = [el("ul", { class: "events", "aria-label": heading }), el("p", { class: "muted" })];
  const element = el("section", { class: "card", hidden: true }, el("header", {}, el("h2", {}, heading), counted), list);
  function show(rows, total) {
    element.hidden = !rows.length;
    setText(counted, total > rows.length ? `The latest ${number(rows.length)} of ${number(total)}` : plural(rows.length, noun));
    fill(list, rows);
  }
  return { element, show };
}

function eventRow(link, title, beganAt, seconds, isOver, words) {
  const length = `${clock(Math.max(seconds, 1))}${isOver ? "" : " so far"}`;
  return el("li", {}, el("a", { href: link }, title), el("span", {}, moment(beganAt)), el("strong", {}, length), el("span", { class: "muted" }, words));
}

export function outageCard() {
  const { element, show } = listCard("outage");
  function update({ streams, outages }) {
    const titles = new Map(streams.map((row) => [row.name, row.title || row.name]));
    const row = ({ stream, started_at, ended_at, down_seconds, reason }) => {
      const around = { from: Math.floor(started_at - MARGIN_SECONDS), to: Math.ceil((ended_at ?? now()) + MARGIN_SECONDS) };
      return eventRow(streamLink(stream, around), titles.get(stream), started_at, down_seconds, ended_at != null, sentence(reason));
    };
    show(outages.map(row), streams.reduce((sum, each) => sum + each.outages, 0));
  }
  return { element, update };
}
