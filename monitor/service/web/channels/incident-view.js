// One incident's page: its root, its timeline, its alerts, and the pictures and clip of each.

import { alertList, alertPath, alertTitle } from "../alerts/alert-list.js";
import { evidence } from "../alerts/evidence.js";
import { getOrNull } from "../common/api.js";
import { now, poll } from "../common/contact.js";
import { el, fill, setText } from "../common/dom.js";
import { duration, moment, sentence } from "../common/format.js";
import { channelLink, incidentLink, redirect, streamLink } from "../common/route.js";
import { figureCard } from "../streams/figures.js";
import { incidentBadge, incidentTitle } from "./incident-list.js";

const ALERTS_LISTED = 100;

export function incidentView(id, signal) {
  const [heading, labels] = [el("h1", {}, "Incident"), el("span", { class: "badges current" })];
  const missing = el("p", { class: "empty", hidden: true }, "There is no such incident. ", el("a", { href: "#/incidents" }, "See all incidents"));
  const facts = figureCard("What happened", factsOf);
  const timeline = el("ol", { class: "timeline", "aria-label": "Timeline" });
  const alerts = alertList("", { linksIncident: false });
  const alertHeading = el("h2");
  const alertCard = el("section", { class: "card later" }, alertHeading, alerts.element);
  const viewer = evidenceViewer(() => reload());
  const columns = el(
    "div",
    { class: "alert-page", hidden: true },
    el("div", { class: "wide" }, facts.element, el("section", { class: "card later" }, el("h2", {}, "Timeline"), timeline), alertCard),
    viewer.element,
  );

  async function load() {
    const incident = await getOrNull(`incidents/${id}`);
    if (signal.aborted) return;
    missing.hidden = Boolean(incident);
    columns.hidden = !incident;
    if (!incident) return;
    if (incident.id !== id) return redirect(incidentLink(incident.id)); // it was merged into that one
    setText(heading, `Incident: ${incidentTitle(incident)}`);
    fill(labels, incidentBadge(incident));
    facts.update(incident);
    fill(timeline, incident.timeline.map(timelineRow));
    const listed = incident.alerts.slice(0, ALERTS_LISTED);
    setText(alertHeading, listed.length < incident.alerts.length ? `The first ${listed.length} of ${incident.alerts.length} alerts` : "Alerts");
    alerts.update(listed);
    await viewer.update(listed, incident.root);
  }
  const reload = poll(load, 2, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, labels));
  return { title: "Incident", page: "incidents", content: [toolbar, missing, columns] };
}

function factsOf({ channel, stage, stream, summary, cause, began_at, announced_at, cleared_at: cleared, alerts }) {
  const wasUnwatched = alerts.some((alert) => alert.unwatched_seconds > 0);
  const length = `${duration((cleared ?? now()) - began_at)}${wasUnwatched ? ", not all of it watched" : ""}`;
  return [
    ["Summary", summary],
    cause && ["Likely cause", sentence(cause)],
    channel && ["Channel", el("a", { href: channelLink(channel) }, channel)],
    stage && ["Stage", stage],
    ["Stream", el("a", { href: streamLink(stream) }, stream)],
    ["Began", moment(began_at)],
    announced_at != null && ["Announced", moment(announced_at)],
    cleared == null ? ["So far", length] : ["Lasted", `${length}, until ${moment(cleared)}`],
  ];
}

function timelineRow({ at, event, text, alert }) {
  return el("li", { "data-event": event }, el("time", {}, moment(at)), alert ? el("a", { href: `#/${alertPath(alert)}` }, text) : el("span", {}, text));
}

/** The pictures and the clip of one alert at a time: the root's, whichever that is, until the user chooses another's. */
function evidenceViewer(refresh) {
  const choice = el("select", { onchange: choose });
  const cards = el("div", { class: "wide" });
  let chosenId = null;
  let shown = null;

  function choose() {
    chosenId = choice.value;
    refresh();
  }

  async function update(alerts, root) {
    const alert = alerts.find(({ id }) => id === chosenId) ?? alerts[0];
    if (!alert) return;
    fill(choice, alerts.map((each) => el("option", { value: each.id }, `${each.id === root ? "Root" : "Symptom"}: ${alertTitle(each)}`)));
    choice.value = alert.id;
    if (shown?.id !== alert.id) {
      shown = { id: alert.id, ...evidence(alert.id) };
      cards.replaceChildren(shown.clip, shown.pictures, shown.damage, shown.why);
    }
    await shown.update(alert);
  }
  return { element: el("div", { class: "wide" }, el("label", { class: "inline" }, "Show", choice), cards), update };
}
