// A list of alerts, each with its cause and the picture at the time.

import { badge } from "../streams/condition.js";
import { button, el, fill, keyedList, setText } from "../common/dom.js";
import { kindOnTracks, moment, number, sentence } from "../common/format.js";
import { incidentLink } from "../common/route.js";
import { addSilence } from "./silence-form.js";
import { still } from "./still.js";
import { troubleEnd, troubleLength } from "./trouble.js";

export const alertPath = (id) => `alerts/${encodeURIComponent(id)}`;
export const alertTitle = (alert, streamTitle) => `${kindOnTracks(alert.kind, alert.track)} on ${streamTitle || alert.stream}`;

export const incidentWords = (alert) => (alert.is_root ? "Root of an incident" : "Symptom of an incident");

export const alertBadges = (alert) => [
  alert.ended_at == null ? badge("critical", "Firing") : badge("plain", "Resolved"),
  alert.silenced && (alert.ended_at == null || !alert.notified) && badge("silenced", "Silenced"),
];

export function alertList(whenEmpty, { linksIncident = true } = {}) {
  const list = el("ul", { class: "rows", "aria-label": "Alerts" });
  const empty = el("p", { class: "muted", hidden: true }, whenEmpty);
  const show = keyedList(list, (alert) => alert.id, (alert) => row(alert, linksIncident));
  function update(alerts) {
    empty.hidden = alerts.length > 0;
    show(alerts);
  }
  return { element: el("div", {}, list, empty), update };
}

function row(first, linksIncident) {
  const title = alertTitle(first);
  const snapshot = still(`Picture: ${title}`);
  const link = el("a", { href: `#/${alertPath(first.id)}` }, title);
  const labels = el("span", { class: "badges" });
  const [summary, cause, timing] = [el("p"), el("p"), el("p", { class: "muted" })];
  const silence = button("Silence", () => addSilence(first), { class: "writes", "aria-label": `Silence: ${title}` });
  const text = el("div", { class: "row-text" }, el("h3", {}, link, labels), summary, cause, timing);

  function update(alert) {
    const file = alert.has_damage ? "damage.jpg" : alert.has_snapshot && "snapshot.jpg";
    snapshot.update(file ? `${alertPath(alert.id)}/${file}` : null);
    fill(labels, alertBadges(alert), !linksIncident && alert.is_root && badge("warning", "Root"));
    setText(summary, sentence(alert.summary));
    setText(cause, alert.cause ? `Likely cause: ${alert.cause}` : "");
    const incident = linksIncident && alert.incident && [" · ", el("a", { href: incidentLink(alert.incident) }, incidentWords(alert))];
    fill(timing, timingOf(alert), incident);
    silence.hidden = alert.ended_at != null;
  }
  const thumbnail = el("a", { class: "picture-link", href: link.getAttribute("href"), tabindex: -1 }, snapshot.element);
  return { element: el("li", {}, thumbnail, text, silence), update };
}

function timingOf(alert) {
  const { kind, began_at, score_before, score_after, resolution } = alert;
  const length = troubleLength(alert);
  const parts = [`Began ${moment(began_at)}`, troubleEnd(alert) == null ? `${length} so far` : `lasted ${length}`];
  const inTheSummary = kind === "quality_drop";
  if (!inTheSummary && score_before != null && score_after != null) {
    parts.push(`score ${number(score_before)} → ${number(score_after)}`);
  }
  if (resolution) parts.push(resolution);
  return parts.join(" · ");
}
