// Short-term loudness, as a bar beside the picture.

import { el } from "../common/dom.js";
import { number } from "../common/format.js";

const FLOOR = -60;

export function levelMeter() {
  const bar = el("i");
  const limits = { "aria-valuemin": FLOOR, "aria-valuemax": 0 };
  const element = el("div", { class: "level current", role: "meter", "aria-label": "Loudness", ...limits, hidden: true }, bar);
  function update(loudness) {
    element.hidden = loudness == null;
    if (element.hidden) return;
    const shown = Math.min(0, Math.max(FLOOR, loudness));
    element.ariaValueNow = shown.toFixed(1);
    element.title = element.ariaValueText = number(loudness, 1, "LUFS");
    bar.style.clipPath = `inset(${(100 * shown) / FLOOR}% 0 0)`;
  }
  return { element, update };
}
