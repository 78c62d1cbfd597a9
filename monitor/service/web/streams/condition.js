// How a stream is doing, in words and shapes as well as colour. Shared by the wall and a stream's page.

import { address, streamPath } from "../common/api.js";
import { el, fill, setText } from "../common/dom.js";
import { kindName, kindOnTracks, NONE, sentence, STATES } from "../common/format.js";
import { levelMeter } from "./level-meter.js";

/** `level` is critical, warning, good, silenced or plain; each has its own shape. */
export const badge = (level, text) => el("span", { class: `badge ${level}` }, text);

export const isDown = (stream) => stream.health === "down";

/** A ladder has `parts`: its rungs, and itself while its master playlist is in trouble. A channel's are its streams. */
const partsOf = (stream) => stream.parts ?? [stream];

const covers = (stream, kind) => stream.silenced_kinds?.includes(kind) ?? true;

/** Why no new video comes from a playlist, before that has lasted long enough to be a stall. */
const lateness = (stream) => (stream.state === "live" && stream.playlist?.trouble) || null;

/** The kinds of alert that are firing, or that are on their way. */
const troubleKinds = (stream) => [...new Set([...(isDown(stream) ? ["down"] : []), ...stream.alerts, ...stream.faults])];

/** The name of a kind of trouble, with the sound tracks that have it. */
function troubleName(stream, kind) {
  const tracks = partsOf(stream).flatMap((part) => part.audio_tracks ?? []);
  const troubled = tracks.filter(({ alerts, faults }) => alerts.includes(kind) || faults.includes(kind));
  return kindOnTracks(kind, ...new Set(troubled.map(({ track }) => track)));
}

/** Whether "Silenced" is the whole truth: silences cover all that is wrong, or else all that could be. */
function isSilenced(stream) {
  const troubled = partsOf(stream).filter((part) => troubleKinds(part).length);
  if (!troubled.length) return partsOf(stream).every((part) => part.silenced_kinds === null);
  return troubled.every((part) => troubleKinds(part).every((kind) => covers(part, kind)));
}

/** A ladder has the severity of its `worst` part. */
export function severity(stream) {
  if (stream.worst) return severity(stream.worst);
  const loud = troubleKinds(stream).filter((kind) => !covers(stream, kind));
  if (loud.some((kind) => kind === "down" || stream.alerts.includes(kind))) return "critical";
  if (!loud.length && (stream.alerts.length || isDown(stream))) return "silenced";
  return stream.faults.length || stream.monitor_fault || lateness(stream) ? "warning" : "plain";
}

/** What is wrong, in a word or two that can be read from across a room. */
export function trouble(stream) {
  if (stream.worst) {
    const words = trouble(stream.worst);
    const alike = stream.rungs.filter((rung) => trouble(rung) === words);
    return words && alike.length && alike.length < stream.rungs.length ? `${alike.map((rung) => rung.rung.variant).join(", ")}: ${words}` : words;
  }
  if (stream.monitor_fault) return "Not watched";
  if (isDown(stream) && stream.alerts.includes("down")) return kindName("down");
  if (stream.state !== "live") return STATES[stream.state];
  const loudFirst = troubleKinds(stream).sort((a, b) => covers(stream, a) - covers(stream, b));
  return loudFirst.slice(0, 2).map((kind) => troubleName(stream, kind)).join(", ") || (lateness(stream) ? "Late" : "");
}

function stateBadge(stream) {
  if (stream.monitor_fault) return badge("warning", "Not watched");
  if (lateness(stream)) return badge("warning", "Late");
  return badge(isDown(stream) ? "critical" : stream.health === "up" ? "good" : "plain", STATES[stream.state]);
}

function alertBadge(stream, kind) {
  const isCovered = partsOf(stream).every((part) => !part.alerts.includes(kind) || covers(part, kind));
  const name = troubleName(stream, kind);
  return isCovered && !isSilenced(stream) ? badge("silenced", `${name} alert, silenced`) : badge("critical", `${name} alert`);
}

export function silenceBadge(stream) {
  if (isSilenced(stream)) return el("span", { class: "badge silenced whole" }, "Silenced");
  return !stream.alerts.length && partsOf(stream).some((part) => part.silenced) && badge("silenced", "Partly silenced");
}

export function badges(stream) {
  return [
    stateBadge(stream),
    ...stream.alerts.map((kind) => alertBadge(stream, kind)),
    ...stream.faults.filter((kind) => !stream.alerts.includes(kind)).map((kind) => badge("warning", troubleName(stream, kind))),
    silenceBadge(stream),
    stream.relief > 0 && !stream.monitor_fault && badge("plain", "Sampled less"),
  ];
}

export function scoreReadout() {
  const value = el("strong");
  const band = el("span");
  const element = el("p", { class: "score current" }, value, band);
  function update(stream) {
    element.dataset.band = stream.band?.toLowerCase() ?? "";
    setText(value, stream.score == null ? NONE : stream.score.toFixed(0));
    setText(band, stream.score == null ? "No score" : sentence(stream.band));
  }
  return { element, update };
}

/** The latest snapshot, with the reason for a missing score written over it, and the sound's level. */
export function picture() {
  const image = el("img", { alt: "", loading: "lazy" });
  const caption = el("p", { class: "reason current" });
  const silenced = el("span", { class: "badge silenced current", "aria-hidden": "true", hidden: true });
  const level = levelMeter();
  const element = el("div", { class: "picture" });
  image.addEventListener("load", () => image.classList.remove("broken"));
  image.addEventListener("error", () => image.classList.add("broken"));
  element.append(image, caption, level.element, silenced);

  function update(stream) {
    image.hidden = stream.state !== "live" || stream.snapshot_at == null;
    const source = address(`${streamPath(stream.pictureOf ?? stream.name)}/snapshot.jpg`, { at: stream.snapshot_at });
    if (!image.hidden && image.getAttribute("src") !== source) image.src = source;
    const reason = sentence(stream.reason) || (stream.state === "live" ? "" : STATES[stream.state]);
    const failure = !image.hidden && image.classList.contains("broken") && "The picture did not load";
    fill(caption, sentence(lateness(stream)) || (stream.score == null && reason) || failure);
    level.update(stream.loudness);
    silenced.hidden = !isSilenced(stream);
  }
  return { element, update };
}
