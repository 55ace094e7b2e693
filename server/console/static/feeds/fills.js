// The participant's latest fills: a backfill from History, then the stream.

import { toMilliseconds } from "../lib/format.js";
import * as q from "../wire/qualifiers.js";
import { createFeed } from "./feed.js";

/** @import { Connection } from "../wire/connection.js" */
/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Fill, VenueTime } from "../wire/messages.js" */
/** @typedef {Fill & { timeMs: number, isCancelled: boolean }} OwnFill */

const PAGE_SIZE = 100;
const MAX_HISTORY_FILLS = 500;
const MAX_FILLS = 5000;

/**
 * @param {OwnFill[]} fills
 * @param {Fill} fill
 */
function applyFill(fills, fill) {
  if (fill.actionType === "TradeCancel") {
    for (const stored of fills) stored.isCancelled ||= stored.tradeId === fill.tradeId;
  } else if (fill.actionType === "MatchedTrade") {
    fills.push({ ...fill, timeMs: toMilliseconds(fill.timestamp), isCancelled: false });
    if (fills.length > MAX_FILLS) fills.splice(0, PAGE_SIZE);
  }
}

/**
 * @param {Connection} connection
 * @param {VenueTime} until
 * @returns {Promise<Fill[]>} Oldest first.
 */
async function fetchPastFills(connection, until) {
  const dateTo = new Date(toMilliseconds(until.now) + 1).toISOString();
  /** @type {Map<string, Fill>} Deduplicates, since new fills shift the pages on a frozen clock. */
  const fillsByNumber = new Map();
  for (let offset = 0; offset < MAX_HISTORY_FILLS; offset += PAGE_SIZE) {
    const { trades } = await connection.call(q.TRADE_HISTORY, { dateTo, offset, limit: PAGE_SIZE });
    for (const fill of trades) fillsByNumber.set(fill.trackingNumber, fill);
    if (trades.length < PAGE_SIZE) break;
  }
  return [...fillsByNumber.values()]
    .filter((fill) => BigInt(fill.trackingNumber) <= BigInt(until.lastTrackingNumber))
    .reverse();
}

/** Returns a feed of fills, oldest first. @param {ClientContext} context */
export function watchFills(context) {
  return createFeed(context, /** @type {OwnFill[]} */ ([]), async (attempt) => {
    /** @type {VenueTime} */
    const time = await attempt.connection.call(q.TIME);
    /** @type {OwnFill[]} */
    const fills = [];
    for (const fill of await fetchPastFills(attempt.connection, time)) applyFill(fills, fill);
    attempt.publish(fills);
    await attempt.subscribe(q.TRADES, { trackingNumber: time.lastTrackingNumber }, (fill) => {
      applyFill(fills, fill);
      attempt.publish();
    });
  });
}
