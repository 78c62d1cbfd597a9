// The part of the address after #. It holds the page and its filters, so that every view can be bookmarked.

import { queryString } from "./api.js";

export const streamLink = (name, query = {}) => `#/streams/${encodeURIComponent(name)}${queryString(query)}`;
export const ladderLink = (name) => `#/ladders/${encodeURIComponent(name)}`;
export const channelLink = (name) => `#/channels/${encodeURIComponent(name)}`;
export const incidentLink = (id) => `#/incidents/${encodeURIComponent(id)}`;

export function currentRoute() {
  const [path, ...rest] = location.hash.slice(1).split("?");
  return { path, query: Object.fromEntries(new URLSearchParams(rest.join("?"))) };
}

/** Change some of the current page's parameters without leaving it. An empty value removes one. */
export function setQuery(changes) {
  const { path, query } = currentRoute();
  history.replaceState(history.state, "", `#${path || "/"}${queryString({ ...query, ...changes })}`);
}

/** Go to another page in this one's place, so that Back does not return here. */
export const redirect = (link) => location.replace(link);
