import { watchTape } from "../feeds/instrument.js";
import { formatDecimal, formatTime } from "../lib/format.js";
import { toCell } from "../ui/cells.js";
import { buildFeedTable, buildPanel } from "../ui/panel.js";

/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { PublicTrade } from "../wire/messages.js" */

/** Builds the list of latest trades. The arrow is the taker's side. @param {InstrumentContext} context */
export function buildTapePanel(context) {
  const { signal, instrument } = context;
  const tape = watchTape(context, instrument.symbol);
  /** @param {PublicTrade} trade */
  function toPriceCell([price, , makerBought]) {
    const text = formatDecimal(price, instrument.pricePrecision);
    return makerBought === "1" ? toCell(`▼ ${text}`, "down") : toCell(`▲ ${text}`, "up");
  }
  const trades = buildFeedTable(signal, {
    label: "Trades",
    feed: tape,
    rows: () => tape.value,
    emptyText: "Nothing has traded yet.",
    key: (_, index) => String(index),
    columns: [
      { title: "Price", cell: toPriceCell },
      { title: "Size", isNumber: true, cell: (trade) => formatDecimal(trade[1], instrument.quantityPrecision) },
      { title: "Time", isNumber: true, cell: (trade) => toCell(formatTime(Number(trade[3])), "muted") },
    ],
  });
  return buildPanel({ title: "Trades", kind: "tape" }, trades.element);
}
