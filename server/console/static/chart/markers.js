import { PERIOD_MS } from "../feeds/candles.js";

/** @import { Period } from "../feeds/candles.js" */
/** @import { OwnFill } from "../feeds/fills.js" */
/** @import { Side } from "../wire/messages.js" */
/** @typedef {Map<number, Map<Side, OwnFill[]>>} Markers By a bar's time and by side, newest first. */

/**
 * Groups `fills` by bar and side, starting at `sinceMs`.
 * @param {OwnFill[]} fills Oldest first.
 * @param {{ symbol: string, period: Period, sinceMs: number }} view
 */
export function groupFills(fills, { symbol, period, sinceMs }) {
  /** @type {Markers} */
  const markers = new Map();
  for (let index = fills.length - 1; index >= 0 && fills[index].timeMs >= sinceMs; index--) {
    const fill = fills[index];
    if (fill.instrument !== symbol || fill.isCancelled) continue;
    const time = fill.timeMs - (fill.timeMs % PERIOD_MS[period]);
    const sides = markers.get(time) ?? new Map();
    if (!sides.has(fill.side)) markers.set(time, sides.set(fill.side, []));
    sides.get(fill.side).push(fill);
  }
  return markers;
}
