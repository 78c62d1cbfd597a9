// What was kept of an alert, in cards: the last good picture beside the bad one, the broken parts, the causes and the clip.

import { el } from "../common/dom.js";
import { whyCard } from "../streams/why.js";
import { alertPath } from "./alert-list.js";
import { clipCard } from "./clip.js";
import { still } from "./still.js";

export function evidence(id) {
  const [before, during] = [captioned(id, "before.jpg", "Last good picture"), captioned(id, "snapshot.jpg", "When it fired")];
  const [marked, why, clip] = [captioned(id, "damage.jpg", "Broken parts, marked"), whyCard(), clipCard(id)];
  const damage = el("section", { class: "card damage", hidden: true }, marked.element);
  const pictures = el("section", { class: "card stills" }, before.element, during.element);

  async function update(alert) {
    before.update(alert.has_before);
    during.update(alert.has_snapshot);
    damage.hidden = !alert.has_damage;
    marked.update(alert.has_damage);
    why.update(alert);
    await clip.update(alert);
  }
  return { pictures, damage, why: why.element, clip: clip.element, update };
}

function captioned(id, file, caption) {
  const picture = still(caption);
  const update = (exists) => picture.update(exists ? `${alertPath(id)}/${file}` : null);
  return { element: el("figure", {}, el("figcaption", {}, caption), picture.element), update };
}
