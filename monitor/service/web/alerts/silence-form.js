// The form that makes a silence: for a time, from now or later, or every day.

import { call } from "../common/api.js";
import { field, openForm, textInput } from "../common/dialog.js";
import { el, select } from "../common/dom.js";
import { kindName, KINDS, sentence } from "../common/format.js";
import { scopeFields } from "./silence-scope.js";

const DURATIONS = [[900, "15 minutes"], [3600, "1 hour"], [14400, "4 hours"], [86400, "1 day"], [604800, "1 week"], ["until", "Until a given time"]];
const WHEN = [["once", "Once"], ["repeat", "At the same hours, day after day"]];
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

export function addSilence({ stream, kind } = {}) {
  const kinds = [...new Set([...Object.keys(KINDS), kind])].filter(Boolean).map((each) => [each, kindName(each)]);
  const when = select({ name: "when", onchange: showFields }, WHEN);
  const seconds = select({ name: "seconds", onchange: showFields }, DURATIONS, 3600);
  const ends = el("input", { name: "ends", type: "datetime-local" });
  const [lengthField, endField] = [field("For", seconds), field("Ends", ends)];
  const [scope, repeat] = [scopeFields(stream), repeatFields()];

  function showFields() {
    const repeats = when.value === "repeat";
    repeat.hidden = repeat.disabled = !repeats;
    lengthField.hidden = repeats;
    ends.required = !repeats && seconds.value === "until";
    endField.hidden = ends.disabled = !repeats && !ends.required;
  }
  showFields();

  return openForm({
    title: "Silence alerts",
    fields: [
      el("p", {}, "Silenced alerts are still recorded and shown here, but no message is sent."),
      ...scope.fields,
      el("div", { class: "pair-of-fields" }, field("Kind", select({ name: "kind" }, [["", "Every kind"], ...kinds], kind)), field("When", when)),
      repeat,
      el("div", { class: "pair-of-fields" }, field("Starts", el("input", { name: "starts", type: "datetime-local" }), "Empty is now."), lengthField, endField),
      field("Comment", el("input", { name: "comment", maxlength: 200, autocomplete: "off" })),
    ],
    action: "Silence",
    submit: async (values) => call("POST", "silences", { body: { ...(await scope.confirmed()), ...silenceFrom(values) } }),
  });
}

function repeatFields() {
  const time = (name, value) => el("input", { name, value, type: "time", required: true });
  const zone = textInput("timezone", { value: Intl.DateTimeFormat().resolvedOptions().timeZone, list: "zones", required: true });
  const days = DAYS.map((day) => el("label", {}, el("input", { name: day, type: "checkbox", checked: true }), sentence(day)));
  return el(
    "fieldset",
    {},
    el("div", { class: "pair-of-fields" }, field("From", time("start", "01:00")), field("To", time("end", "06:00"))),
    el("div", { class: "days", role: "group", "aria-label": "Days on which it starts" }, days),
    field("Time zone", zone),
    el("datalist", { id: "zones" }, Intl.supportedValuesOf("timeZone").map((value) => el("option", { value }))),
  );
}

function silenceFrom(values) {
  const unix = (text) => (text ? new Date(text) / 1000 : undefined);
  const silence = {
    kind: values.kind || null,
    comment: values.comment,
    starts_at: unix(values.starts),
    ends_at: unix(values.ends),
  };
  if (values.when === "once") return values.ends ? silence : { ...silence, duration_seconds: Number(values.seconds) };
  const days = DAYS.filter((day) => values[day]);
  if (!days.length) throw new Error("Choose at least one day.");
  return { ...silence, repeat: { start: values.start, end: values.end, timezone: values.timezone.trim(), days } };
}
