// The wall of streams. The service sorts, filters and pages, so the page's work does not grow with the fleet.

import { get } from "./api.js";
import { severity } from "./condition.js";
import { poll } from "./contact.js";
import { button, el, fill, keyedList, setText } from "./dom.js";
import { editStream } from "./editor.js";
import { choiceFilter, chosen, searchFilter } from "./filters.js";
import { number, plural, STATES } from "./format.js";
import { onStatus } from "./masthead.js";
import { pager } from "./pager.js";
import { currentRoute } from "./route.js";
import { tile } from "./tile.js";

const PAGE_SIZE = 48;
const RESORT_MS = 10000;
const SHOW = [["", "All streams"], ["alerting", "With alerts"], ...Object.entries(STATES)];
const SORT = [["", "Worst first"], ["name", "By name"]];

export function wallView(signal) {
  const summary = el("p", { class: "summary current" });
  const wall = el("ul", { class: "wall", "aria-label": "Streams" });
  const empty = el("p", { class: "empty", hidden: true });
  const showTiles = keyedList(wall, (stream) => stream.name, tile);
  const steady = steadyOrder();
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const nodes = choiceFilter("node", "Node", [], refresh);
  nodes.hidden = true;

  const reload = poll(load, 1, signal);
  onStatus(showFleet, signal);

  async function load() {
    const { q, node } = currentRoute().query;
    const show = chosen("show", SHOW);
    const filters = { q, node, ...(show === "alerting" ? { alerting: true } : { state: show }) };
    const query = { ...filters, sort: chosen("sort", SORT) || "worst", limit: PAGE_SIZE, offset: pages.offset() };
    const { streams, total, next_offset } = await get("streams", query);
    if (signal.aborted) return;
    showTiles(steady(streams, query));
    pages.update({ shown: streams.length, more: next_offset != null, total });
    empty.hidden = total > 0;
    setText(empty, q || node || show ? "No stream matches." : "No streams yet. Add one to start watching it.");
  }

  function showFleet(status) {
    const states = Object.keys(STATES).filter((state) => status.states[state]);
    const counts = states.map((state) => `${number(status.states[state])} ${state}`);
    setText(summary, [...counts, `${plural(status.alerts_firing, "alert")} firing`].join(" · "));

    const { node = "" } = currentRoute().query;
    const names = new Set(["", ...status.nodes.map(({ name }) => name), node]);
    fill(nodes, [...names].map((name) => el("option", { value: name }, name || "All nodes")));
    nodes.value = node;
    nodes.hidden = names.size <= 2 && !node;
    wall.classList.toggle("one-node", status.nodes.length <= 1);
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Streams"), summary),
    searchFilter("q", "Find a stream", refresh),
    choiceFilter("show", "Show", SHOW, refresh),
    nodes,
    choiceFilter("sort", "Order", SORT, refresh),
    button("Add stream", () => editStream(null), { class: "primary writes" }),
  );
  return { title: "Streams", page: "wall", content: [toolbar, wall, empty, pages.element] };
}

/** Close scores would swap tiles every second. Take a new order at once when trouble comes or goes, else seldom. */
function steadyOrder() {
  let places = new Map();
  let situation = "";
  let sortedAt = 0;
  return (streams, query) => {
    const current = JSON.stringify([query, streams.map((stream) => [stream.name, severity(stream)]).sort()]);
    if (current !== situation || performance.now() - sortedAt > RESORT_MS) {
      places = new Map(streams.map((stream, place) => [stream.name, place]));
      situation = current;
      sortedAt = performance.now();
    }
    return [...streams].sort((a, b) => places.get(a.name) - places.get(b.name));
  };
}
