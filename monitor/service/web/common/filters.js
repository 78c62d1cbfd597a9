// Controls whose values live in the address.

import { el, fill, select } from "./dom.js";
import { currentRoute, setQuery } from "./route.js";

const LAST_TIME = 1e11;
const MAX_SEARCH = 200;

function onInput(name, refresh) {
  return (event) => {
    setQuery({ [name]: event.target.value.trim(), offset: null });
    refresh();
  };
}

export function searchFilter(name, label, refresh) {
  const value = currentRoute().query[name];
  const oninput = onInput(name, refresh);
  return el("input", { type: "search", "aria-label": label, placeholder: label, maxlength: MAX_SEARCH, value, oninput });
}

export const chosenWords = () => [...(currentRoute().query.q ?? "")].slice(0, MAX_SEARCH).join("");

export function choiceFilter(name, label, choices, refresh) {
  return select({ "aria-label": label, oninput: onInput(name, refresh) }, choices, chosen(name, choices) ?? "");
}

/** The address's value for `name` if it is one of `choices`: an old bookmark must not break the page. */
export function chosen(name, choices) {
  return choices.find(([value]) => value === currentRoute().query[name])?.[0];
}

/** Choices that come from the service. It is hidden while there are fewer than `fewest`, and none is chosen. */
export function namesFilter(name, label, fewest, refresh) {
  const element = choiceFilter(name, label, [], refresh);
  element.hidden = true;
  function update(names) {
    const value = currentRoute().query[name] ?? "";
    const options = [...new Set(["", ...names, value])];
    fill(element, options.map((each) => el("option", { value: each }, each || `All ${name}s`)));
    element.value = value;
    element.hidden = names.length < fewest && !value;
  }
  return { element, update };
}

export const tagFilter = (refresh) => namesFilter("tag", "Tag", 1, refresh);
export const chosenTag = () => [...(currentRoute().query.tag ?? "")].slice(0, 64).join("");

/** `type` is date or datetime-local. */
export function timeFilter(name, label, type, refresh) {
  const input = el("input", { type, value: currentRoute().query[name], oninput: onInput(name, refresh) });
  return el("label", { class: "inline" }, label, input);
}

/** In Unix seconds, or null. A date stands for its first moment in this browser's time zone, or for its last. */
export function chosenTime(name, { endOfDay = false } = {}) {
  const text = currentRoute().query[name] ?? "";
  const isDate = /^\d{4}-\d\d-\d\d$/.test(text);
  const time = new Date(isDate ? `${text}T${endOfDay ? "23:59:59.999" : "00:00"}` : text) / 1000;
  return time >= 0 && time <= LAST_TIME ? time : null;
}
