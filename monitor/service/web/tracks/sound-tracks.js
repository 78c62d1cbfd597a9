// A stream's sound tracks, each with its coding, its loudness and what is wrong with it.

import { badge } from "../streams/condition.js";
import { el } from "../common/dom.js";
import { kindName, number, sentence } from "../common/format.js";
import { figureCard } from "../streams/figures.js";

export const soundTracksCard = () => figureCard("Sound tracks", rows);

function rows({ audio_tracks: tracks, audio_tracks_left_out: leftOut }) {
  if (!tracks.length) return null;
  return [...tracks.map((track) => [title(track), condition(track)]), leftOut > 0 && ["Not watched", badge("warning", `${leftOut} more, past the limit`)]];
}

function title({ track, language, codec, channels, audio_description }) {
  const name = track ?? language ?? "First";
  const facts = [language !== name && language, codec, channels && `${channels} ch`, audio_description && "audio description"].filter(Boolean);
  return facts.length ? `${name} (${facts.join(", ")})` : name;
}

function condition({ loudness, missing, faults, alerts }) {
  const waiting = [...faults, ...(missing ? ["track_missing"] : [])].filter((kind) => !alerts.includes(kind));
  const badges = [...alerts.map((kind) => badge("critical", kindName(kind))), ...waiting.map((kind) => badge("warning", kindName(kind)))];
  return badges.length ? el("span", { title: sentence(missing) }, badges) : number(loudness, 1, "LUFS");
}
