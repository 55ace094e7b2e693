// The columns of orders and fills, for every table that lists them.

import { formatDateTime, formatDecimal, NO_VALUE, splitCamelCase, toMilliseconds } from "../lib/format.js";
import { toCell, toRoundedCell, toSideCell } from "../ui/cells.js";
import { formatTerms } from "./order_text.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { Markets } from "../feeds/markets.js" */
/** @import { Decimal } from "../lib/decimal.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { Fill, Order } from "../wire/messages.js" */

/**
 * Returns a function that builds amount columns, padded to the `precision` of each row's instrument.
 * @param {Feed<Markets>} markets
 * @param {"pricePrecision" | "quantityPrecision"} precision
 */
export function createColumnBuilder(markets, precision) {
  /** @type {<Row extends { instrument: string }>(title: string, read: (row: Row) => Decimal | undefined) => Column<Row>} */
  return (title, read) => ({
    title,
    isNumber: true,
    cell: (row) => formatDecimal(read(row), markets.value.get(row.instrument)?.instrument[precision]),
  });
}

/** @param {string} time */
const toTimeCell = (time) => toCell(formatDateTime(toMilliseconds(time)), "muted");

/** @type {(markets: Feed<Markets>) => Column<Order>[]} */
export function buildOrderColumns(markets) {
  const quantity = createColumnBuilder(markets, "quantityPrecision");
  /** @param {Order} order Phones hide the terms column, and show the trigger under the price. */
  function toPriceCell({ instrument, price, stopPrice }) {
    const text = formatDecimal(price, markets.value.get(instrument)?.instrument.pricePrecision);
    return stopPrice ? toCell(text, "with-trigger", `trigger ${formatDecimal(stopPrice)}`) : text;
  }
  return [
    { title: "Time", hideIfNarrow: true, cell: (order) => toTimeCell(order.createdAt ?? order.orderTimestamp) },
    { title: "Order", hideOnPhone: true, cell: (order) => order.orderId },
    { title: "Symbol", cell: (order) => order.instrument },
    { title: "Side", cell: (order) => toSideCell(order.side) },
    { title: "Type", hideOnPhone: true, cell: (order) => splitCamelCase(order.orderType) },
    { title: "Price", isNumber: true, cell: toPriceCell },
    quantity("Quantity", (order) => order.quantity),
    { ...quantity("Filled", (order) => order.filledQuantity), hideOnPhone: true },
    {
      title: "Terms",
      hideOnPhone: true,
      cell: (order) => toCell(formatTerms(order), "muted truncated terms", formatTerms(order)),
    },
  ];
}

/** @param {Fill & { isCancelled?: boolean }} fill */
function toRoleCell({ isCancelled, actionType, tradeType, makerTaker }) {
  if (isCancelled || actionType === "TradeCancel") return toCell("Cancelled", "warning");
  return tradeType ? toCell(tradeType, "warning") : (makerTaker ?? NO_VALUE);
}

/** @type {(markets: Feed<Markets>) => Column<Fill>[]} */
export function buildFillColumns(markets) {
  const price = createColumnBuilder(markets, "pricePrecision");
  const quantity = createColumnBuilder(markets, "quantityPrecision");
  /** @param {Fill} fill */
  const getFeePrecision = (fill) => 2 + Math.max(2, markets.value.get(fill.instrument)?.instrument.pricePrecision ?? 0);
  return [
    { title: "Time", hideOnPhone: true, cell: (fill) => toTimeCell(fill.timestamp) },
    { title: "Trade", hideOnPhone: true, cell: (fill) => fill.tradeId },
    { title: "Order", hideOnPhone: true, cell: (fill) => fill.orderId },
    { title: "Symbol", cell: (fill) => fill.instrument },
    { title: "Side", cell: (fill) => toSideCell(fill.side) },
    price("Price", (fill) => fill.price),
    quantity("Quantity", (fill) => fill.quantity),
    { title: "Fee", isNumber: true, hideOnPhone: true, cell: (fill) => toRoundedCell(fill.fee, getFeePrecision(fill)) },
    { title: "Role", cell: toRoleCell },
  ];
}
