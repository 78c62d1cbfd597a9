// One stream's page.

import { get, streamPath } from "./api.js";
import { badges, picture, scoreReadout } from "./condition.js";
import { poll } from "./contact.js";
import { button, el, fill, setText } from "./dom.js";
import { editStream, removeStream } from "./editor.js";
import { figureCards } from "./figures.js";
import { historyCards } from "./history.js";
import { addSilence, silenceList } from "./silences.js";

export function streamView(name, signal) {
  let stream;
  const [snapshot, score, figures] = [picture(), scoreReadout(), figureCards()];
  const history = historyCards(name, signal);
  const url = el("p", { class: "summary" });
  const labels = el("p", { class: "badges current" });
  const silence = button("Silence", () => addSilence({ stream: name }), { class: "writes" });
  const edit = button("Edit", () => editStream(stream), { class: "writes", hidden: true });
  const remove = button("Remove", () => removeStream(name), { class: "writes", hidden: true });
  const missing = el("p", { class: "empty", hidden: true }, "There is no stream of this name. ", el("a", { href: "#/" }, "See all streams"));
  const present = el("section", { class: "card present" }, snapshot.element, el("div", {}, labels, score.element));
  const columns = el(
    "div",
    { class: "stream" },
    el("div", { class: "side" }, present, figures.map((card) => card.element)),
    el("div", { class: "wide" }, history.chart, silenceList(name, signal), history.alerts),
  );

  async function load() {
    stream = await get(streamPath(name)).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    missing.hidden = Boolean(stream);
    columns.hidden = silence.hidden = !stream;
    edit.hidden = remove.hidden = !stream?.editable;
    setText(url, stream?.url ?? "");
    if (!stream) return;
    fill(labels, badges(stream));
    for (const part of [snapshot, score, ...figures]) part.update(stream);
  }
  poll(load, 1, signal);

  const toolbar = el("div", { class: "toolbar" }, el("div", { class: "heading" }, el("h1", {}, name), url), silence, edit, remove);
  return { title: name, page: "wall", content: [toolbar, missing, columns] };
}
