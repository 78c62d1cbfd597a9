// A list of incidents, each with its root and where that lies.

import { el, fill, keyedList, setText } from "../common/dom.js";
import { kindName, moment, plural, sentence } from "../common/format.js";
import { channelLink, incidentLink } from "../common/route.js";
import { badge } from "../streams/condition.js";

export const incidentTitle = ({ kind, stream }) => `${kindName(kind)} on ${stream}`;
export const incidentBadge = ({ ended_at }) => (ended_at == null ? badge("critical", "Open") : badge("plain", "Ended"));

export function incidentList(whenEmpty) {
  const list = el("ul", { class: "rows", "aria-label": "Incidents" });
  const empty = el("p", { class: "muted", hidden: true }, whenEmpty);
  const show = keyedList(list, (incident) => incident.id, row);
  function update(incidents) {
    empty.hidden = incidents.length > 0;
    show(incidents);
  }
  return { element: el("div", {}, list, empty), update };
}

function row({ id }) {
  const [link, labels] = [el("a", { href: incidentLink(id) }), el("span", { class: "badges" })];
  const [summary, details] = [el("p"), el("p", { class: "muted" })];
  function update(incident) {
    const { channel, stage, symptoms, began_at, cleared_at } = incident;
    setText(link, incidentTitle(incident));
    fill(labels, incidentBadge(incident));
    setText(summary, incident.summary);
    const words = [stage && `stage ${stage}`, `began ${moment(began_at)}`, cleared_at != null && `ended ${moment(cleared_at)}`, symptoms.length && plural(symptoms.length, "symptom")];
    const text = words.filter(Boolean).join(" · ");
    fill(details, channel ? [el("a", { href: channelLink(channel) }, channel), ` · ${text}`] : sentence(text));
  }
  return { element: el("li", {}, el("div", { class: "row-text" }, el("h3", {}, link, labels), summary, details)), update };
}
