// Each visit's place on its page, so that Back and a reload return to it. A browser tries before the list has loaded.

const PATIENCE_MS = 5000;

let visit = null;

export function startScrollMemory() {
  history.scrollRestoration = "manual";
  addEventListener("pagehide", rememberPlace);
}

/** Call it while the view that is being left is still there. */
export function rememberPlace() {
  if (visit) sessionStorage.setItem(visit, scrollY);
}

/** Scrolls as the view fills, until the user takes over. A new visit starts at the top. */
export function restorePlace(signal) {
  if (!history.state?.visit) history.replaceState({ visit: `chipqa-place-${Math.random()}` }, "");
  visit = history.state.visit;
  const place = Number(sessionStorage.getItem(visit));
  scrollTo(0, place);
  if (!place) return;
  const growing = new ResizeObserver(() => scrollTo(0, place));
  const stop = () => growing.disconnect();
  growing.observe(document.body);
  for (const type of ["wheel", "pointerdown", "keydown"]) addEventListener(type, stop, { once: true, signal });
  signal.addEventListener("abort", stop);
  setTimeout(stop, PATIENCE_MS);
}
