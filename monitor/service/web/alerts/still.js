// One of an alert's stored pictures.

import { address } from "../common/api.js";
import { el, fill } from "../common/dom.js";

/** `update(path)` takes null if there is no such picture. One that failed to load is asked for again at the next update. */
export function still(alt) {
  const element = el("div", { class: "thumbnail" });
  let shown;

  function onerror() {
    fill(element, "The picture did not load");
    shown = undefined;
  }

  function update(path) {
    if (path === shown) return;
    shown = path;
    element.replaceChildren(path ? el("img", { src: address(path), alt, loading: "lazy", onerror }) : "No picture");
  }
  return { element, update };
}
