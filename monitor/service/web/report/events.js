// The lists under the report's table.

import { now } from "../common/contact.js";
import { el, fill, setText } from "../common/dom.js";
import { clock, moment, NONE, number, plural, sentence } from "../common/format.js";
import { incidentLink, streamLink } from "../common/route.js";

const MARGIN_SECONDS = 60;
const MAX_ROWS = 1000;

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

function eventRow(name, beganAt, fact, words) {
  return el("li", {}, name, el("span", {}, moment(beganAt)), el("strong", {}, fact), el("span", { class: "muted" }, words));
}

const titlesOf = (rows) => new Map(rows.map((row) => [row.name, row.title || row.name]));
const sumOf = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0);

export function outageCard() {
  const { element, show } = listCard("outage");
  function update({ streams, channels, outages }) {
    const titles = titlesOf([...streams, ...channels]);
    const row = ({ stream, channel, started_at, ended_at, down_seconds, reason }) => {
      const around = { from: Math.floor(started_at - MARGIN_SECONDS), to: Math.ceil((ended_at ?? now()) + MARGIN_SECONDS) };
      const name = channel ? el("span", {}, titles.get(channel)) : el("a", { href: streamLink(stream, around) }, titles.get(stream));
      const length = `${clock(Math.max(down_seconds, 1))}${ended_at == null ? " so far" : ""}`;
      return eventRow(name, started_at, length, channel ? reason : sentence(reason)); // a channel's begins with a stream's name
    };
    show(outages.map(row), sumOf([...streams, ...channels], "outages"));
  }
  return { element, update };
}

export function incidentCard() {
  const { element, show } = listCard("incident");
  function update({ channels }) {
    const titles = titlesOf(channels);
    const row = ({ id, channel, stage, summary, began_at }) =>
      eventRow(el("a", { href: incidentLink(id) }, titles.get(channel)), began_at, stage ?? NONE, summary);
    const incidents = channels.flatMap((channel) => channel.incidents).sort((a, b) => b.began_at - a.began_at);
    show(incidents.slice(0, MAX_ROWS).map(row), sumOf(channels, "incident_count"));
  }
  return { element, update };
}
