// Silences: the list of those in force, and the form that makes one.

import { call, get } from "./api.js";
import { poll } from "./contact.js";
import { field, openForm } from "./dialog.js";
import { button, el, keyedList, select } from "./dom.js";
import { kindName, KINDS, moment } from "./format.js";

const DURATIONS = [[900, "15 minutes"], [3600, "1 hour"], [14400, "4 hours"], [86400, "1 day"], [604800, "1 week"]];

export function addSilence({ stream, kind } = {}) {
  const kinds = [...new Set([...Object.keys(KINDS), kind])].filter(Boolean).map((each) => [each, kindName(each)]);
  return openForm({
    title: "Silence alerts",
    fields: [
      el("p", {}, "Silenced alerts are still recorded and shown here, but no message is sent."),
      field("Stream", el("input", { name: "stream", value: stream, placeholder: "Every stream", autocomplete: "off" })),
      field("Kind", select({ name: "kind" }, [["", "Every kind"], ...kinds], kind)),
      field("For", select({ name: "seconds" }, DURATIONS, 3600)),
      field("Comment", el("input", { name: "comment", maxlength: 200, autocomplete: "off" })),
    ],
    action: "Silence",
    submit: (values) =>
      call("POST", "silences", {
        body: {
          stream: values.stream.trim() || null,
          kind: values.kind || null,
          duration_seconds: Number(values.seconds),
          comment: values.comment,
        },
      }),
  });
}

/** The silences in force: all of them, or those that cover one stream. Hidden while there are none. */
export function silenceList(stream, signal) {
  const list = el("ul", { class: "rows" });
  const section = el("section", { class: "card", hidden: true }, el("h2", {}, "Silences"), list);
  const show = keyedList(list, (silence) => silence.id, row);
  async function load() {
    const { silences } = await get("silences");
    const covering = silences.filter((silence) => !stream || !silence.stream || silence.stream === stream);
    section.hidden = !covering.length;
    show(covering);
  }
  poll(load, 5, signal);
  return section;
}

function row(silence) {
  const what = `${silence.kind ? kindName(silence.kind) : "Every alert"} on ${silence.stream ?? "every stream"}`;
  const end = () =>
    openForm({
      title: "End this silence?",
      fields: el("p", {}, what),
      action: "End silence",
      submit: () => call("DELETE", `silences/${encodeURIComponent(silence.id)}`),
    });
  const element = el(
    "li",
    {},
    el(
      "div",
      { class: "row-text" },
      el("p", {}, el("strong", {}, what), ` until ${moment(silence.ends_at)}`),
      el("p", { class: "muted" }, silence.comment),
    ),
    button("End", end, { class: "writes", "aria-label": `End the silence: ${what}` }),
  );
  return { element, update() {} };
}
