// The silences that are in force, or are to come.

import { call, get } from "../common/api.js";
import { badge } from "../streams/condition.js";
import { now, poll } from "../common/contact.js";
import { openForm } from "../common/dialog.js";
import { button, el, fill, keyedList, setText } from "../common/dom.js";
import { kindName, moment, sentence } from "../common/format.js";

const NEVER = 1e11;

/** All of them, or those that cover any of `streamsOf()`. Hidden while there are none. */
export function silenceList(streamsOf, signal) {
  const list = el("ul", { class: "rows", "aria-label": "Silences" });
  const section = el("section", { class: "card", hidden: true }, el("h2", {}, "Silences"), list);
  const show = keyedList(list, (silence) => silence.id, row);
  async function load() {
    const { silences } = await get("silences");
    const covering = silences.filter((silence) => !streamsOf || streamsOf().some((stream) => covers(silence, stream)));
    section.hidden = !covering.length;
    show(covering);
  }
  poll(load, 2, signal);
  return section;
}

function covers(silence, { name, ladder, tags }) {
  const pattern = new RegExp(`^${(silence.stream ?? "*").replace(/[^\w*?-]/g, "\\$&").replace(/\*+/g, ".*").replaceAll("?", ".")}$`);
  const named = pattern.test(name) || (ladder != null && pattern.test(ladder));
  return named && (!silence.tags.length || silence.tags.some((tag) => tags.includes(tag)));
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

function row({ id, kind, stream, tags, comment }) {
  const what = `${kind ? kindName(kind) : "Every alert"} on ${stream ?? "every stream"}${tags.length ? ` tagged ${tags.join(" or ")}` : ""}`;
  const [labels, when] = [el("span", { class: "badges" }), el("p")];
  const end = () =>
    openForm({
      title: "End this silence?",
      fields: el("p", {}, what),
      action: "End silence",
      submit: () => call("DELETE", `silences/${encodeURIComponent(id)}`),
    });
  const element = el(
    "li",
    {},
    el("div", { class: "row-text" }, el("h3", {}, what, labels), when, el("p", { class: "muted" }, comment)),
    button("End", end, { class: "writes", "aria-label": `End the silence: ${what}` }),
  );
  function update(silence) {
    fill(labels, silence.active ? badge("silenced", "In force") : badge("plain", "To come"));
    setText(when, sentence(timing(silence)));
  }
  return { element, update };
}
