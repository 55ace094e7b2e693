// The public feeds of one instrument.

import { compare, getSign } from "../lib/decimal.js";
import * as q from "../wire/qualifiers.js";
import { createFeed, watchStream } from "./feed.js";

/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Book, Indicative, PublicTrade, Ticker } from "../wire/messages.js" */
/** @import { Attempt, Feed } from "./feed.js" */

export const BOOK_LEVELS = 20;
const TAPE_LENGTH = 60;

/** @type {(context: ClientContext, symbol: string) => Feed<Ticker | undefined>} */
export const watchTicker = (context, symbol) =>
  watchStream(context, q.LIGHT_TICKERS, { symbols: [symbol], interval: 100 });

/** @type {(context: ClientContext, symbol: string) => Feed<Indicative | undefined>} */
export const watchIndicative = (context, symbol) => watchStream(context, q.INDICATIVE_PRICE, { symbol });

/** @type {(context: ClientContext, symbol: string, decimals: number) => Feed<Book | undefined>} */
export const watchBook = (context, symbol, decimals) =>
  watchStream(context, q.PARTIAL_ORDER_BOOK, { symbol, levels: BOOK_LEVELS, interval: 100, decimals });

/**
 * Resolves when the day's volume drops, so that the tape is reloaded: the trade stream omits cancellations.
 * @type {(attempt: Attempt<PublicTrade[]>, symbol: string) => Promise<void>}
 */
function waitForVolumeDrop({ subscribe }, symbol) {
  let previous = "0";
  return new Promise((resolve, reject) => {
    /** @param {Ticker} ticker */
    function onTicker({ volume }) {
      if (compare(volume, previous) < 0) resolve();
      previous = volume;
    }
    subscribe(q.LIGHT_TICKERS, { symbols: [symbol], interval: 100 }, onTicker).catch(reject);
  });
}

/**
 * Returns a feed of the latest trades in `symbol`, newest first.
 * @param {ClientContext} context
 * @param {string} symbol
 */
export function watchTape(context, symbol) {
  return createFeed(context, /** @type {PublicTrade[]} */ ([]), (attempt) => {
    /** @type {PublicTrade[]} */
    const tape = [];
    /** @param {PublicTrade} trade */
    function onTrade(trade) {
      const isSnapshotEnd = getSign(trade[1]) === 0;
      if (!isSnapshotEnd && tape.unshift(trade) > TAPE_LENGTH) tape.pop();
      attempt.publish(tape);
    }
    const trades = attempt.subscribe(q.LIVE_TRADES, { symbol, limit: TAPE_LENGTH }, onTrade);
    return Promise.race([trades, waitForVolumeDrop(attempt, symbol)]);
  });
}
