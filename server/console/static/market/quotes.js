// Instrument and ticker formatting shared by several screens.

import { subtract, toPercent } from "../lib/decimal.js";
import { formatSigned, NO_VALUE } from "../lib/format.js";
import { getSignClass, toCell } from "../ui/cells.js";

/** @import { Cell } from "../ui/cells.js" */
/** @import { Instrument, Ticker } from "../wire/messages.js" */

const PHASES = {
  Trading: toCell("Trading", "badge success"),
  AuctionCall: toCell("Auction", "badge warning"),
  AuctionCrossing: toCell("Crossing", "badge warning"),
  Halted: toCell("Halted", "badge danger"),
  Closed: toCell("Closed", "badge"),
};
const KINDS = { book: "Order book", spot: "Spot", future: "Future", perpetual: "Perpetual" };

/** @type {(ticker: Ticker | undefined) => Cell} */
export const toPhaseCell = (ticker) => (ticker ? PHASES[ticker.status] : NO_VALUE);

/** @param {Instrument} instrument */
export const describeInstrument = (instrument) => instrument.description ?? KINDS[instrument.kind];

/** @param {Instrument} instrument */
export const hasPositions = ({ kind }) => kind === "future" || kind === "perpetual";

/**
 * Returns the price change since the trading day's first trade.
 * @param {Ticker | undefined} ticker
 */
export function getDayChange(ticker) {
  if (ticker?.lastPrice === undefined || ticker.openingPrice === undefined) return undefined;
  const amount = subtract(ticker.lastPrice, ticker.openingPrice);
  const percent = toPercent(amount, ticker.openingPrice, 2);
  const text = percent === undefined ? NO_VALUE : `${formatSigned(percent, 2)}%`;
  return { amount, percent: text, className: getSignClass(amount) };
}
