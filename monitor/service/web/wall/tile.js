// One stream on the wall, or one ladder.

import { badges, picture, scoreReadout, severity, trouble } from "../streams/condition.js";
import { el, fill, setText } from "../common/dom.js";
import { bitrate, NONE, number, size } from "../common/format.js";
import { rungName } from "../streams/ladder.js";
import { patrolNote } from "../streams/patrol.js";
import { ladderLink, streamLink } from "../common/route.js";
import { sparkline } from "./sparkline.js";

export function tile({ name, rungs, ladder: ladderName }) {
  const [snapshot, score, trend] = [picture(), scoreReadout(), sparkline()];
  const link = el("a", { href: ladderName === name ? ladderLink(name) : streamLink(name), title: name });
  const headline = el("p", { class: "headline current" });
  const labels = el("p", { class: "badges current" });
  const transport = el("span", { class: "current" });
  const node = el("span", { class: "node" });
  const ladder = el("ul", { class: "ladder current", "aria-label": "Renditions", hidden: !rungs });
  const note = el("p", { class: "details pair current" });
  const known = el("span");
  const knownAs = el("p", { class: "details" }, known);
  const element = el(
    "li",
    { class: "tile" },
    snapshot.element,
    el(
      "div",
      { class: "tile-body" },
      el("h2", {}, link),
      score.element,
      trend.element,
      labels,
      ladder,
      el("p", { class: "details", hidden: Boolean(rungs) }, transport, node),
      note,
      knownAs,
    ),
  );
  snapshot.element.append(headline);

  function update(stream) {
    element.dataset.severity = severity(stream);
    setText(link, stream.title || name);
    setText(headline, trouble(stream));
    snapshot.update(stream);
    score.update(stream);
    trend.update(stream.recent);
    fill(labels, badges(stream));
    fill(ladder, (stream.rungs ?? []).map(rungMark));
    const figures = [size(stream), number(stream.fps, 2, "fps"), bitrate(stream.bitrate)];
    setText(transport, figures.filter((figure) => figure !== NONE).join(" · "));
    setText(node, stream.node ? `on ${stream.node}` : "");
    setText(note, stream.note ?? (pairSummary(stream) || patrolNote(stream)));
    setText(known, [stream.title && name, ...stream.tags].filter(Boolean).join(" · "));
    [note.hidden, knownAs.hidden] = [!note.textContent, !known.textContent];
  }
  return { element, update };
}

const rungMark = (rung) => el("li", { "data-severity": severity(rung) }, `${rungName(rung)} `, el("strong", {}, number(rung.score)));

function pairSummary({ reference, comparison }) {
  if (!reference) return "";
  if (comparison?.delay == null) return `Not aligned with ${reference}`;
  const { delay, onestep, onestep_r, gsti } = comparison;
  const scores = `1stepVQA ${number(onestep)} · 1stepVQA-R ${number(onestep_r)} · GSTI ${number(gsti, 2)}`;
  return `Against ${reference}: delay ${number(delay, 1, "s")}\n${scores}`;
}
