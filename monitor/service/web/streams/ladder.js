// A ladder's renditions, which the service lists as streams, joined into what one tile shows.

import { severity } from "./condition.js";

const RANK = { plain: 0, silenced: 1, warning: 2, critical: 3 };

export const rungName = (stream) => stream.rung?.variant ?? stream.name;

/** Best first, by what they declare, so that the order holds still. */
export const inOrder = (rungs) =>
  [...rungs].sort((a, b) => (b.rung?.height ?? 0) - (a.rung?.height ?? 0) || (b.rung?.bandwidth ?? 0) - (a.rung?.bandwidth ?? 0));

/** Each ladder takes the place of its first rendition. */
export function withLadders(streams) {
  const groups = new Map();
  for (const stream of streams) {
    const key = stream.rung ? `ladder ${stream.ladder}` : stream.name;
    groups.set(key, [...(groups.get(key) ?? []), stream]);
  }
  return [...groups.values()].map((group) => (group[0].rung ? joined(group) : group[0]));
}

/** The picture and the score are the best live rendition's. The trouble is that of them all. */
export function joined(group) {
  const rungs = inOrder(group);
  const worst = rungs.reduce((a, b) => (RANK[severity(b)] > RANK[severity(a)] ? b : a));
  const all = (key) => [...new Set(rungs.flatMap((rung) => rung[key]))];
  const shown = rungs.find((rung) => rung.state === "live") ?? worst;
  return {
    ...shown,
    name: shown.ladder,
    pictureOf: shown.name,
    rungs,
    worst,
    alerts: all("alerts"),
    faults: all("faults"),
    silenced: rungs.some((rung) => rung.silenced),
    loudness: rungs.find((rung) => rung.loudness != null)?.loudness ?? null,
  };
}
