// How a stream is doing, in words and shapes as well as colour. Shared by the wall and a stream's page.

import { address, streamPath } from "../common/api.js";
import { el, fill, setText } from "../common/dom.js";
import { kindName, NONE, sentence, STATES } from "../common/format.js";
import { levelMeter } from "./level-meter.js";

/** `level` is critical, warning, good, silenced or plain; each has its own shape. */
export const badge = (level, text) => el("span", { class: `badge ${level}` }, text);

const isDown = (stream) => stream.health === "down";

/** A ladder has its `worst` rendition. A stream is `excused` while a silence covers all of its alerts. */
export function severity(stream) {
  if (stream.worst) return severity(stream.worst);
  if (stream.excused) return "silenced";
  if (stream.alerts.length || isDown(stream)) return "critical";
  return stream.faults.length || stream.monitor_fault ? "warning" : "plain";
}

/** What is wrong, in a word or two that can be read from across a room. */
export function trouble(stream) {
  if (stream.worst) {
    const words = trouble(stream.worst);
    return words && stream.rungs.some((rung) => trouble(rung) !== words) ? `${stream.worst.rung.variant}: ${words}` : words;
  }
  if (stream.monitor_fault) return "Not watched";
  if (isDown(stream)) return stream.alerts.includes("down") ? kindName("down") : STATES[stream.state];
  return [...new Set([...stream.alerts, ...stream.faults])].slice(0, 2).map(kindName).join(", ");
}

function stateBadge(stream) {
  if (stream.monitor_fault) return badge("warning", "Not watched");
  return badge(isDown(stream) ? "critical" : stream.health === "up" ? "good" : "plain", STATES[stream.state]);
}

export function badges(stream) {
  return [
    stateBadge(stream),
    ...stream.alerts.map((kind) => badge("critical", `${kindName(kind)} alert`)),
    ...stream.faults.filter((kind) => !stream.alerts.includes(kind)).map((kind) => badge("warning", kindName(kind))),
    stream.silenced && badge("silenced", "Silenced"),
    stream.relief > 0 && badge("plain", "Sampled less"),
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
    fill(caption, stream.score == null && reason !== "" && reason);
    level.update(stream.loudness);
    silenced.hidden = !stream.silenced;
  }
  return { element, update };
}
