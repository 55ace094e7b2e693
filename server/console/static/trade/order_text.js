// Formats orders as text.

import { isOpen } from "../feeds/orders.js";
import { getSign } from "../lib/decimal.js";
import { formatDecimal, splitCamelCase } from "../lib/format.js";

/** @import { Order } from "../wire/messages.js" */

/** @type {Record<string, string | undefined>} */
const CANCEL_REASONS = {
  CancelRequest: "you cancelled it",
  MassCancelRequest: "you cancelled it",
  CancelOrderOnBehalf: "the operator cancelled it",
  MassCancelOnBehalf: "the operator cancelled it",
  BlockedMP: "you were blocked",
  ImmediateOrder: "the book could not fill it at once",
  PostOnlyWouldMatch: "it is post-only, and would have traded",
  ReduceOnly: "it is reduce-only, and there was no position left to reduce",
  STPIncomingOrder: "it would have traded with your own order",
  STPRestingOrder: "it would have traded with your own order",
  STPBothOrders: "it would have traded with your own order",
};

/** @type {Record<string, string | undefined>} */
const AUCTIONS = { OPG: "the opening auction", ATC: "the closing auction" };

/** Formats the fill and cancellation status of `order`. @param {Order} order */
export function formatProgress(order) {
  const parts = [`${order.side.toLowerCase()} ${formatDecimal(order.quantity)} ${order.instrument}`];
  if (getSign(order.filledQuantity))
    parts.push(`filled ${formatDecimal(order.filledQuantity)} at ${formatDecimal(order.filledPrice)}`);
  if (order.cancelReason)
    parts.push(`cancelled: ${CANCEL_REASONS[order.cancelReason] ?? splitCamelCase(order.cancelReason)}`);
  else if (order.orderStatus === "Suspended")
    parts.push(`waiting for ${AUCTIONS[order.timeInForce] ?? formatDecimal(order.stopPrice)}`);
  else if (isOpen(order))
    parts.push(`${formatDecimal(order.remainingOpenQuantity)} resting at ${formatDecimal(order.price)}`);
  return `Order ${order.orderId}: ${parts.join(", ")}.`;
}

/** Formats the attributes of `order` other than type, price and quantity. @param {Order} order */
export function formatTerms(order) {
  const terms = [
    order.timeInForce,
    order.expiryDay && `until ${order.expiryDay}`,
    order.stopPrice && `trigger ${formatDecimal(order.stopPrice)}`,
    order.pegReference && `pegged to ${splitCamelCase(order.pegReference).toLowerCase()}`,
    order.postOnly && "post-only",
    order.reduceOnly && "reduce-only",
    order.displayQuantity && `shows ${formatDecimal(order.displayQuantity)}`,
    order.displayLowQuantity &&
      `then ${formatDecimal(order.displayLowQuantity)} to ${formatDecimal(order.displayHighQuantity)}`,
    order.takeProfitPrice && `take profit ${formatDecimal(order.takeProfitPrice)}`,
    order.stopLossPrice && `stop loss ${formatDecimal(order.stopLossPrice)}`,
    order.parentOrderId && `exit of ${order.parentOrderId}`,
    order.metadata,
  ];
  return terms.filter(Boolean).join(" · ");
}
