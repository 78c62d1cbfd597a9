// Previous and Next for a list that the service gives a page at a time. The offset lives in the address.

import { button, el, setText } from "./dom.js";
import { number } from "./format.js";
import { currentRoute, setQuery } from "./route.js";

export function pager(pageSize, refresh) {
  const offset = () => Math.min(1e9, Math.max(0, parseInt(currentRoute().query.offset, 10) || 0));
  const previous = button("Previous", () => turn(-pageSize));
  const next = button("Next", () => turn(pageSize));
  const position = el("span");
  const element = el("nav", { class: "pager", "aria-label": "More", hidden: true }, previous, position, next);

  function turn(by) {
    setQuery({ offset: Math.max(0, offset() + by) || null });
    refresh();
    scrollTo(0, 0);
  }

  function update({ shown, more, total }) {
    if (!shown && offset()) return turn(-offset()); // the list has shrunk
    element.hidden = !offset() && !more;
    previous.disabled = !offset();
    next.disabled = !more;
    setText(position, `${number(offset() + 1)}–${number(offset() + shown)}${total ? ` of ${number(total)}` : ""}`);
  }
  return { element, offset, update };
}
