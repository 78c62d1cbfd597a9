// The wall of streams. The service sorts, filters and pages, so the page's work does not grow with the fleet.

import { alarm } from "./alarm.js";
import { get } from "../common/api.js";
import { channelSeverity, joinedChannel } from "../channels/channel.js";
import { channelTile } from "../channels/channel-tile.js";
import { severity } from "../streams/condition.js";
import { poll } from "../common/contact.js";
import { button, el, keyedList, setText } from "../common/dom.js";
import { editStream } from "../streams/editor.js";
import { choiceFilter, chosen, chosenTag, chosenWords, namesFilter, searchFilter, tagFilter } from "../common/filters.js";
import { number, plural, STATES } from "../common/format.js";
import { fullScreen } from "./full-screen.js";
import { withLadders } from "../streams/ladder.js";
import { onStatus } from "../common/masthead.js";
import { pager } from "../common/pager.js";
import { currentRoute } from "../common/route.js";
import { tile } from "./tile.js";

const PAGE_SIZE = 48;
const SCREEN_SIZE = 150;
const MAX_ALERTS = 5000;
const RESORT_MS = 10000;
const SHOW = [["", "All streams"], ["alerting", "With alerts"], ...Object.entries(STATES)];
const SORT = [["", "Worst first"], ["name", "By name"]];
const GROUP = [["", "A tile a channel"], ["streams", "A tile a stream"]];

/** A channel may have the name of a stream, and a stream may become a ladder. */
const keyOf = ({ name, channel, ladder, rungs }) => (channel ? `channel ${name}` : `${name} ${ladder} ${Boolean(rungs)}`);

export function wallView(signal) {
  const summary = el("p", { class: "summary current" });
  const overflow = el("p", { class: "summary" });
  const wall = el("ul", { class: "wall", "aria-label": "Streams" });
  const empty = el("p", { class: "empty", hidden: true });
  const showTiles = keyedList(wall, keyOf, (each) => (each.channel ? channelTile(each) : tile(each)));
  const steady = steadyOrder();
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const [nodes, tags] = [namesFilter("node", "Node", 2, refresh), tagFilter(refresh)];
  const grouping = Object.assign(choiceFilter("group", "Tiles", GROUP, refresh), { hidden: true });
  const screen = fullScreen(wall, refresh, signal);
  const sound = alarm(signal);

  const reload = poll(load, 1, signal);
  onStatus(showFleet, signal);

  async function load() {
    const [q, node, show, tag] = [chosenWords(), currentRoute().query.node, chosen("show", SHOW), chosenTag()];
    const filters = { q, node, tag, ...(show === "alerting" ? { alerting: true } : { state: show }) };
    const sort = chosen("sort", SORT) || "worst";
    // A display has no next page, so the worst are fetched whatever their order on it.
    const page = screen.isOn() ? { limit: SCREEN_SIZE, sort: "worst", keep_dead: true } : { limit: PAGE_SIZE, offset: pages.offset(), sort };
    const list = await get("wall", { ...filters, ...page, whole_channels: !chosen("group", GROUP) });
    if (sound.isOn()) sound.update((await get("alerts", { firing: true, tag, limit: MAX_ALERTS })).alerts.filter((alert) => !alert.silenced));
    if (signal.aborted) return;
    const streams = list.tiles.map((each) => (each.channel ? joinedChannel(each.channel, each.streams, each.incident) : withLadders(each.streams)[0]));
    if (screen.isOn() && sort === "name") streams.sort((a, b) => (a.name < b.name ? -1 : 1));
    showTiles(steady(streams, [filters, page, sort]));
    screen.fit();
    grouping.hidden = !list.has_channels;
    tags.update(list.tags);
    pages.update({ shown: streams.length, more: list.next_offset != null, total: list.total });
    const narrowedBy = [q && `“${q}”`, tag, node, show && Object.fromEntries(SHOW)[show]].filter(Boolean).join(", ");
    const notes = [narrowedBy && `Filter: ${narrowedBy}`, list.next_offset != null && `Showing the worst ${SCREEN_SIZE} of ${number(list.total)}`];
    setText(overflow, screen.isOn() ? notes.filter(Boolean).join(" · ") : "");
    empty.hidden = list.total > 0;
    setText(empty, q || node || tag || show ? "No stream matches." : "No streams yet. Add one to start watching it.");
  }

  function showFleet(status) {
    const states = Object.keys(STATES).filter((state) => status.states[state]);
    const counts = states.map((state) => `${number(status.states[state])} ${state}`);
    setText(summary, [...counts, `${plural(status.alerts_firing, "alert")} firing`].join(" · "));
    nodes.update(status.nodes.map(({ name }) => name));
    wall.classList.toggle("one-node", status.nodes.length <= 1);
  }

  const toolbar = el(
    "div",
    { class: "toolbar" },
    el("div", { class: "heading" }, el("h1", {}, "Streams"), summary, overflow),
    searchFilter("q", "Find a stream", refresh),
    choiceFilter("show", "Show", SHOW, refresh),
    tags.element,
    nodes.element,
    grouping,
    choiceFilter("sort", "Order", SORT, refresh),
    sound.element,
    screen.element,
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
    const current = JSON.stringify([query, streams.map((stream) => [keyOf(stream), stream.channel ? channelSeverity(stream) : severity(stream)]).sort()]);
    if (current !== situation || performance.now() - sortedAt > RESORT_MS) {
      places = new Map(streams.map((stream, place) => [keyOf(stream), place]));
      situation = current;
      sortedAt = performance.now();
    }
    return [...streams].sort((a, b) => places.get(keyOf(a)) - places.get(keyOf(b)));
  };
}
