// One alert's page: what happened and when, the last good picture beside the bad one, the broken parts, and the clip.

import { alertBadges, alertPath, alertTitle, incidentWords } from "./alert-list.js";
import { getOrNull, streamPath } from "../common/api.js";
import { poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { figureCard } from "../streams/figures.js";
import { duration, moment, number, sentence } from "../common/format.js";
import { incidentLink, streamLink } from "../common/route.js";
import { addSilence } from "./silence-form.js";
import { evidence } from "./evidence.js";
import { troubleEnd, troubleLength } from "./trouble.js";

const MARGIN_SECONDS = 120;

export function alertView(id, signal) {
  let alert, title;
  const [heading, labels] = [el("h1", {}, "Alert"), el("span", { class: "badges current" })];
  const history = el("a", { class: "button" }, "Stream's history");
  const silence = button("Silence", () => addSilence(alert), { class: "writes" });
  const missing = el("p", { class: "empty", hidden: true }, "There is no such alert. ", el("a", { href: "#/alerts" }, "See all alerts"));
  const facts = figureCard("What happened", factsOf);
  const kept = evidence(id);
  const columns = el(
    "div",
    { class: "alert-page", hidden: true },
    el("div", { class: "wide" }, facts.element, kept.why, kept.pictures),
    el("div", { class: "wide" }, kept.damage, kept.clip),
  );

  async function load() {
    alert = await getOrNull(alertPath(id));
    missing.hidden = Boolean(alert);
    columns.hidden = history.hidden = !alert;
    silence.hidden = !alert || alert.ended_at != null;
    if (!alert) return;
    title ??= (await getOrNull(streamPath(alert.stream)))?.title ?? "";
    setText(heading, alertTitle(alert, title));
    fill(labels, alertBadges(alert));
    const around = { from: Math.floor(alert.began_at - MARGIN_SECONDS), to: Math.ceil(troubleEnd(alert) + MARGIN_SECONDS) };
    history.href = streamLink(alert.stream, alert.ended_at == null ? {} : around);
    facts.update(alert);
    await kept.update(alert);
  }
  poll(load, 2, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, labels), history, silence);
  return { title: "Alert", page: "alerts", content: [toolbar, missing, columns] };
}

function factsOf(alert) {
  const { stream, summary, cause, began_at, started_at, ended_at, score_before, score_after, resolution } = alert;
  const [end, length] = [troubleEnd(alert), troubleLength(alert)];
  return [
    ["Stream", stream],
    ["Summary", sentence(summary)],
    cause && ["Likely cause", sentence(cause)],
    alert.incident && ["Incident", el("a", { href: incidentLink(alert.incident) }, incidentWords(alert))],
    ["Began", moment(began_at)],
    ["Fired", `${moment(started_at)}, ${duration(started_at - began_at)} later`],
    end == null ? ["So far", length] : ["Lasted", `${length}, until ${moment(end)}`],
    ended_at != null && ["Resolved", moment(ended_at)],
    score_before != null && ["Score", `${number(score_before)} → ${score_after == null ? "none" : number(score_after)}`],
    resolution && ["Resolution", resolution],
  ];
}
