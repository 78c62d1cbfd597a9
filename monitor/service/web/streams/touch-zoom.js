// Zooming a chart by touch, which uPlot leaves out: drag one finger across it, or pinch with two.

const LEAST_DRAG = 12; // pixels; a finger that moves less has tapped

/** `onZoom(from, to)` gets the new range of the x axis. A tap moves the cursor, and an upward swipe still scrolls. */
export function zoomByTouch(plot, onZoom) {
  const fingers = new Map();
  const place = (event) => Math.min(plot.over.clientWidth, Math.max(0, event.clientX - plot.over.getBoundingClientRect().left));
  const valueAt = (x) => plot.posToVal(x, "x");
  const select = (left, width) => plot.setSelect({ left, width, top: 0, height: width && plot.over.clientHeight }, false);

  function press(event) {
    if (event.pointerType !== "touch") return;
    fingers.set(event.pointerId, { start: place(event), end: place(event) });
    plot.setCursor({ left: place(event), top: 0 });
  }

  function move(event) {
    if (!fingers.has(event.pointerId)) return;
    const finger = fingers.get(event.pointerId);
    finger.end = place(event);
    select(Math.min(finger.start, finger.end), fingers.size === 1 ? Math.abs(finger.end - finger.start) : 0);
  }

  function lift(event) {
    if (!fingers.has(event.pointerId)) return;
    const [first, second] = fingers.values();
    forget();
    if (second) pinch(first, second);
    else if (Math.abs(first.end - first.start) >= LEAST_DRAG) onZoom(...[first.start, first.end].map(valueAt).sort((a, b) => a - b));
  }

  /** The two moments that the fingers came down on end up where the fingers were lifted. */
  function pinch(first, second) {
    if (Math.abs(second.end - first.end) < LEAST_DRAG) return;
    const perPixel = (valueAt(second.start) - valueAt(first.start)) / (second.end - first.end);
    const from = valueAt(first.start) - first.end * perPixel;
    if (perPixel > 0) onZoom(from, from + plot.over.clientWidth * perPixel);
  }

  function forget() {
    fingers.clear();
    select(0, 0);
  }

  plot.over.style.touchAction = "pan-y";
  plot.over.addEventListener("pointerdown", press);
  plot.over.addEventListener("pointermove", move);
  plot.over.addEventListener("pointerup", lift);
  plot.over.addEventListener("pointercancel", forget);
}
