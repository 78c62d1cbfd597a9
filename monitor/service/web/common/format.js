// Words and numbers as the page shows them.

import { KINDS } from "../tables.js";

export { KINDS };
export const NONE = "–";

export const STATES = { live: "Live", connecting: "Connecting", stalled: "Stalled", failed: "Failed", ended: "Ended" };

export const sentence = (text) => (text ? text[0].toUpperCase() + text.slice(1) : "");
export const kindName = (kind) => KINDS[kind] ?? sentence(kind.replaceAll("_", " "));

export function number(value, digits = 0, unit = "") {
  if (value == null) return NONE;
  return `${value.toLocaleString(undefined, { maximumFractionDigits: digits })} ${unit}`.trim();
}

export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const bitrate = (bits) => (bits >= 1e6 ? number(bits / 1e6, 1, "Mb/s") : number(bits && bits / 1e3, 0, "kb/s"));

/** The name of a kind of fault or alert, with the tracks that have it. */
export const kindOnTracks = (kind, ...tracks) => kindName(kind) + (tracks.some(Boolean) ? ` (${tracks.join(", ")})` : "");

export const size = ({ width, height }) => (width ? `${width}×${height}` : NONE);

export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 2 * 3600) return `${Math.round(whole / 60)} min`;
  if (whole < 2 * 86400) return `${Math.round(whole / 3600)} h`;
  return `${Math.round(whole / 86400)} days`;
}

/** As h:mm:ss, for when every second counts. */
export function clock(seconds) {
  const whole = Math.round(seconds);
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export const splitTags = (text) => [...new Set(text.split(",").map((tag) => tag.trim()))].filter(Boolean);

/** The value of a datetime-local input. */
export function localInput(unixSeconds) {
  const offset = new Date(unixSeconds * 1000).getTimezoneOffset() * 60;
  return new Date((unixSeconds - offset) * 1000).toISOString().slice(0, 16);
}

/** A local time, with its date unless that is today. */
export function moment(unixSeconds) {
  const date = new Date(unixSeconds * 1000);
  const time = date.toLocaleTimeString(undefined, { hourCycle: "h23" });
  const today = date.toDateString() === new Date().toDateString();
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return today ? time : `${date.toLocaleDateString(undefined, { day: "numeric", month: "short", year })} ${time}`;
}
