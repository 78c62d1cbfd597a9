// The report's table of streams.

import { now } from "../common/contact.js";
import { el } from "../common/dom.js";
import { kindName, KINDS, number, plural } from "../common/format.js";
import { streamLink } from "../common/route.js";
import { count, details, percent, seconds, tableHead, tableRow } from "./table.js";

const STREAM_NOTE =
  "Availability is the share of the time watched in which a stream was live, and free of black, freeze, silence, " +
  "test patterns and slates. " +
  "Time in which the monitor was not watching counts as neither up nor down. Times are h:mm:ss. " +
  "Scores run from 0 to 100; the worst 5% lie at or under the figure given.";

const SAMPLE_NOTE =
  " A patrolled stream's figures are a sample: they count only the seconds that were seen. " +
  "Trouble is watched until it ends, so it weighs more in them than it did on the air.";

export const streamNote = (report) => STREAM_NOTE + (report?.streams.some((stream) => stream.sampled) ? SAMPLE_NOTE : "");

export function streamTable({ streams, from, to }) {
  const span = { from, to: Math.min(to, Math.ceil(now())) }; // a month may not be over
  const kinds = Object.keys(KINDS).filter((kind) => streams.some((stream) => stream.fault_seconds[kind] > 0));
  const columns = [
    ["Availability", (row) => percent(row.availability)],
    ["Watched", (row) => seconds(row.watched_seconds)],
    ["Not watched", (row) => seconds(row.not_watched_seconds)],
    ["Mean score", (row) => number(row.mean_score)],
    ["Worst 5%", (row) => number(row.worst_5_percent)],
    ["Outages", (row) => count(row.outages)],
    ["Down", (row) => seconds(row.down_seconds)],
    ...kinds.map((kind) => [kindName(kind), (row) => seconds(row.fault_seconds[kind])]),
    ["Alerts", (row) => count(row.alerts)],
  ];
  const line = (row) => tableRow(columns, row, el("a", { href: streamLink(row.name, span) }, row.title || row.name), details(row));
  return [
    tableHead("Stream", columns),
    el("tbody", {}, streams.map(line)),
    streams.length > 1 && el("tbody", { class: "total" }, tableRow(columns, total(streams, kinds), plural(streams.length, "stream"))),
  ];
}

/** It has no scores: those of different pictures do not add up to anything. */
function total(streams, kinds) {
  const add = (valueOf) => streams.reduce((sum, stream) => sum + (valueOf(stream) ?? 0), 0);
  const keys = ["watched_seconds", "not_watched_seconds", "down_seconds", "outages", "alerts"];
  const sums = Object.fromEntries(keys.map((key) => [key, add((stream) => stream[key])]));
  return {
    ...sums,
    availability: sums.watched_seconds ? add((stream) => stream.availability * stream.watched_seconds) / sums.watched_seconds : null,
    fault_seconds: Object.fromEntries(kinds.map((kind) => [kind, add((stream) => stream.fault_seconds[kind])])),
  };
}
