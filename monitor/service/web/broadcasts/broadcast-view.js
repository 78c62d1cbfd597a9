// One broadcast's page, which is made to be printed and sent to its streamer. It shows no URL.

import { broadcastBadges, broadcastName, PARTIES } from "./broadcast.js";
import { address, getOrNull, queryString } from "../common/api.js";
import { now, poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { clock, moment, number, sentence, size } from "../common/format.js";
import { scoreChart } from "../streams/chart.js";
import { figureCharts } from "../streams/figure-charts.js";
import { figureCard } from "../streams/figures.js";

const ENDS = { signed_off: "Signed off", server_lost: "Its server was lost", broke_off: "Broke off", unseen: "Not seen" };

export function broadcastView(id, signal) {
  const [heading, labels] = [el("h1", {}, "Broadcast"), el("span")];
  const missing = el("p", { class: "empty", hidden: true }, "There is no such broadcast. ", el("a", { href: "#/broadcasts" }, "See all broadcasts"));
  const verdict = el("p", { class: "verdict" });
  const facts = figureCard("On the air", factsOf);
  const noZoom = () => {};
  const [chart, figures] = [scoreChart(noZoom, signal), figureCharts("Bitrate and frame rate", noZoom, signal)];
  const flaws = el("ul", { class: "rows", "aria-label": "Faults" });
  const flawCard = el("section", { class: "card" }, el("h2", {}, "Faults"), flaws);
  const cards = el(
    "div",
    { class: "broadcast", hidden: true },
    el("section", { class: "card" }, el("h2", {}, "Verdict"), verdict),
    facts.element,
    el("section", { class: "card" }, el("h2", {}, "Score, from 0 to 100"), chart.element),
    figures.element,
    flawCard,
  );

  async function load() {
    const broadcast = await getOrNull(`broadcasts/${id}`);
    if (signal.aborted) return;
    missing.hidden = Boolean(broadcast);
    cards.hidden = !broadcast;
    if (!broadcast) return;
    const [from, to] = [broadcast.began_at, broadcast.ended_at ?? now()];
    setText(heading, `Broadcast: ${broadcastName(broadcast)}`);
    fill(labels, broadcastBadges(broadcast));
    setText(verdict, broadcast.summary);
    facts.update(broadcast);
    chart.update({ ...broadcast, alerts: [], outages: [], markers: [] }, from, to);
    figures.update(broadcast.figures, from, to);
    flawCard.hidden = !broadcast.flaws.length;
    fill(flaws, broadcast.flaws.map((flaw) => flawRow(flaw, broadcast)));
  }
  poll(load, 2, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, labels), button("Print", () => print()));
  return { title: "Broadcast", page: "broadcasts", content: [toolbar, missing, cards] };
}

/** With its date and its zone, because the page is read on another day and in another place. */
const wholeMoment = (unixSeconds) => new Date(unixSeconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long", hourCycle: "h23" });
const broadcastsOf = (stream) => el("a", { href: `#/broadcasts${queryString({ stream })}` }, stream);

function factsOf(broadcast) {
  const { stream, reference, began_at, ended_at, how_it_ended, mean_score, codec } = broadcast;
  return [
    ["Stream", broadcastsOf(stream)],
    reference && ["Source", broadcastsOf(reference)],
    ["Began", wholeMoment(began_at)],
    ended_at != null && ["Ended", wholeMoment(ended_at)],
    [ended_at == null ? "So far" : "Lasted", clock((ended_at ?? now()) - began_at)],
    how_it_ended && ["Its end", ENDS[how_it_ended]],
    ["Video", `${size(broadcast)} ${codec ?? ""}`],
    ["Mean score", number(mean_score)],
  ];
}

function flawRow({ kind, label, party, first_at, summary, decisive, has_picture }, { id, began_at }) {
  const picture = has_picture && el("div", { class: "thumbnail" }, el("img", { src: address(`broadcasts/${id}/${kind}.jpg`), alt: `Picture: ${label}` }));
  const details = [`${PARTIES[party]}`, `first at ${moment(first_at)}, ${clock(first_at - began_at)} in`, !decisive && "too brief to count for the verdict"];
  const text = el("div", { class: "row-text" }, el("h3", {}, label), el("p", {}, `${sentence(summary)}.`), el("p", { class: "muted" }, details.filter(Boolean).join(" · ")));
  return el("li", {}, text, picture);
}
