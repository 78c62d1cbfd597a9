// Starts the page, and shows the view that the address names.

import { alertView } from "./alerts/alert-view.js";
import { alertsView } from "./alerts/alerts-view.js";
import { broadcastView } from "./broadcasts/broadcast-view.js";
import { broadcastsView } from "./broadcasts/broadcasts-view.js";
import { channelView } from "./channels/channel-view.js";
import { incidentView } from "./channels/incident-view.js";
import { incidentsView } from "./channels/incidents-view.js";
import { closeDialogs } from "./common/dialog.js";
import { byId } from "./common/dom.js";
import { ladderView } from "./streams/ladder-view.js";
import { setPageTitle, watchStatus } from "./common/masthead.js";
import { receiversView } from "./alerts/receivers-view.js";
import { reportView } from "./report/report-view.js";
import { currentRoute } from "./common/route.js";
import { rememberPlace, restorePlace, startScrollMemory } from "./common/scroll.js";
import { askForToken, startSession } from "./common/session.js";
import { streamView } from "./streams/stream-view.js";
import { startTheme } from "./common/theme.js";
import { wallView } from "./wall/wall-view.js";

let leaving = new AbortController();

/** A view takes what its path holds, and an AbortSignal that ends its polling. It gives {title, page, content}. */
const VIEWS = [
  [/^\/streams\/([\w.-]+)$/, streamView],
  [/^\/ladders\/([\w.-]+)$/, ladderView],
  [/^\/alerts\/([0-9a-f]{32})$/, alertView],
  [/^\/alerts(?:\/.*)?$/, alertsView],
  [/^\/channels\/([\w.-]+)$/, channelView],
  [/^\/incidents\/([0-9a-f]{32})$/, incidentView],
  [/^\/incidents(?:\/.*)?$/, incidentsView],
  [/^\/broadcasts\/([0-9a-f]{32})$/, broadcastView],
  [/^\/broadcasts(?:\/.*)?$/, broadcastsView],
  [/^\/report$/, reportView],
  [/^\/receivers$/, receiversView],
  [/^/, wallView],
];

function chooseView(signal) {
  const { path } = currentRoute();
  const [pattern, view] = VIEWS.find(([each]) => each.test(path));
  return view(...path.match(pattern).slice(1), signal);
}

function render() {
  rememberPlace();
  leaving.abort();
  leaving = new AbortController();
  const { title, page, content } = chooseView(leaving.signal);
  byId("view").replaceChildren(...content);
  restorePlace(leaving.signal);
  setPageTitle(title);
  for (const link of document.querySelectorAll("nav [data-page]")) {
    link.ariaCurrent = link.dataset.page === page ? "page" : null;
  }
}

startTheme();
startScrollMemory();
await startSession();

const signedIn = new AbortController();
addEventListener(
  "unauthorised",
  async () => {
    closeDialogs();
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
    closeDialogs();
    render();
    byId("view").focus({ preventScroll: true });
  },
  { signal: signedIn.signal },
);
watchStatus(signedIn.signal);
render();
