// When an alert's trouble was there. The alert itself fires later, and resolves later.

import { now } from "../common/contact.js";
import { duration } from "../common/format.js";

/** Null while the trouble goes on. An alert that an older release stored has no `cleared_at`. */
export const troubleEnd = (alert) => alert.cleared_at ?? alert.ended_at;

/** In the shape of an outage or a fault, for a chart. */
export const troubleSpan = (alert) => ({ kind: alert.kind, started_at: alert.began_at, ended_at: troubleEnd(alert) });

export const troubleLength = (alert) => duration((troubleEnd(alert) ?? now()) - alert.began_at);
