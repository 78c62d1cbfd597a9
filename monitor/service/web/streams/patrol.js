// What the page says of a stream that is only visited now and then.

import { now } from "../common/contact.js";
import { duration } from "../common/format.js";

/** How old the stream's state and score are. Empty unless it is patrolled. */
export function patrolNote({ patrol, checked_at }) {
  if (!patrol) return "";
  if (patrol.watched) return "Patrol: watched until it is well";
  return checked_at == null ? "Patrol: not checked yet" : `Patrol: checked ${duration(now() - checked_at)} ago`;
}
