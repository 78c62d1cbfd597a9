// One channel on the wall: what its viewers see, its stages in a row, and where the trouble begins.

import { el, fill, setText } from "../common/dom.js";
import { channelLink } from "../common/route.js";
import { picture, scoreReadout, silenceBadge, trouble } from "../streams/condition.js";
import { sparkline } from "../wall/sparkline.js";
import { airBadge, channelSeverity, stageSeverity } from "./channel.js";

export function channelTile({ name }) {
  const [snapshot, score, trend] = [picture(), scoreReadout(), sparkline()];
  const link = el("a", { href: channelLink(name), title: name });
  const [headline, labels] = [el("p", { class: "headline current" }), el("p", { class: "badges current" })];
  const stages = el("ol", { class: "stages current", "aria-label": "Stages" });
  const root = el("p", { class: "root current" });
  const body = el("div", { class: "tile-body" }, el("h2", {}, link), score.element, trend.element, labels, stages, root);
  const element = el("li", { class: "tile" }, snapshot.element, body);
  snapshot.element.append(headline);

  function update(joined) {
    const { channel } = joined;
    const words = trouble(joined.root) && `${joined.root.name}: ${trouble(joined.root)}`;
    element.dataset.severity = channelSeverity(joined);
    setText(link, channel.title || name);
    fill(headline, channel.on_air === false && "Off air", words !== "" && el("small", {}, words));
    for (const part of [snapshot, score]) part.update(joined);
    trend.update(joined.recent);
    fill(labels, airBadge(channel), silenceBadge(joined));
    fill(stages, channel.stages.map(stageMark));
    setText(root, words);
    root.hidden = !words;
  }
  return { element, update };
}

function stageMark(stage) {
  const begins = stage.incident && { class: "begins", title: "The trouble begins here" };
  return el("li", { "data-severity": stageSeverity(stage), ...begins }, el("span", {}, stage.name));
}
