// Controls whose values live in the address.

import { el, select } from "./dom.js";
import { currentRoute, setQuery } from "./route.js";

function onInput(name, refresh) {
  return (event) => {
    setQuery({ [name]: event.target.value.trim(), offset: null });
    refresh();
  };
}

export function searchFilter(name, label, refresh) {
  const value = currentRoute().query[name];
  const oninput = onInput(name, refresh);
  return el("input", { type: "search", "aria-label": label, placeholder: label, maxlength: 64, value, oninput });
}

export function choiceFilter(name, label, choices, refresh) {
  return select({ "aria-label": label, oninput: onInput(name, refresh) }, choices, currentRoute().query[name]);
}

/** The address's value for `name` if it is one of `choices`: an old bookmark must not break the page. */
export function chosen(name, choices) {
  return choices.find(([value]) => value === currentRoute().query[name])?.[0];
}
