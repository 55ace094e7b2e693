// Maps prices and times to pixels, and selects axis labels. Floats are used only for pixels.

import { PERIOD_MS } from "../feeds/candles.js";
import { formatDate, formatTime } from "../lib/format.js";

/** @import { Bar, Period } from "../feeds/candles.js" */
/** @import { Viewport } from "./viewport.js" */

const MIN_SPAN = 10n; // in price units, so that a flat market is not magnified
const DAY_MS = PERIOD_MS["1d"];
const TICK_INTERVALS_MS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400].map(
  (seconds) => seconds * 1000,
);

export class PriceAxis {
  /**
   * @param {Bar[]} bars At least one.
   * @param {number} top
   * @param {number} bottom
   */
  constructor(bars, top, bottom) {
    let { low, high } = bars[0];
    for (const bar of bars) {
      if (bar.low < low) low = bar.low;
      if (bar.high > high) high = bar.high;
    }
    const padding = high - low < MIN_SPAN ? MIN_SPAN - (high - low) : 0n;
    this.low = low - padding / 2n;
    this.bottom = bottom;
    this.pixelsPerUnit = Math.max(1, bottom - top) / Number(high - low + padding);
  }

  /** @param {bigint} price */
  toY(price) {
    return this.bottom - Number(price - this.low) * this.pixelsPerUnit;
  }

  /** @param {number} y */
  toPrice(y) {
    return this.low + BigInt(Math.round((this.bottom - y) / this.pixelsPerUnit));
  }

  /**
   * Returns round prices from the top of the canvas down to `maxY`.
   * @param {number} minGap In pixels.
   * @param {number} maxY
   */
  getTicks(minGap, maxY) {
    let step = 1n;
    for (let i = 0; Number(step) * this.pixelsPerUnit < minGap; i++) {
      step = i % 3 === 1 ? (step * 5n) / 2n : step * 2n; // 1, 2, 5, 10, …
    }
    const prices = [];
    for (let price = (this.toPrice(0) / step) * step; this.toY(price) <= maxY; price -= step) prices.push(price);
    return prices;
  }
}

/**
 * Returns labels for bars that start a round interval. Periods without trades have no bar, so the axis has gaps.
 * @param {Viewport} viewport
 * @param {Period} period
 * @param {number} minGap In pixels.
 */
export function buildTimeLabels(viewport, period, minGap) {
  const { bars, range } = viewport;
  const minIntervalMs = (PERIOD_MS[period] * minGap) / viewport.barSpacing;
  const intervalMs = TICK_INTERVALS_MS.find((ms) => ms >= minIntervalMs) ?? DAY_MS * Math.ceil(minIntervalMs / DAY_MS);
  /** @type {{ x: number, text: string }[]} */
  const labels = [];
  for (let index = range.first; index < range.end; index++) {
    const [time, previous] = [bars[index].time, bars[index - 1]?.time];
    const x = viewport.toX(index);
    /** @param {number} ms */
    const startsInterval = (ms) => Math.floor(time / ms) !== Math.floor(previous / ms);
    if (!startsInterval(intervalMs) || x - (labels.at(-1)?.x ?? -Infinity) < minGap * 0.8) continue;
    const showsDate = intervalMs >= DAY_MS || (previous !== undefined && startsInterval(DAY_MS));
    labels.push({ x, text: showsDate ? formatDate(time) : formatTime(time).slice(0, period === "1s" ? 8 : 5) });
  }
  return labels;
}
