// Keeps the page up to date, and says plainly when it is not.
// It polls: a browser allows six connections to a host, which event streams in a few tabs would use up.

import { byId, setText } from "./dom.js";
import { moment } from "./format.js";

const RETRY_MS = 2000;
const HIDDEN_TAB_MS = 15000;

const failing = new Map();
let lastAnswer = null;
let clockOffset = 0;

/** The service's time in Unix seconds. This computer's clock may be wrong. */
export const now = () => Date.now() / 1000 + clockOffset;

export function setClock(time) {
  clockOffset = time - Date.now() / 1000;
}

/** Run `task` now, then `seconds` after each run, until `signal` aborts. Returns a function that runs it at once. */
export function poll(task, seconds, signal) {
  let timer;
  let running = false;
  let again = false;

  async function run() {
    clearTimeout(timer);
    again = running;
    if (running || signal.aborted) return;
    running = true;
    try {
      await task();
      failing.delete(run);
      if (!failing.size) lastAnswer = now();
    } catch (error) {
      if (error.status === 401) dispatchEvent(new Event("unauthorised"));
      else if (!signal.aborted) failing.set(run, error);
      if (error.status === undefined) console.error(error);
    }
    running = false;
    show();
    const pause = failing.has(run) ? RETRY_MS : Math.max(seconds * 1000, document.hidden ? HIDDEN_TAB_MS : 0);
    timer = setTimeout(run, again ? 0 : pause);
  }

  signal.addEventListener("abort", () => failing.delete(run));
  document.addEventListener("visibilitychange", run, { signal });
  addEventListener("changed", run, { signal });
  run();
  return run;
}

/** Tell every poll that the user has changed something. */
export const changed = () => dispatchEvent(new Event("changed"));

function show() {
  const [error] = failing.values();
  document.body.classList.toggle("lost", Boolean(error));
  setText(byId("contact"), !error ? "Connected" : error.fromMonitor ? "Not up to date" : "No contact");
  byId("lost").hidden = !error;
  if (error) {
    const since = lastAnswer ? `This page has not been up to date since ${moment(lastAnswer)}. ` : "";
    const what = error.fromMonitor ? `The monitor cannot show this: ${error.message}.` : `Contact with the monitor is lost. ${error.message}`;
    setText(byId("lost"), `${what} ${since}Trying again…`);
  }
  dispatchEvent(new Event("contact"));
}
