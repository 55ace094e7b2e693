// The candle chart: a canvas, and a legend with the values of the hovered bar.

import { add, fromUnits } from "../lib/decimal.js";
import { formatDateTime, formatDecimal } from "../lib/format.js";
import { buildStatList, toCell } from "../ui/cells.js";
import { buildButton, el, setAttribute } from "../ui/dom.js";
import { buildFeedView } from "../ui/panel.js";
import { onResize } from "../ui/redraw.js";
import { showToast } from "../ui/toasts.js";
import { describeError, Rejection } from "../wire/errors.js";
import { Canvas } from "./canvas.js";
import { Gestures } from "./gestures.js";
import { groupFills } from "./markers.js";
import { getDirection, Renderer } from "./renderer.js";
import { Viewport } from "./viewport.js";

/** @import { Bar, Series } from "../feeds/candles.js" */
/** @import { Feed } from "../feeds/feed.js" */
/** @import { OwnFill } from "../feeds/fills.js" */
/** @import { Instrument, Side } from "../wire/messages.js" */
/** @import { Markers } from "./markers.js" */
/** @import { PriceLine } from "./renderer.js" */
/** @typedef {{ fills: Feed<OwnFill[]>, lines: () => PriceLine[], lineFeeds: Feed<any>[] }} AccountOverlay */

const PREFETCH_BARS = 20;
const HELP = "Candle chart. The arrow keys move the crosshair, plus and minus zoom, and End goes to the latest candle.";

/**
 * @param {Instrument} instrument
 * @param {Bar} bar
 * @param {Markers} markers
 */
function buildLegend({ pricePrecision, quantityPrecision }, bar, markers) {
  /** @param {bigint} units */
  const formatPrice = (units) =>
    toCell(formatDecimal(fromUnits(units, pricePrecision), pricePrecision), getDirection(bar));
  /** @type {(side: Side, className: string) => ReturnType<typeof toCell> | undefined} */
  function sumFills(side, className) {
    const fills = markers.get(bar.time)?.get(side);
    return fills && toCell(formatDecimal(fills.map((fill) => fill.quantity).reduce(add)), className);
  }
  return {
    Time: formatDateTime(bar.time),
    O: formatPrice(bar.open),
    H: formatPrice(bar.high),
    L: formatPrice(bar.low),
    C: formatPrice(bar.close),
    Volume: formatDecimal(fromUnits(bar.volume, quantityPrecision)),
    "▲ Bought": sumFills("Buy", "own-buy"),
    "▼ Sold": sumFills("Sell", "own-sell"),
  };
}

/**
 * @param {AbortSignal} signal
 * @param {{ instrument: Instrument, candles: Feed<Series>, account?: AccountOverlay, isFixed?: boolean }} sources
 */
export function buildCandleChart(signal, { instrument, candles, account, isFixed }) {
  const canvas = el("canvas", { tabindex: "0", role: "application", "aria-label": HELP, inert: isFixed });
  const [viewport, legend] = [new Viewport(), buildStatList("legend")];
  const latestButton = buildButton("Latest →", showLatest, { class: "small latest", hidden: true });
  const gestures = new Gestures(canvas, viewport, scheduleRender);
  let isScheduled = false;

  function showLatest() {
    viewport.reset();
    scheduleRender();
  }

  function scheduleRender() {
    if (!isScheduled) requestAnimationFrame(render);
    isScheduled = true;
  }

  function render() {
    isScheduled = false;
    const { bars, period, loadOlder } = candles.value;
    viewport.bars = bars;
    if (!bars.length || !canvas.clientWidth) return;
    const renderer = new Renderer(new Canvas(canvas), viewport, instrument.pricePrecision);
    const { first } = viewport.range;
    const sinceMs = bars[first]?.time;
    const markers = groupFills(account?.fills.value ?? [], { symbol: instrument.symbol, period, sinceMs });
    const { crosshair } = gestures;
    renderer.render({ period, markers, lines: account?.lines() ?? [], crosshair });
    const hoveredBar = crosshair && bars[viewport.toIndex(crosshair.x)];
    legend.update(buildLegend(instrument, hoveredBar ?? bars[bars.length - 1], markers));
    setAttribute(latestButton, "hidden", viewport.followsLatest);
    if (first < PREFETCH_BARS && candles.state === "live")
      loadOlder?.().catch((error) => error instanceof Rejection && showToast(describeError(error), "failed"));
  }

  function draw() {
    render();
    return candles.value.bars.length ? undefined : "Nothing has traded yet. The chart begins with the first trade.";
  }

  onResize(signal, canvas, render);
  window.addEventListener("themechange", scheduleRender, { signal });
  const content = el("div", { class: "plot" }, canvas, legend.element, latestButton);
  const extraFeeds = [account?.fills, ...(account?.lineFeeds ?? [])];
  return buildFeedView(signal, { feed: candles, extraFeeds, content, draw }).element;
}
