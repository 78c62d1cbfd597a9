// A stream's figures, in cards: what the packets say, how it is watched, and how it compares with its reference.

import { badge } from "./condition.js";
import { el, fill } from "../common/dom.js";
import { bitrate, duration, NONE, number, sentence, size } from "../common/format.js";
import { ladderLink, streamLink } from "../common/route.js";
import { FIGURES } from "../tables.js";

const ORIGINS = { config: "The config file", command_line: "The command line", api: "This page or the API", discovery: "Discovery" };

/** `rowsOf(stream)` gives [label, value] rows, or null to hide the card. */
export function figureCard(title, rowsOf) {
  const list = el("dl");
  const element = el("section", { class: "card figures", hidden: true }, el("h2", {}, title), list);
  function update(stream) {
    const rows = rowsOf(stream)?.filter(Boolean);
    element.hidden = !rows;
    fill(list, (rows ?? []).map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", { class: "current" }, value))));
  }
  return { element, update };
}

export const figureCards = () => [figureCard("Against its reference", pair), figureCard("Transport", transport), figureCard("Monitoring", monitoring)];

function pair({ reference, comparison }) {
  if (!reference) return null;
  const source = ["Reference", el("a", { href: streamLink(reference) }, reference)];
  if (comparison?.delay == null) {
    return [source, ["Alignment", badge("warning", "Not aligned")], comparison?.reason && ["Reason", sentence(comparison.reason)]];
  }
  return [
    source,
    ["Alignment", badge("good", "Aligned")],
    ["Delay", number(comparison.delay, 2, "s")],
    ["1stepVQA (higher is better)", number(comparison.onestep, 1)],
    ["1stepVQA-R (higher is better)", number(comparison.onestep_r, 1)],
    ["GSTI (0 is identical)", number(comparison.gsti, 3)],
    ["Share of frames kept", number(comparison.frames_kept, 2)],
    ["Lip sync", comparison.sound_offset == null ? notKnown(comparison.sound_reason) : lipSync(comparison.sound_offset)],
    ["Colour error (0 is identical)", comparison.colour_error == null ? notKnown(comparison.colour_reason) : number(comparison.colour_error, 1, "ΔE")],
    comparison.reference_score != null && ["The reference's own score", number(comparison.reference_score)],
    comparison.note && ["Note", sentence(comparison.note)],
  ];
}

const notKnown = (reason) => el("span", { class: "muted" }, reason ? `Not known: ${reason}` : NONE);

function lipSync(offset) {
  const milliseconds = Math.round(Math.abs(offset) * 1000);
  return milliseconds ? `Sound ${number(milliseconds, 0, "ms")} ${offset > 0 ? "late" : "early"}` : "In step";
}

function whyNoLatency({ state, playlist }) {
  if (state !== "live") return "the stream is not live";
  return playlist ? "the playlist has no dates, or a clock is wrong" : "only HLS and DASH tell it";
}

/** The rows of one group of the table of figures. A figure with labels has a row for each of its series. */
function figureRows(stream, group) {
  return FIGURES.filter((figure) => figure.group === group).flatMap(({ kind, name, title, unit, digits, labels }) => {
    const text = (value) => (unit === "b/s" ? bitrate(value) : number(value, digits, unit));
    const found = (kind === "counter" ? stream.counters : stream)[name];
    if (name === "latency" && found == null) return [[title, notKnown(whyNoLatency(stream))]];
    if (name === "advert_break") return found ? [[title, "On now"]] : [];
    if (!labels.length) return [[title, text(found)]];
    return found.map((series) => [`${title}: ${Object.values(series.labels).join(", ").replaceAll("_", " ")}`, text(series.value)]);
  });
}

function transport(stream) {
  const { playlist } = stream;
  return [
    stream.ladder && ["Ladder", el("a", { href: ladderLink(stream.ladder) }, stream.ladder)],
    ["Picture", `${size(stream)}${stream.hdr ? " HDR" : ""}`],
    ["Codec", stream.codec ?? NONE],
    ...figureRows(stream, "transport"),
    playlist && ["Playlist age", number(playlist.age, 1, "s")],
    ...(playlist ? figureRows(stream, "playlist") : [["Latency", notKnown(whyNoLatency(stream))]]),
  ];
}

function monitoring(stream) {
  return [
    ["Node", stream.node ?? NONE],
    ["Profile", stream.profile],
    stream.patrol && ["Visited every", duration(stream.patrol.every_seconds)],
    !stream.patrol && ["Spread of the score", stream.score_stddev == null ? NONE : `± ${number(stream.score_stddev, 1)}`], // a visit gives one score
    ["Behind live", number(stream.behind, 1, "s")],
    ...figureRows(stream, "monitoring"),
    ["Set up by", ORIGINS[stream.origin] ?? stream.origin],
  ];
}
