// A list that the service gives a page at a time, between two dates.

import { get } from "./api.js";
import { poll } from "./contact.js";
import { chosenTime, timeFilter } from "./filters.js";
import { pager } from "./pager.js";

const PAGE_SIZE = 50;

/**
 * Keeps `list` filled from the route `name`, whose answer holds the items under the same name.
 * `filters()` gives the parameters besides the dates. `onQuery` is told all of them, or null if the dates run backwards.
 */
export function pagedList({ name, list, filters, onQuery }, signal) {
  const refresh = () => reload();
  const pages = pager(PAGE_SIZE, refresh);
  const reload = poll(load, 2, signal);

  async function load() {
    const [from, to] = [chosenTime("from"), chosenTime("to", { endOfDay: true })];
    const query = to != null && from > to ? null : { ...filters(), from, to };
    const items = query ? (await get(name, { ...query, limit: PAGE_SIZE + 1, offset: pages.offset() }))[name] : [];
    if (signal.aborted) return;
    const shown = items.slice(0, PAGE_SIZE);
    onQuery?.(query);
    list.update(shown);
    pages.update({ shown: shown.length, more: items.length > PAGE_SIZE });
  }
  const dates = [timeFilter("from", "From", "date", refresh), timeFilter("to", "To", "date", refresh)];
  return { refresh, dates, pager: pages.element };
}
