// One ladder's page: score against bitrate, and its renditions side by side.

import { alertList } from "../alerts/alert-list.js";
import { get, getOrNull, streamPath } from "../common/api.js";
import { poll } from "../common/contact.js";
import { button, el, fill, keyedList, setText, svg } from "../common/dom.js";
import { editStream, removeStream } from "./editor.js";
import { bitrate, number, sentence } from "../common/format.js";
import { inOrder, rungName } from "./ladder.js";
import { redirect, streamLink } from "../common/route.js";
import { addSilence } from "../alerts/silence-form.js";
import { silenceList } from "../alerts/silences.js";
import { tile } from "../wall/tile.js";

const ALERTS_LISTED = 10;
const HEIGHT = 260;
const MARGIN = { left: 36, right: 44, top: 24, bottom: 28 };

export function ladderView(name, signal) {
  let ladder;
  const [heading, url] = [el("h1", {}, name), el("p", { class: "summary" })];
  const trouble = el("p", { class: "empty current", hidden: true });
  const plot = el("div", { class: "ladder-plot current" });
  const chart = el("section", { class: "card", hidden: true }, el("h2", {}, "Score against bitrate"), plot);
  const wall = el("ul", { class: "wall rungs", "aria-label": "Renditions" });
  const showTiles = keyedList(wall, (stream) => stream.name, tile);
  const alerts = alertList("No alerts.");
  const allAlerts = el("a", { href: `#/alerts?stream=${name}` }, "All alerts of this ladder");
  const alertCard = el("section", { class: "card", hidden: true }, el("header", {}, el("h2", {}, "Alerts"), allAlerts), alerts.element);
  const missing = el("p", { class: "empty", hidden: true }, "There is no ladder of this name. ", el("a", { href: "#/" }, "See all streams"));
  const outages = el("a", { class: "button", href: streamLink(name, { range: "24h" }) }, "Outages");
  const silence = button("Silence", () => addSilence({ stream: name }), { class: "writes" });
  const edit = button("Edit", () => editStream(ladder), { class: "writes", hidden: true });
  const remove = button("Remove", () => removeStream(name), { class: "writes", hidden: true });

  async function load() {
    ladder = await getOrNull(streamPath(name));
    const { streams } = await get("streams", { q: name, limit: 5000 });
    if (signal.aborted) return;
    if (ladder && ladder.ladder !== name) return redirect(streamLink(name)); // an edit has made it one stream
    const rungs = inOrder(streams.filter((stream) => stream.ladder === name && stream.rung));
    const master = streams.find((stream) => stream.name === name);
    trouble.hidden = !master;
    setText(trouble, sentence(master?.reason) || "Reading the master playlist…");
    missing.hidden = Boolean(ladder);
    silence.hidden = outages.hidden = alertCard.hidden = !ladder;
    chart.hidden = wall.hidden = !rungs.length;
    edit.hidden = remove.hidden = !ladder?.editable;
    setText(heading, ladder?.title || name);
    setText(url, ladder?.url ?? "");
    showTiles(rungs.map((rung, place) => ({ ...rung, title: rungName(rung), tags: [], note: worth(rung, rungs[place + 1]) })));
    fill(plot, scoreAgainstBitrate(rungs, plot.clientWidth));
  }
  poll(load, 1, signal);
  poll(async () => alerts.update((await get("alerts", { stream: name, limit: ALERTS_LISTED })).alerts), 2, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, url), outages, silence, edit, remove);
  return { title: name, page: "wall", content: [toolbar, missing, trouble, wall, chart, silenceList({ stream: name }, signal), alertCard] };
}

/** What a rendition's extra bits buy. */
function worth(rung, below) {
  if (rung.score == null || below?.score == null || !rung.bitrate || !below.bitrate) return "";
  const gain = Math.round(rung.score) - Math.round(below.score);
  return `${gain < 0 ? "−" : "+"}${Math.abs(gain)} on ${rungName(below)}, for ${number(rung.bitrate / below.bitrate, 1)}× its bits`;
}

/** Bitrate runs on a logarithmic scale, as ladders are spaced. */
function scoreAgainstBitrate(rungs, width) {
  const points = rungs.filter((rung) => rung.score != null && rung.bitrate).sort((a, b) => a.bitrate - b.bitrate);
  if (!points.length) return el("p", { class: "muted" }, "No rendition has a score.");
  const [low, high] = [Math.floor(Math.log2(points[0].bitrate / 1e6)), Math.floor(Math.log2(points.at(-1).bitrate / 1e6)) + 1];
  const x = (bits) => Math.round(MARGIN.left + ((Math.log2(bits / 1e6) - low) / (high - low)) * (width - MARGIN.left - MARGIN.right));
  const y = (score) => Math.round(MARGIN.top + (1 - score / 100) * (HEIGHT - MARGIN.top - MARGIN.bottom));
  const every = Math.ceil(((high - low) * 80) / width);
  const ticks = Array.from({ length: high - low + 1 }, (_, step) => 1e6 * 2 ** (low + step)).filter((_, step) => step % every === 0);
  const words = points.map((rung) => `${rungName(rung)} scores ${number(rung.score)} at ${bitrate(rung.bitrate)}`);
  return svg(
    "svg",
    { width, height: HEIGHT, role: "group", "aria-label": words.join("; ") },
    [0, 20, 40, 60, 80, 100].flatMap((score) => [
      svg("path", { class: "grid", d: `M${MARGIN.left},${y(score)}H${width - MARGIN.right}` }),
      svg("text", { x: MARGIN.left - 8, y: y(score) + 4, "text-anchor": "end" }, String(score)),
    ]),
    ticks.flatMap((bits) => [
      svg("path", { class: "grid", d: `M${x(bits)},${y(0)}V${y(100)}` }),
      svg("text", { x: x(bits), y: HEIGHT - 8, "text-anchor": "middle" }, bitrate(bits)),
    ]),
    svg("polyline", { points: points.map((rung) => `${x(rung.bitrate)},${y(rung.score)}`).join(" ") }),
    points.map((rung) =>
      svg(
        "a",
        { href: streamLink(rung.name), class: rung.alerts.length ? "alerting" : "" },
        svg("circle", { cx: x(rung.bitrate), cy: y(rung.score), r: 5 }),
        svg("text", { x: x(rung.bitrate), y: y(rung.score) - 11, "text-anchor": "middle" }, rungName(rung)),
      ),
    ),
  );
}
