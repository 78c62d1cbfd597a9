// A list of alerts, each with its cause and the picture at the time.

import { address } from "./api.js";
import { badge } from "./condition.js";
import { now } from "./contact.js";
import { button, el, fill, keyedList, setText } from "./dom.js";
import { duration, kindName, moment, number, sentence } from "./format.js";
import { streamLink } from "./route.js";
import { addSilence } from "./silences.js";

const MARGIN_SECONDS = 120;

export function alertList(whenEmpty) {
  const list = el("ul", { class: "rows", "aria-label": "Alerts" });
  const empty = el("p", { class: "muted", hidden: true }, whenEmpty);
  const show = keyedList(list, (alert) => alert.id, row);
  function update(alerts) {
    empty.hidden = alerts.length > 0;
    show(alerts);
  }
  return { element: el("div", {}, list, empty), update };
}

function row(first) {
  const title = `${kindName(first.kind)} on ${first.stream}`;
  const snapshot = el("div", { class: "thumbnail" });
  const link = el("a", {}, title);
  const labels = el("span", { class: "badges" });
  const [summary, cause, timing] = [el("p"), el("p"), el("p", { class: "muted" })];
  const silence = button("Silence", () => addSilence(first), { class: "writes", "aria-label": `Silence: ${title}` });
  const text = el("div", { class: "row-text" }, el("h3", {}, link, labels), summary, cause, timing);

  function update(alert) {
    const firing = alert.ended_at == null;
    const around = { from: Math.floor(alert.started_at - MARGIN_SECONDS), to: Math.ceil(alert.ended_at + MARGIN_SECONDS) };
    link.href = streamLink(alert.stream, firing ? {} : around);
    fill(snapshot, alert.has_snapshot ? snapshot.firstElementChild ?? thumbnail(alert, title) : "No picture");
    fill(labels, firing ? badge("critical", "Firing") : badge("plain", "Resolved"), alert.silenced && badge("plain", "Silenced"));
    setText(summary, sentence(alert.summary));
    setText(cause, alert.cause ? `Likely cause: ${alert.cause}` : "");
    setText(timing, timingOf(alert));
    silence.hidden = !firing;
  }
  return { element: el("li", {}, snapshot, text, silence), update };
}

function thumbnail(alert, title) {
  const source = address(`alerts/${encodeURIComponent(alert.id)}/snapshot.jpg`);
  return el("a", { href: source, target: "_blank" }, el("img", { src: source, alt: `Picture: ${title}`, loading: "lazy" }));
}

function timingOf({ kind, started_at, ended_at, score_before, score_after, resolution }) {
  const length = duration((ended_at ?? now()) - started_at);
  const parts = [`Started ${moment(started_at)}`, ended_at == null ? `${length} so far` : `lasted ${length}`];
  const inTheSummary = kind === "quality_drop";
  if (!inTheSummary && score_before != null && score_after != null) {
    parts.push(`score ${number(score_before)} → ${number(score_after)}`);
  }
  if (resolution) parts.push(resolution);
  return parts.join(" · ");
}
