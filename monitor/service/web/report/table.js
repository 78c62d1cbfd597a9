// What the report's tables have in common.

import { el } from "../common/dom.js";
import { clock, NONE, number } from "../common/format.js";

export const seconds = (value) => (value > 0 ? clock(Math.max(value, 1)) : NONE);
export const count = (value) => (value ? number(value) : NONE);

/** Rounded down, so that only a flawless span shows as 100%. */
export function percent(share) {
  if (share == null) return NONE;
  return (Math.floor(share * 1e5 + 1e-7) / 1e5).toLocaleString(undefined, { style: "percent", minimumFractionDigits: 3 });
}

/** `columns` are pairs of a title and a function that gives a row's cell. */
export function tableHead(first, columns) {
  return el("thead", {}, el("tr", {}, [first, ...columns.map(([title]) => title)].map((title) => el("th", { scope: "col" }, title))));
}

export function tableRow(columns, row, ...heading) {
  return el("tr", {}, el("th", { scope: "row" }, heading), columns.map(([, cell]) => el("td", {}, cell(row))));
}

/** The small print under a row's title. */
export function details({ name, title, tags = [], removed, sampled }) {
  const text = [title && name, ...tags, sampled && "a sample", removed && "removed"].filter(Boolean).join(" · ");
  return text && el("small", {}, text);
}
