// How a stream is doing, in words and shapes as well as colour. Shared by the wall and a stream's page.

import { address, streamPath } from "./api.js";
import { el, fill, setText } from "./dom.js";
import { kindName, NONE, sentence, STATES } from "./format.js";

/** `level` is critical, warning, good or plain; each has its own shape. */
export const badge = (level, text) => el("span", { class: `badge ${level}` }, text);

const isDown = (stream) => !["live", "ended"].includes(stream.state) && !stream.monitor_fault;

export function severity(stream) {
  if (stream.alerts.length || isDown(stream)) return "critical";
  return stream.faults.length || stream.monitor_fault ? "warning" : "plain";
}

function stateBadge(stream) {
  if (stream.monitor_fault) return badge("warning", "Not watched");
  return badge(isDown(stream) ? "critical" : stream.state === "live" ? "good" : "plain", STATES[stream.state]);
}

export function badges(stream) {
  return [
    stateBadge(stream),
    ...stream.alerts.map((kind) => badge("critical", `${kindName(kind)} alert`)),
    ...stream.faults.filter((kind) => !stream.alerts.includes(kind)).map((kind) => badge("warning", kindName(kind))),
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

/** The latest snapshot, with the reason for a missing score written over it. */
export function picture() {
  const image = el("img", { alt: "", loading: "lazy" });
  const caption = el("p", { class: "current" });
  const element = el("div", { class: "picture" });
  image.addEventListener("load", () => image.classList.remove("broken"));
  image.addEventListener("error", () => image.classList.add("broken"));
  element.append(image, caption);

  function update(stream) {
    image.hidden = stream.state !== "live" || stream.snapshot_at == null;
    const source = address(`${streamPath(stream.name)}/snapshot.jpg`, { at: stream.snapshot_at });
    if (!image.hidden && image.getAttribute("src") !== source) image.src = source;
    const reason = sentence(stream.reason) || (stream.state === "live" ? "" : STATES[stream.state]);
    fill(caption, stream.score == null && reason !== "" && reason);
  }
  return { element, update };
}
