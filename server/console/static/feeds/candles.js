// One instrument's candles of one period: the latest, the live one, and older ones on request.

import { toUnits } from "../lib/decimal.js";
import * as q from "../wire/qualifiers.js";
import { createFeed } from "./feed.js";

/** @import { Connection } from "../wire/connection.js" */
/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Candle, Instrument } from "../wire/messages.js" */
/** @typedef {keyof typeof PERIOD_MS} Period */
/** @typedef {{ time: number } & Record<"open" | "high" | "low" | "close" | "volume", bigint>} Bar A candle in units. */

const MINUTE_MS = 60_000;
export const PERIOD_MS = {
  "1s": 1000,
  "1m": MINUTE_MS,
  "5m": 5 * MINUTE_MS,
  "15m": 15 * MINUTE_MS,
  "30m": 30 * MINUTE_MS,
  "1h": 60 * MINUTE_MS,
  "4h": 240 * MINUTE_MS,
  "1d": 1440 * MINUTE_MS,
};
const PAGE_SIZE = 500;
const MAX_BARS = 5000;
const MIN_MINUTE_BARS = 20;

/**
 * Returns the index of the bar at `time`, or its insertion index.
 * @param {Bar[]} bars
 * @param {number} time
 */
export function bisectByTime(bars, time) {
  let [low, high] = [0, bars.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (bars[middle].time < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Series {
  /** @type {Bar[]} Oldest first. */
  bars = [];
  /** @type {(() => Promise<void>) | undefined} Set while there may be older bars, and none are being fetched. */
  loadOlder;
  #instrument;

  /**
   * @param {Instrument} instrument
   * @param {Period} period
   */
  constructor(instrument, period) {
    this.#instrument = instrument;
    this.period = period;
  }

  /** @param {Candle} candle */
  upsert(candle) {
    const { pricePrecision, quantityPrecision } = this.#instrument;
    const [open, high, low, close] = [candle.open, candle.high, candle.low, candle.close].map((price) =>
      toUnits(price, pricePrecision),
    );
    const volume = toUnits(candle.volume, quantityPrecision);
    const bar = { time: Number(candle.time), open, high, low, close, volume };
    const index = bisectByTime(this.bars, bar.time);
    const isAllCancelled = bar.volume === 0n;
    this.bars.splice(index, this.bars[index]?.time === bar.time ? 1 : 0, ...(isAllCancelled ? [] : [bar]));
    if (this.bars.length > MAX_BARS) this.bars.shift();
  }

  /**
   * Fetches the page before the oldest bar.
   * @param {Connection} connection
   * @param {() => void} publish
   */
  async load(connection, publish) {
    this.loadOlder = undefined;
    const dateTo = this.bars.length ? new Date(this.bars[0].time).toISOString() : undefined;
    const request = { symbol: this.#instrument.symbol, period: this.period, limit: PAGE_SIZE, dateTo };
    const { candles } = await connection.call(q.CANDLES, request);
    for (const candle of candles) this.upsert(candle);
    if (candles.length === PAGE_SIZE && this.bars.length + PAGE_SIZE <= MAX_BARS) {
      this.loadOlder = () => this.load(connection, publish);
    }
    publish();
  }
}

/**
 * Returns `1s` for a market with too few one-minute candles to fill a chart, otherwise `1m`.
 * @param {Connection} connection
 * @param {string} symbol
 * @returns {Promise<Period>}
 */
async function selectDefaultPeriod(connection, symbol) {
  const { candles } = await connection.call(q.CANDLES, { symbol, period: "1m", limit: MIN_MINUTE_BARS });
  return candles.length < MIN_MINUTE_BARS ? "1s" : "1m";
}

/**
 * @param {ClientContext} context
 * @param {Instrument} instrument
 * @param {Period | undefined} selectedPeriod
 */
export function watchCandles(context, instrument, selectedPeriod) {
  const { symbol } = instrument;
  let period = selectedPeriod;
  return createFeed(context, new Series(instrument, selectedPeriod ?? "1m"), async (attempt) => {
    const connection = await context.client.openExtraConnection(attempt.signal); // candles may wait for History to catch up
    period ??= await selectDefaultPeriod(connection, symbol);
    const series = new Series(instrument, period);
    const publish = () => attempt.publish(series);
    await series.load(connection, publish);
    const dateFrom = new Date(series.bars.at(-1)?.time ?? 0).toISOString();
    const request = { symbol, period, dateFrom, interval: 100 };
    await connection.subscribe(attempt.signal, q.LIVE_CANDLES, request, (candle) => {
      if (Number(candle.time) < series.bars[0]?.time) return; // corrects a candle that is not loaded
      series.upsert(candle);
      publish();
    });
  });
}
