// The report's table of channels.

import { el } from "../common/dom.js";
import { channelLink } from "../common/route.js";
import { count, details, percent, seconds, tableHead, tableRow } from "./table.js";

export const CHANNEL_NOTE =
  "A channel is on air while some stream of its last stage is live, and free of black, freeze, silence, test patterns " +
  "and slates. Availability and Off air leave out the time in which silences covered all of that stage, which is shown " +
  "apart. Time in which the monitor was not watching counts as neither on nor off the air. Times are h:mm:ss.";

const COLUMNS = [
  ["Availability", (row) => percent(row.availability)],
  ["Off air", (row) => seconds(row.off_air_seconds)],
  ["Under a silence", (row) => seconds(row.silenced_seconds)],
  ["Off air under a silence", (row) => seconds(row.silenced_off_air_seconds)],
  ["Availability with silences", (row) => percent(row.availability_with_silences)],
  ["Watched", (row) => seconds(row.watched_seconds)],
  ["Not watched", (row) => seconds(row.not_watched_seconds)],
  ["Outages", (row) => count(row.outages)],
  ["Incidents", (row) => count(row.incident_count)],
];

export function channelTable({ channels }) {
  const title = (row) => (row.removed ? row.title || row.name : el("a", { href: channelLink(row.name) }, row.title || row.name));
  return [tableHead("Channel", COLUMNS), el("tbody", {}, channels.map((row) => tableRow(COLUMNS, row, title(row), details(row))))];
}
