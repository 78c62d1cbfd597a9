// The wall as a display: every tile on one screen, as large as they can be.

import { button, setText } from "../common/dom.js";
import { currentRoute, setQuery } from "../common/route.js";

const TILE_SHAPE = 1.5; // a 16:9 picture, with a line of text under it

export function fullScreen(wall, refresh, signal) {
  const isOn = () => currentRoute().query.screen === "1";
  const element = button("Full screen", () => turn(!isOn()), { class: "on-screen" });

  function turn(on) {
    setQuery({ screen: on ? "1" : null, offset: null });
    show(on);
    if (on) document.documentElement.requestFullscreen?.().catch(() => {}); // the wall fills the window anyway
    refresh();
  }

  function show(on) {
    document.body.classList.toggle("screen", on);
    setText(element, on ? "Leave full screen" : "Full screen");
    if (!on && document.fullscreenElement) document.exitFullscreen();
  }

  function fit() {
    if (!isOn()) return;
    const count = wall.children.length || 1;
    const width = (columns) => Math.min(wall.clientWidth / columns, (TILE_SHAPE * wall.clientHeight) / Math.ceil(count / columns));
    let best = 1;
    for (let columns = 2; columns <= count; columns++) if (width(columns) > width(best)) best = columns;
    wall.style.setProperty("--columns", best);
  }

  const resizing = new ResizeObserver(fit);
  resizing.observe(wall);
  document.addEventListener("fullscreenchange", () => !document.fullscreenElement && isOn() && turn(false), { signal });
  addEventListener("keydown", ({ key }) => key === "Escape" && isOn() && turn(false), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    show(false);
  });
  show(isOn());
  return { element, isOn, fit };
}
