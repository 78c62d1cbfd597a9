// Who is told of alerts, and a button that sends each of them a test message.

import { call, get } from "../common/api.js";
import { badge } from "../streams/condition.js";
import { poll } from "../common/contact.js";
import { button, el, fill, keyedList, setText } from "../common/dom.js";
import { kindName, moment, plural, sentence } from "../common/format.js";

const TEST_TIMEOUT_MS = 320_000;
const NAMES_SHOWN = 8;

export function receiversView(signal) {
  const list = el("ul", { class: "rows", "aria-label": "Receivers" });
  const card = el("section", { class: "card list-only", hidden: true }, list);
  const empty = el("p", { class: "empty", hidden: true }, "Nobody is told of alerts. Add receivers under notifications in the config file.");
  const show = keyedList(list, (receiver) => receiver.name, row);
  async function load() {
    const { receivers } = await get("receivers");
    card.hidden = !receivers.length;
    empty.hidden = receivers.length > 0;
    show(receivers);
  }
  poll(load, 5, signal);
  const heading = el("div", { class: "heading" }, el("h1", {}, "Receivers"), el("p", { class: "summary" }, "From the config file"));
  return { title: "Receivers", page: "receivers", content: [el("div", { class: "toolbar" }, heading), empty, card] };
}

function row({ name }) {
  const labels = el("span", { class: "badges" });
  const [routes, coverage, trouble] = [el("p", { class: "muted" }), el("p", { class: "muted" }), el("p")];
  let shown;
  const outcome = el("p", { role: "status" });
  const test = button("Send a test", send, { class: "writes", "aria-label": `Send a test: ${name}` });

  async function send() {
    test.disabled = true;
    fill(outcome, "Sending…");
    try {
      await call("POST", `receivers/${encodeURIComponent(name)}/test`, { timeout: TEST_TIMEOUT_MS });
      fill(outcome, badge("good", "Delivered"));
      update({ ...shown, error: null, dropped: null });
    } catch (error) {
      fill(outcome, badge("critical", "Not delivered"), ` ${error.message}`);
    }
    test.disabled = false;
    test.focus();
  }

  function update(receiver) {
    shown = receiver;
    const { service, waiting, error, dropped, warnings } = receiver;
    fill(
      labels,
      badge("plain", service),
      error && badge("critical", "Failing"),
      waiting > 0 && badge("warning", `${plural(waiting, "message")} waiting`),
      dropped && badge("critical", `${plural(dropped.count, "message")} dropped`),
      receiver.covers_count === 0 && badge("warning", "Covers no stream"),
    );
    setText(routes, routesInWords(receiver));
    setText(coverage, coverageInWords(receiver));
    const failure = error && `${sentence(error).replace(/\.$/, "")}.`;
    const drop = dropped && `A message was last dropped at ${moment(dropped.last_at)} (${dropped.reason}). A good test clears this.`;
    setText(trouble, [failure, drop, ...warnings].filter(Boolean).join(" "));
  }
  return { element: el("li", {}, el("div", { class: "row-text" }, el("h3", {}, name, labels), routes, coverage, trouble, outcome), test), update };
}

function routesInWords({ send, streams, tags, kinds, grouped }) {
  const names = streams.join() === "*" ? "every stream" : streams.join(", ");
  const which = `${names}${tags.length ? ` tagged ${tags.join(" or ")}` : ""}`;
  const what = kinds?.map(kindName).join(", ");
  if (send === "switches") return `Switches in the stages of ${which} · one message at each change of the best stream`;
  if (send === "incidents") return `Incidents ${what ? `with ${what} ` : ""}on ${which} · one message when it opens, and one when it ends`;
  return `${what ?? "Every alert"} on ${which} · one message ${grouped ? "for alerts that begin together" : "an alert"}`;
}

function coverageInWords({ send, covers, covers_count: count, unmatched_streams: patterns, unmatched_tags: tags }) {
  const more = count > NAMES_SHOWN ? ` and ${count - NAMES_SHOWN} more` : "";
  return [
    count ? `Covers ${plural(count, "stream")}: ${covers.slice(0, NAMES_SHOWN).join(", ")}${more}.` : `Nothing is sent to it until a stream ${send === "switches" ? "of a channel " : ""}matches.`,
    patterns.length > 0 && `No stream is named ${patterns.join(" or ")}.`,
    tags.length > 0 && `No stream is tagged ${tags.join(" or ")}.`,
  ]
    .filter(Boolean)
    .join(" ");
}
