// The words and badges of a broadcast.

import { el } from "../common/dom.js";
import { badge } from "../streams/condition.js";

export const PARTIES = { source: "Upload", transcoder: "Transcoder", platform: "Platform" };

export const broadcastLink = (id) => `#/broadcasts/${encodeURIComponent(id)}`;
export const broadcastName = ({ title, stream }) => title || stream;

export function broadcastBadges({ verdict, ended_at }) {
  const level = verdict === "source" ? "warning" : "critical";
  const ruling = verdict === "fine" ? badge("good", "Fine") : badge(level, `${PARTIES[verdict]} at fault`);
  return el("span", { class: "badges" }, ruling, ended_at == null && badge("plain", "On the air"));
}
