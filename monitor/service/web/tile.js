// One stream on the wall.

import { badges, picture, scoreReadout, severity } from "./condition.js";
import { el, fill, setText } from "./dom.js";
import { bitrate, NONE, number, size } from "./format.js";
import { streamLink } from "./route.js";
import { sparkline } from "./sparkline.js";

export function tile({ name }) {
  const [snapshot, score, trend] = [picture(), scoreReadout(), sparkline()];
  const labels = el("p", { class: "badges current" });
  const transport = el("span", { class: "current" });
  const node = el("span", { class: "node" });
  const pair = el("p", { class: "details pair current" });
  const element = el(
    "li",
    { class: "tile" },
    snapshot.element,
    el(
      "div",
      { class: "tile-body" },
      el("h2", {}, el("a", { href: streamLink(name), title: name }, name)),
      score.element,
      trend.element,
      labels,
      el("p", { class: "details" }, transport, node),
      pair,
    ),
  );

  function update(stream) {
    element.dataset.severity = severity(stream);
    snapshot.update(stream);
    score.update(stream);
    trend.update(stream.recent);
    fill(labels, badges(stream));
    const figures = [size(stream), number(stream.fps, 2, "fps"), bitrate(stream.bitrate)];
    setText(transport, figures.filter((figure) => figure !== NONE).join(" · "));
    setText(node, stream.node ? `on ${stream.node}` : "");
    pair.hidden = !stream.reference;
    setText(pair, pairSummary(stream));
  }
  return { element, update };
}

function pairSummary({ reference, comparison }) {
  if (!reference) return "";
  if (comparison?.delay == null) return `Not aligned with ${reference}`;
  const { delay, onestep, onestep_r, gsti } = comparison;
  const scores = `1stepVQA ${number(onestep)} · 1stepVQA-R ${number(onestep_r)} · GSTI ${number(gsti, 2)}`;
  return `Against ${reference}: delay ${number(delay, 1, "s")}\n${scores}`;
}
