// Every instrument, with its ticker.

import * as q from "../wire/qualifiers.js";
import { createFeed } from "./feed.js";

/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Instrument, Ticker } from "../wire/messages.js" */
/** @import { Attempt } from "./feed.js" */
/** @typedef {{ instrument: Instrument, ticker?: Ticker }} Market */
/** @typedef {Map<string, Market>} Markets By symbol. */

const SYMBOLS_PER_REQUEST = 200; // far below the limit on a message's size

/**
 * @param {any} message
 * @returns {Instrument}
 */
function toInstrument({ lastMessage: _, pricePrecision, quantityPrecision, ...fields }) {
  return { ...fields, pricePrecision: Number(pricePrecision), quantityPrecision: Number(quantityPrecision) };
}

/**
 * @param {Attempt<Markets>} attempt
 * @returns {Promise<void>}
 */
function loadMarkets({ subscribe, publish }) {
  /** @type {Markets} */
  const markets = new Map();
  /** @type {string[]} */
  const pendingSymbols = [];
  let isListComplete = false;
  /** @param {Ticker} ticker */
  function onTicker(ticker) {
    const market = markets.get(ticker.symbol);
    if (market) market.ticker = ticker;
    publish(markets);
  }
  return new Promise((resolve, reject) => {
    /** @param {any} message */
    function onInstrument(message) {
      if (message.symbol !== undefined) {
        if (!markets.has(message.symbol)) pendingSymbols.push(message.symbol);
        markets.set(message.symbol, { ...markets.get(message.symbol), instrument: toInstrument(message) });
      }
      isListComplete ||= message.lastMessage === "Y";
      if (!isListComplete) return;
      while (pendingSymbols.length) {
        const symbols = pendingSymbols.splice(0, SYMBOLS_PER_REQUEST);
        subscribe(q.LIGHT_TICKERS, { symbols, interval: 1000 }, onTicker).catch(reject);
      }
      publish(markets);
    }
    subscribe(q.INSTRUMENT_LIST, {}, onInstrument).then(resolve, reject);
  });
}

/** @param {ClientContext} context */
export const watchMarkets = (context) => createFeed(context, /** @type {Markets} */ (new Map()), loadMarkets);

/**
 * Returns the display precision of `asset`: the maximum precision of prices quoted in it, and at least 2.
 * @param {Markets} markets
 * @param {string | undefined} asset
 */
export function getAssetPrecision(markets, asset) {
  let precision = 2;
  for (const { instrument } of markets.values()) {
    if (instrument.quote === asset) precision = Math.max(precision, instrument.pricePrecision);
  }
  return precision;
}
