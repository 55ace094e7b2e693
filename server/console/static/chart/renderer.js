// Renders one frame of the chart.

import { fromUnits, toUnits } from "../lib/decimal.js";
import { formatDateTime, formatDecimal } from "../lib/format.js";
import { buildTimeLabels, PriceAxis } from "./axes.js";
import { clamp } from "./viewport.js";

/** @import { Bar, Period } from "../feeds/candles.js" */
/** @import { Decimal } from "../lib/decimal.js" */
/** @import { Side } from "../wire/messages.js" */
/** @import { Markers } from "./markers.js" */
/** @import { Canvas } from "./canvas.js" */
/** @import { Viewport } from "./viewport.js" */
/** @typedef {{ price: Decimal, side: Side, label: string }} PriceLine */
/** @typedef {{ x: number, y?: number }} Crosshair Without `y` it is at the bar's close. */

const VOLUME_RATIO = 0.16;

/** @type {(bar: Bar) => "up" | "down"} */
export const getDirection = (bar) => (bar.close >= bar.open ? "up" : "down");

/** @param {Side} side */
const getSideColor = (side) => (side === "Buy" ? "own-buy" : "own-sell");

export class Renderer {
  #canvas;
  #viewport;
  #precision;
  #visibleBars;
  #plotBottom;
  #axis;

  /**
   * @param {Canvas} canvas
   * @param {Viewport} viewport Must have at least one bar. The constructor sets its `width`.
   * @param {number} precision The price precision.
   */
  constructor(canvas, viewport, precision) {
    this.#canvas = canvas;
    this.#viewport = viewport;
    this.#precision = precision;
    const widestLabel = this.#formatPrice(this.#lastBar.high).replace(/\d/g, "0");
    viewport.width = canvas.width - canvas.measureText(widestLabel) - 1.6 * canvas.em;
    const { first, end } = viewport.range;
    this.#visibleBars = viewport.bars
      .slice(first, end)
      .map((bar, index) => ({ bar, x: Math.round(viewport.toX(first + index)) }));
    this.#plotBottom = canvas.height - 2 * canvas.em;
    const bars = this.#visibleBars.length ? this.#visibleBars.map(({ bar }) => bar) : viewport.bars;
    this.#axis = new PriceAxis(bars, 3.5 * canvas.em, this.#plotBottom * (1 - VOLUME_RATIO) - canvas.em);
  }

  /** @param {bigint} price */
  #formatPrice(price) {
    return formatDecimal(fromUnits(price, this.#precision), this.#precision);
  }

  /** @param {{ period: Period, markers: Markers, lines: PriceLine[], crosshair?: Crosshair }} layers */
  render({ period, markers, lines, crosshair }) {
    const { em } = this.#canvas;
    const prices = this.#axis.getTicks(2.9 * em, this.#plotBottom * (1 - VOLUME_RATIO));
    const times = buildTimeLabels(this.#viewport, period, 8 * em);
    this.#drawGrid(prices, times);
    this.#drawVolumes();
    for (const { bar, x } of this.#visibleBars) this.#drawCandle(bar, x);
    this.#drawMarkers(markers);
    const tagYs = [this.#lastY, ...lines.map(({ price }) => this.#axis.toY(toUnits(price, this.#precision)))];
    const isClear = (/** @type {bigint} */ price) => tagYs.every((y) => Math.abs(y - this.#axis.toY(price)) > 1.3 * em);
    this.#drawAxes(prices.filter(isClear), times);
    const [bar, y, edge] = [this.#lastBar, this.#lastY, this.#viewport.width];
    if (y === this.#axis.toY(bar.close)) this.#canvas.drawDashedLine(getDirection(bar), [0, y], [edge, y]);
    this.#drawPriceLines(lines);
    this.#canvas.drawTag(getDirection(bar), this.#formatPrice(bar.close), edge, y);
    if (crosshair) this.#drawCrosshair(crosshair);
  }

  /** An odd width, so that the wick is in the middle. */
  get #bodyWidth() {
    return 2 * Math.floor(this.#viewport.barSpacing * 0.36) + 1;
  }

  /** @type {(prices: bigint[], times: { x: number }[]) => void} */
  #drawGrid(prices, times) {
    for (const price of prices) this.#canvas.drawRect("line", 0, this.#axis.toY(price), this.#viewport.width, 1, 0.55);
    for (const { x } of times) this.#canvas.drawRect("line", Math.round(x), 0, 1, this.#plotBottom, 0.55);
  }

  #drawVolumes() {
    const width = this.#bodyWidth;
    const maxVolume = Math.max(1, ...this.#visibleBars.map(({ bar }) => Number(bar.volume)));
    for (const { bar, x } of this.#visibleBars) {
      const height = Math.ceil((Number(bar.volume) / maxVolume) * this.#plotBottom * VOLUME_RATIO);
      this.#canvas.drawRect(getDirection(bar), x - (width - 1) / 2, this.#plotBottom - height, width, height, 0.3);
    }
  }

  /** @type {(bar: Bar, x: number) => void} Rising candles are hollow, so color is not the only cue. */
  #drawCandle(bar, x) {
    const [canvas, color, width] = [this.#canvas, getDirection(bar), this.#bodyWidth];
    const [high, low, open, close] = [bar.high, bar.low, bar.open, bar.close].map((price) =>
      Math.round(this.#axis.toY(price)),
    );
    const [left, top, height] = [x - (width - 1) / 2, Math.min(open, close), Math.abs(open - close) + 1];
    canvas.drawRect(color, x, high, 1, low - high + 1);
    canvas.drawRect(color, left, top, width, height);
    if (color === "up" && width > 2 && height > 2) canvas.drawRect("panel", left + 1, top + 1, width - 2, height - 2);
  }

  /** @param {Markers} markers */
  #drawMarkers(markers) {
    const size = clamp(this.#viewport.barSpacing, 6, 11);
    for (const { bar, x } of this.#visibleBars) {
      for (const [side, fills] of markers.get(bar.time) ?? []) {
        const y = this.#axis.toY(toUnits(fills[0].price, this.#precision));
        this.#canvas.drawTriangle(getSideColor(side), x + 0.5, y, side === "Buy" ? size : -size);
      }
    }
  }

  /** @type {(prices: bigint[], times: { x: number, text: string }[]) => void} */
  #drawAxes(prices, times) {
    const [canvas, edge] = [this.#canvas, this.#viewport.width];
    canvas.drawRect("panel", edge, 0, canvas.width - edge + 1, canvas.height);
    canvas.drawRect("line", edge, 0, 1, this.#plotBottom);
    canvas.drawRect("line", 0, this.#plotBottom, canvas.width, 1);
    for (const price of prices) {
      const y = this.#axis.toY(price);
      if (y > canvas.em) canvas.drawText("muted", this.#formatPrice(price), edge + canvas.em / 2, y);
    }
    for (const { x, text } of times) {
      const left = x - canvas.measureText(text) / 2;
      if (left > 0) canvas.drawText("muted", text, left, this.#plotBottom + canvas.em);
    }
  }

  /** @param {PriceLine[]} lines Overlapping labels are drawn side by side, and only the first gets a price tag. */
  #drawPriceLines(lines) {
    const [canvas, edge] = [this.#canvas, this.#viewport.width];
    const visibleLines = lines
      .map((line) => ({ ...line, y: this.#axis.toY(toUnits(line.price, this.#precision)) }))
      .filter(({ y }) => y > 3 * canvas.em && y < this.#plotBottom - canvas.em);
    for (const { side, y } of visibleLines) canvas.drawDashedLine(getSideColor(side), [0, y], [edge, y]);
    /** @type {{ y: number, right: number }[]} */
    const labelBounds = [{ y: this.#lastY, right: 0 }];
    for (const { side, label, price, y } of visibleLines) {
      const neighbours = labelBounds.filter((other) => Math.abs(other.y - y) < 1.6 * canvas.em);
      const left = Math.max(0, ...neighbours.map(({ right }) => right));
      labelBounds.push({ y, right: left + canvas.measureText(label) + 1.3 * canvas.em });
      canvas.drawTintedTag(getSideColor(side), label, left, y);
      if (!neighbours.length)
        canvas.drawTintedTag(getSideColor(side), this.#formatPrice(toUnits(price, this.#precision)), edge, y);
    }
  }

  get #lastBar() {
    return this.#viewport.bars[this.#viewport.bars.length - 1];
  }

  get #lastY() {
    return clamp(this.#axis.toY(this.#lastBar.close), this.#canvas.em, this.#plotBottom - this.#canvas.em);
  }

  /** @param {Crosshair} crosshair */
  #drawCrosshair(crosshair) {
    const [canvas, viewport] = [this.#canvas, this.#viewport];
    const index = viewport.toIndex(crosshair.x);
    const bar = viewport.bars[index];
    if (!bar || crosshair.x > viewport.width) return;
    const x = Math.round(viewport.toX(index));
    const time = formatDateTime(bar.time);
    const width = canvas.measureText(time) + canvas.em;
    canvas.drawDashedLine("muted", [x, 0], [x, this.#plotBottom]);
    canvas.drawTag("text", time, clamp(x - width / 2, 0, canvas.width - width), this.#plotBottom + canvas.em);
    const y = crosshair.y ?? this.#axis.toY(bar.close);
    if (y >= this.#plotBottom) return;
    canvas.drawDashedLine("muted", [0, y], [viewport.width, y]);
    const price = crosshair.y === undefined ? bar.close : this.#axis.toPrice(y);
    canvas.drawTag("text", this.#formatPrice(price), viewport.width, y);
  }
}
