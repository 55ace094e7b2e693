// The summary above a chart: symbol, last price, phase and daily statistics.

import { watchIndicative } from "../feeds/instrument.js";
import { abs, compare, getSign, subtract, toPercent } from "../lib/decimal.js";
import { formatDateTime, formatDecimal, formatSigned, formatTime, NO_VALUE, toMilliseconds } from "../lib/format.js";
import { getRoute, toUrl } from "../shell/routes.js";
import { buildStatList, renderCell, toCell } from "../ui/cells.js";
import { el, setAttribute } from "../ui/dom.js";
import { setOptions } from "../ui/fields.js";
import { drawOnChange } from "../ui/redraw.js";
import { describeInstrument, getDayChange, hasPositions, toPhaseCell } from "./quotes.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { Indicative, Instrument, Ticker } from "../wire/messages.js" */

/**
 * Formats the predicted funding rate that longs pay shorts (see docs/money.md), and the time until it is due.
 * @type {(instrument: Instrument, ticker: Ticker, nowMs: number) => string}
 */
function formatFunding(instrument, { markPrice, indexPrice }, nowMs) {
  const periodMs = Number(instrument.fundingSeconds) * 1000;
  const remainingMs = periodMs - (nowMs % periodMs);
  const days = Math.floor(remainingMs / 86_400_000);
  const countdown = `${days ? `${days}d ` : ""}${formatTime(remainingMs)}`;
  let percent = markPrice && indexPrice && toPercent(subtract(markPrice, indexPrice), indexPrice, 4);
  if (!percent) return `No index · ${countdown}`;
  for (const cap of [instrument.maxFundingPercent, instrument.maintenanceMarginPercent]) {
    if (cap && compare(abs(percent), cap) > 0) percent = getSign(percent) < 0 ? `-${cap}` : cap;
  }
  return `${formatSigned(percent, 4)}% in ${countdown}`;
}

/** @type {(instrument: Instrument, ticker: Ticker, indicative: Indicative | undefined) => Record<string, any>} */
function getAuctionStats({ pricePrecision }, { status }, indicative) {
  const auction = status.startsWith("Auction") ? indicative : undefined;
  const crossed = auction?.imbalanceSide === "NA" ? undefined : auction;
  const price = crossed ? formatDecimal(crossed.indicativePrice, pricePrecision) : "Nothing crosses";
  const imbalance = crossed && `${formatDecimal(crossed.imbalanceQuantity)} to ${crossed.imbalanceSide.toLowerCase()}`;
  return {
    "Indicative price": auction && toCell(price, "warning"),
    Paired: crossed && formatDecimal(crossed.pairedQuantity),
    Imbalance: crossed?.imbalanceSide === "None" ? "None" : imbalance,
  };
}

/** @type {(instrument: Instrument, ticker: Ticker, nowMs: number | undefined) => Record<string, any>} */
function getDayStats(instrument, ticker, nowMs) {
  const precision = instrument.pricePrecision;
  const change = getDayChange(ticker);
  /** @param {string | undefined} price */
  const formatContractPrice = (price) =>
    hasPositions(instrument) || price ? formatDecimal(price, precision) : undefined;
  return {
    Change: change
      ? toCell(`${formatSigned(change.amount, precision)}  ${change.percent}`, change.className)
      : NO_VALUE,
    Mark: formatContractPrice(ticker.markPrice),
    Index: formatContractPrice(ticker.indexPrice),
    Funding: instrument.fundingSeconds && nowMs !== undefined ? formatFunding(instrument, ticker, nowMs) : undefined,
    Expiry: instrument.expiry && formatDateTime(toMilliseconds(instrument.expiry)),
    High: formatDecimal(ticker.high, precision),
    Low: formatDecimal(ticker.low, precision),
    Volume: formatDecimal(ticker.volume),
  };
}

/** @param {InstrumentContext} context */
function buildSymbolPicker({ signal, markets, instrument }) {
  const picker = el("select", { id: "symbol", "aria-label": "Instrument" });
  drawOnChange(signal, [markets], () => {
    if (picker.length !== markets.value.size) setOptions(picker, [...markets.value.keys()], instrument.symbol);
  });
  picker.addEventListener("change", () => location.assign(toUrl({ ...getRoute(), symbol: picker.value })));
  return picker;
}

/**
 * @param {InstrumentContext} context
 * @param {Feed<Ticker | undefined>} ticker
 */
export function buildSummary(context, ticker) {
  const { signal, clock, instrument, route } = context;
  const indicative = watchIndicative(context, instrument.symbol);
  const isProjected = route.screen === "projector";
  const symbol = isProjected ? el("h1", {}, instrument.symbol) : buildSymbolPicker(context);
  const [last, phase, statList] = [el("span"), el("span"), buildStatList("stats")];
  const name = el("div", { class: "name" }, symbol, el("small", {}, describeInstrument(instrument)));
  const children = [name, last, phase, statList.element];
  const element = el("section", { class: "panel summary", "aria-label": "Summary" }, ...children);
  drawOnChange(signal, [ticker, indicative, clock], () => {
    const { value } = ticker;
    setAttribute(element, "data-state", ticker.state);
    renderCell(last, toCell(formatDecimal(value?.lastPrice, instrument.pricePrecision), "last", "Last price"));
    renderCell(phase, value ? toPhaseCell(value) : "");
    if (!value) return;
    const auction = getAuctionStats(instrument, value, indicative.value);
    const stats = getDayStats(instrument, value, clock.value?.nowMs);
    const { Change, Mark, Volume } = stats;
    statList.update({ ...auction, ...(isProjected ? { Change, Mark, Volume } : stats) });
  });
  return element;
}
