// A stream's caption tracks, each with the time since its last text.

import { badge } from "../streams/condition.js";
import { el } from "../common/dom.js";
import { number, sentence } from "../common/format.js";
import { figureCard } from "../streams/figures.js";

const KINDS = { cea608: "CEA-608", cea708: "CEA-708", webvtt: "WebVTT", ttml: "TTML", dvb: "DVB", teletext: "Teletext" };

export function captionsCard() {
  const card = figureCard("Captions", rows);
  card.element.classList.add("captions");
  return card;
}

function rows({ captions, captions_left_out: leftOut }) {
  if (!captions.length) return null;
  return [...captions.map((track) => [title(track), lastText(track)]), leftOut > 0 && ["Not listed", badge("warning", `${leftOut} more, past the limit`)]];
}

function title({ kind, language, name }) {
  return `${name} (${[KINDS[kind], language !== name && language].filter(Boolean).join(", ")})`;
}

function lastText({ seconds_since_text: seconds, reason }) {
  const why = reason && el("span", { class: "muted" }, sentence(reason));
  return seconds == null ? why : el("span", {}, `Text ${number(seconds, 0, "s")} ago`, why && ". ", why);
}
