// When an alert's trouble was there. The alert itself fires later, and resolves later.

import { now } from "../common/contact.js";
import { duration } from "../common/format.js";

/** Null while the trouble goes on. */
export const troubleEnd = (alert) => alert.cleared_at;

/** In the shape of an outage or a fault, for a chart. */
export const troubleSpan = (alert) => ({ kind: alert.kind, track: alert.track, started_at: alert.began_at, ended_at: troubleEnd(alert) });

/** Without the time in which the monitor was not watching. */
export const troubleLength = (alert) => duration(alert.lasted_seconds ?? now() - alert.began_at - alert.unwatched_seconds);
