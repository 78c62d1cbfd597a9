// Starts the page, and shows the view that the address names.

import { alertsView } from "./alerts-view.js";
import { byId } from "./dom.js";
import { setPageTitle, watchStatus } from "./masthead.js";
import { currentRoute } from "./route.js";
import { askForToken, startSession } from "./session.js";
import { streamView } from "./stream-view.js";
import { startTheme } from "./theme.js";
import { wallView } from "./wall-view.js";

let leaving = new AbortController();

/** A view is a function from an AbortSignal, which ends its polling, to {title, page, content}. */
function chooseView(signal) {
  const { path } = currentRoute();
  const name = path.match(/^\/streams\/([\w.-]+)$/)?.[1];
  if (name) return streamView(name, signal);
  return path === "/alerts" ? alertsView(signal) : wallView(signal);
}

function render() {
  leaving.abort();
  leaving = new AbortController();
  const { title, page, content } = chooseView(leaving.signal);
  byId("view").replaceChildren(...content);
  setPageTitle(title);
  for (const link of document.querySelectorAll("nav [data-page]")) {
    link.ariaCurrent = link.dataset.page === page ? "page" : null;
  }
}

startTheme();
await startSession();

const signedIn = new AbortController();
addEventListener(
  "unauthorised",
  async () => {
    signedIn.abort();
    leaving.abort();
    byId("view").replaceChildren();
    await askForToken({ required: true });
    location.reload();
  },
  { once: true },
);
addEventListener(
  "hashchange",
  () => {
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    render();
    byId("view").focus({ preventScroll: true });
    scrollTo(0, 0);
  },
  { signal: signedIn.signal },
);
watchStatus(signedIn.signal);
render();
