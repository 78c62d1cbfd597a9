// A ladder's renditions, which the service lists as streams, joined into what one tile shows.

import { isDown, severity } from "./condition.js";

const RANK = { plain: 0, silenced: 1, warning: 2, critical: 3 };

export const rungName = (stream) => stream.rung?.variant ?? stream.name;

/** Best first, by what they declare, so that the order holds still. */
export const inOrder = (rungs) =>
  [...rungs].sort((a, b) => (b.rung?.height ?? 0) - (a.rung?.height ?? 0) || (b.rung?.bandwidth ?? 0) - (a.rung?.bandwidth ?? 0));

/** Each ladder takes the place of its first rendition. One that has no rendition yet stays as the service listed it. */
export function withLadders(streams) {
  const groups = new Map();
  for (const stream of streams) {
    const key = stream.ladder ?? stream.name;
    groups.set(key, [...(groups.get(key) ?? []), stream]);
  }
  return [...groups.values()].map((group) => (group.some((stream) => stream.rung) ? joined(group) : group[0]));
}

/** Of two that are as severe, the dead one is worse: the other's alert is often only about the dead one. */
export const rank = (stream) => 2 * RANK[severity(stream)] + isDown(stream.worst ?? stream);

/** The picture and the score are the best live rendition's. The trouble is that of them all. */
function joined(group) {
  const parts = inOrder(group);
  const rungs = parts.filter((part) => part.rung);
  const worst = parts.reduce((a, b) => (rank(b) > rank(a) ? b : a));
  const all = (key) => [...new Set([worst, ...parts].flatMap((part) => part[key]))];
  const shown = rungs.find((rung) => rung.state === "live") ?? worst;
  return {
    ...shown,
    name: shown.ladder,
    pictureOf: shown.name,
    parts,
    rungs,
    worst,
    alerts: all("alerts"),
    faults: all("faults"),
    loudness: rungs.find((rung) => rung.loudness != null)?.loudness ?? null,
  };
}
