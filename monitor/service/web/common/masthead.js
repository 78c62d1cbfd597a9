// What shows on every page: the number of alerts, the monitor's own problems, and the tab's title.

import { get } from "./api.js";
import { poll, setClock } from "./contact.js";
import { byId, el, fill, setText } from "./dom.js";
import { number, plural, sentence } from "./format.js";

let pageTitle = "";
let latest = null;

export function setPageTitle(title) {
  pageTitle = title;
  showTitle();
}

function showTitle() {
  const firing = latest?.alerts_firing ? `(${latest.alerts_firing}) ` : "";
  document.title = `${document.body.classList.contains("lost") ? "No contact · " : firing}${pageTitle} · ChipQA monitor`;
}

/** Call `listener` with the service's status, now if it is known and then at each refresh. */
export function onStatus(listener, signal) {
  if (latest) listener(latest);
  addEventListener("status", () => listener(latest), { signal });
}

export function watchStatus(signal) {
  addEventListener("contact", showTitle, { signal });
  byId("unfold").addEventListener("click", () => showBanners(byId("unfold").ariaExpanded !== "true"));
  poll(async () => show(await get("status")), 2, signal);
}

/** On a phone the banners fold into one line. */
function showBanners(unfolded) {
  const count = byId("banners").querySelectorAll(".banner:not([hidden])").length;
  byId("unfold").ariaExpanded = String(unfolded);
  setText(byId("unfold"), unfolded ? "Less" : count > 1 ? `All ${count}` : "More");
}

function show(status) {
  latest = status;
  setClock(status.time);
  byId("firing").hidden = !status.alerts_firing;
  setText(byId("firing"), number(status.alerts_firing));
  setText(byId("news"), `${plural(status.alerts_firing, "alert")} firing`);
  fill(byId("problems"), status.problems.map((problem) => el("p", { class: "banner warning" }, sentence(problem))));
  showBanners(byId("unfold").ariaExpanded === "true");
  dispatchEvent(new Event("status"));
}
