// The visible range of bars. A position is a fractional bar index.

import { bisectByTime } from "../feeds/candles.js";

/** @import { Bar } from "../feeds/candles.js" */

const DEFAULT_SPACING = 9;
const [MIN_SPACING, MAX_SPACING] = [2, 60];
const RIGHT_MARGIN_BARS = 2; // to the right of the latest

/** @type {(value: number, min: number, max: number) => number} */
export const clamp = (value, min, max) => Math.max(min, Math.min(max, value));

export class Viewport {
  /** @type {Bar[]} */
  bars = [];
  /** Pixels from one bar to the next. */
  barSpacing = DEFAULT_SPACING;
  /** The plot's width in pixels. */
  width = 0;
  /** @type {{ time: number, offset: number } | undefined} Anchored to a time, so new bars don't move the view. */
  #anchor;

  get followsLatest() {
    return this.#anchor === undefined;
  }

  get #maxRight() {
    return this.bars.length + RIGHT_MARGIN_BARS;
  }

  /** The position at the plot's right edge. */
  get right() {
    return this.#anchor ? bisectByTime(this.bars, this.#anchor.time) + this.#anchor.offset : this.#maxRight;
  }

  set right(position) {
    const clamped = Math.max(position, Math.min(this.#maxRight, this.width / this.barSpacing / 2));
    const index = clamp(Math.floor(clamped), 0, this.bars.length - 1);
    const isPast = clamped < this.#maxRight && this.bars.length > 0;
    this.#anchor = isPast ? { time: this.bars[index].time, offset: clamped - index } : undefined;
  }

  /** The indexes of the first bar in view, and of the one after the last. */
  get range() {
    const first = clamp(this.toIndex(0), 0, this.bars.length);
    return { first, end: clamp(Math.ceil(this.right), first, this.bars.length) };
  }

  /** @param {number} index */
  toX(index) {
    return this.width - (this.right - index - 0.5) * this.barSpacing;
  }

  /** @param {number} x */
  toIndex(x) {
    return Math.floor(this.right - (this.width - x) / this.barSpacing);
  }

  /** @param {number} pixels Positive shows earlier bars. */
  pan(pixels) {
    this.right -= pixels / this.barSpacing;
  }

  /**
   * Zooms by `factor` around `x`, or around the right edge if the view follows the latest bar.
   * @param {number} factor
   * @param {number} x
   */
  zoom(factor, x) {
    const previous = this.barSpacing;
    this.barSpacing = clamp(previous * factor, MIN_SPACING, MAX_SPACING);
    if (!this.followsLatest) this.right += (this.width - x) * (1 / this.barSpacing - 1 / previous);
  }

  reset() {
    this.barSpacing = DEFAULT_SPACING;
    this.#anchor = undefined;
  }
}
