// One stream's page.

import { address, getOrNull, queryString, streamPath } from "../common/api.js";
import { captionsCard } from "../tracks/captions.js";
import { badges, picture, scoreReadout } from "./condition.js";
import { poll } from "../common/contact.js";
import { button, el, fill, setText } from "../common/dom.js";
import { channelLink, currentRoute, ladderLink, redirect } from "../common/route.js";
import { editStream, removeStream } from "./editor.js";
import { figureCards } from "./figures.js";
import { historyCards } from "./history.js";
import { patrolNote } from "./patrol.js";
import { addSilence } from "../alerts/silence-form.js";
import { silenceList } from "../alerts/silences.js";
import { soundTracksCard } from "../tracks/sound-tracks.js";
import { whyCard } from "./why.js";

export function streamView(name, signal) {
  let stream;
  const [snapshot, score, figures] = [picture(), scoreReadout(), [soundTracksCard(), captionsCard(), ...figureCards()]];
  const [damage, why] = [damageCard(), whyCard()];
  const history = historyCards(name, signal);
  const [heading, tags, url] = [el("h1", {}, name), el("p", { class: "tags" }), el("p", { class: "summary" })];
  const labels = el("p", { class: "badges current" });
  const checked = el("p", { class: "summary current" });
  const silence = button("Silence", () => addSilence({ stream: name }), { class: "writes" });
  const edit = button("Edit", () => editStream(stream), { class: "writes", hidden: true });
  const remove = button("Remove", () => removeStream(name), { class: "writes", hidden: true });
  const missing = el("p", { class: "empty", hidden: true }, "There is no stream of this name. ", el("a", { href: "#/" }, "See all streams"));
  const removed = el("p", { class: "muted", hidden: true }, "This stream is no longer watched. Its history is kept until it expires.");
  const present = el("section", { class: "card present" }, snapshot.element, el("div", {}, labels, score.element));
  const columns = el(
    "div",
    { class: "stream" },
    el("div", { class: "side" }, present, damage.element, why.element, figures.map((card) => card.element)),
    el("div", { class: "wide" }, history.chart, silenceList({ stream: name }, signal), history.outages, history.alerts, history.figures),
  );

  async function load() {
    stream = await getOrNull(streamPath(name));
    const asksForHistory = Object.keys(currentRoute().query).length > 0;
    if (stream?.ladder === name && !asksForHistory && !signal.aborted) return redirect(ladderLink(name));
    const isRemoved = !stream && history.isKept();
    missing.hidden = Boolean(stream) || isRemoved;
    removed.hidden = !isRemoved;
    columns.hidden = !missing.hidden;
    columns.classList.toggle("removed", isRemoved);
    silence.hidden = !stream;
    edit.hidden = remove.hidden = !stream?.editable;
    setText(url, [stream?.title && name, stream?.url].filter(Boolean).join(" · "));
    if (!stream || signal.aborted) return;
    setText(heading, stream.title || name);
    const stages = stream.stages.map(({ channel, stage }) => el("a", { href: channelLink(channel) }, `Channel ${channel} › ${stage}`));
    fill(tags, stages, stream.tags.map((tag) => el("a", { href: `#/${queryString({ tag })}` }, tag)));
    fill(labels, badges(stream));
    setText(checked, patrolNote(stream));
    checked.hidden = !stream.patrol;
    for (const part of [snapshot, score, damage, why, ...figures]) part.update(stream);
  }
  poll(load, 1, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, heading, tags, url, checked), silence, edit, remove);
  return { title: name, page: "wall", content: [toolbar, missing, removed, columns] };
}

/** The picture with its broken parts marked. It is hidden while nothing is broken. */
function damageCard() {
  const caption = "Broken parts, marked";
  const image = el("img", { alt: caption });
  const figure = el("figure", {}, el("figcaption", {}, caption), el("div", { class: "thumbnail current" }, image));
  const element = el("section", { class: "card damage", hidden: true }, figure);
  function update({ name, damage_at }) {
    element.hidden = damage_at == null;
    const source = address(`${streamPath(name)}/damage.jpg`, { at: damage_at });
    if (!element.hidden && image.getAttribute("src") !== source) image.src = source;
  }
  return { element, update };
}
