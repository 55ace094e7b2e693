import { sleep } from "../lib/abort.js";
import { toMilliseconds } from "../lib/format.js";
import * as q from "../wire/qualifiers.js";
import { createFeed } from "./feed.js";

/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { VenueTime } from "../wire/messages.js" */
/** @typedef {{ time: VenueTime, nowMs: number, isFrozen: boolean, roundTripMs: number }} ClockSample */

const FIRST_INTERVAL_MS = 100;
const POLL_INTERVAL_MS = 1000;

/** Polls venue time, since it may be frozen or accelerated. @param {ClientContext} context */
export function watchClock(context) {
  return createFeed(context, /** @type {ClockSample | undefined} */ (undefined), async (attempt) => {
    let [previous, isFrozen] = ["", false];
    while (!attempt.signal.aborted) {
      const sentAtMs = performance.now();
      /** @type {VenueTime} */
      const time = await attempt.connection.call(q.TIME);
      isFrozen ||= time.now === previous;
      attempt.publish({ time, nowMs: toMilliseconds(time.now), isFrozen, roundTripMs: performance.now() - sentAtMs });
      await sleep(previous ? POLL_INTERVAL_MS : FIRST_INTERVAL_MS, attempt.signal);
      previous = time.now;
    }
  });
}
