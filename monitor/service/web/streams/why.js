// Why a score is under 100: the points that each cause costs, and what to do. For a stream's page and an alert's.

import { el, fill, setText } from "../common/dom.js";
import { number, sentence } from "../common/format.js";
import { CAUSES } from "../tables.js";

/** `update` takes a stream or an alert. The card is hidden while that has no causes to list. */
export function whyCard() {
  const list = el("ul", { class: "current", "aria-label": "Points lost, by cause" });
  const words = el("p", { class: "current" });
  const element = el("section", { class: "card why", hidden: true }, el("h2", {}, "Why this score"), list, words);
  function update({ why, why_in_words }) {
    element.hidden = !why?.length;
    fill(list, (why ?? []).map(row));
    setText(words, why_in_words ?? "No cause costs enough to act on.");
  }
  return { element, update };
}

function row({ cause, points }) {
  const bar = el("progress", { max: 100, value: points, "aria-hidden": "true" });
  return el("li", {}, el("span", {}, sentence(CAUSES[cause] ?? cause)), bar, el("span", {}, `−${number(points, points < 1 ? 1 : 0)}`));
}
