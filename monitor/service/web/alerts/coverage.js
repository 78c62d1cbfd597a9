// What a silence covers, in words.

import { number, plural } from "../common/format.js";

export function coverageWords({ covers_count: total, covers: streams }) {
  if (!total) return "It covers no stream. Names and tags must match in their letter case too.";
  const more = total > streams.length ? ` and ${number(total - streams.length)} more` : "";
  return `It covers ${plural(total, "stream")}: ${streams.join(", ")}${more}.`;
}
