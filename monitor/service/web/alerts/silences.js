// The silences that are in force, or are to come.

import { call, get } from "../common/api.js";
import { badge } from "../streams/condition.js";
import { now, poll } from "../common/contact.js";
import { openForm } from "../common/dialog.js";
import { button, el, fill, keyedList, setText } from "../common/dom.js";
import { kindName, moment, sentence } from "../common/format.js";
import { coverageWords } from "./coverage.js";

const NEVER = 1e11;

/** Those that pass the `filter`, which may name a stream or a channel. Hidden while there are none. */
export function silenceList(filter, signal) {
  const list = el("ul", { class: "rows", "aria-label": "Silences" });
  const section = el("section", { class: "card", hidden: true }, el("h2", {}, "Silences"), list);
  const show = keyedList(list, (silence) => silence.id, row);
  async function load() {
    const { silences } = await get("silences", filter);
    section.hidden = !silences.length;
    show(silences);
  }
  poll(load, 2, signal);
  return section;
}

function timing({ started_at, ends_at, repeat }) {
  const days = repeat?.days?.length && repeat.days.length < 7 ? repeat.days.map(sentence).join(", ") : "every day";
  return [
    repeat && `${repeat.start.slice(0, 5)} to ${repeat.end.slice(0, 5)} ${repeat.timezone}, ${days}`,
    started_at > now() && `from ${moment(started_at)}`,
    ends_at < NEVER && `until ${moment(ends_at)}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function row(first) {
  const { kind, stream, tags, comment } = first;
  const what = `${kind ? kindName(kind) : "Every alert"} on ${stream ?? "every stream"}${tags.length ? ` tagged ${tags.join(" or ")}` : ""}`;
  const [labels, when, covers] = [el("span", { class: "badges" }), el("p"), el("p", { class: "muted" })];
  let latest = first;
  const element = el(
    "li",
    {},
    el("div", { class: "row-text" }, el("h3", {}, what, labels), when, covers, el("p", { class: "muted" }, comment)),
    button("End", () => endSilence(latest, what), { class: "writes", "aria-label": `End the silence: ${what}` }),
  );
  function update(silence) {
    latest = silence;
    fill(labels, stateBadge(silence));
    setText(when, sentence(timing(silence)));
    setText(covers, silence.covers.join() === stream ? "" : coverageWords(silence));
  }
  return { element, update };
}

function stateBadge({ covers_count, active, skipped_until }) {
  if (!covers_count) return badge("warning", "Covers no stream");
  return active ? badge("silenced", "In force") : badge("plain", skipped_until > now() ? "Ended for this time" : "To come");
}

function endSilence({ id, repeat, active }, what) {
  const path = `silences/${encodeURIComponent(id)}`;
  const choice = (value, words) => el("label", { class: "tick" }, el("input", { type: "radio", name: "part", value, checked: value === "turn" }), words);
  const choices = active ? [choice("turn", "Only this time. It starts again as usual"), choice("all", "For good")] : [el("p", {}, "This ends it for good: it will not repeat.")];
  return openForm({
    title: "End this silence?",
    fields: [el("p", {}, what), ...(repeat ? choices : [])],
    action: "End silence",
    submit: ({ part }) => (part === "turn" ? call("POST", `${path}/skip`) : call("DELETE", path)),
  });
}
