// A channel and its streams, joined into what one tile shows.

import { badge, severity } from "../streams/condition.js";
import { rank, withLadders } from "../streams/ladder.js";

export const airBadge = ({ on_air }) => (on_air == null ? badge("plain", "Not known") : on_air ? badge("good", "On air") : badge("critical", "Off air"));

/** What a tile shows for one of a stage's members: the stream, or the ladder. Undefined if there is none of that name. */
export function shownAs(member, streams) {
  const own = streams.filter((stream) => member.streams.includes(stream.name));
  return own.find((stream) => stream.name === member.name && stream.ladder !== member.name) ?? withLadders(own)[0];
}

/** The picture and the score are those of the last stage's best. `incident` is an open one, or null. */
export function joinedChannel(channel, streams, incident) {
  const stages = channel.stages.map((stage) => ({ ...stage, shown: stage.members.map((member) => shownAs(member, streams)).filter(Boolean) }));
  const last = stages.at(-1);
  const output = last.shown.find((member) => member.name === last.best) ?? last.shown[0] ?? streams[0];
  const root = streams.find((stream) => stream.name === incident?.stream);
  return {
    ...output,
    name: channel.name,
    title: channel.title,
    pictureOf: output.pictureOf ?? output.name,
    tags: [],
    reference: null,
    channel: { ...channel, stages },
    parts: streams,
    worst: worstOf(streams),
    root: root ?? worstOf(streams),
    alerts: [...new Set(streams.flatMap((stream) => stream.alerts))],
  };
}

const worstOf = (streams) => streams.reduce((a, b) => (rank(b) > rank(a) ? b : a));

/** Trouble that reaches no viewer, such as a dead backup, is only a warning. */
export function channelSeverity({ channel, worst }) {
  const isWell = (member) => severity(member) !== "critical";
  const hasWellBest = ({ shown, best }) => shown.some((member) => member.name === best && isWell(member));
  const viewersAreWell = channel.on_air && channel.stages.every(hasWellBest) && channel.stages.at(-1).shown.every(isWell);
  return severity(worst) === "critical" && viewersAreWell ? "warning" : severity(worst);
}

export const stageSeverity = ({ shown }) => (shown.length ? severity(worstOf(shown)) : "plain");
