// A participant's open orders: a snapshot, then the execution reports that follow it.

import * as q from "../wire/qualifiers.js";
import { createFeed } from "./feed.js";

/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Order } from "../wire/messages.js" */

const OPEN_STATUSES = ["Active", "Suspended", "Parked"];

/** @param {Order} order */
export const isOpen = (order) => OPEN_STATUSES.includes(order.orderStatus);

/** @param {{ instrument: string, side: string, price?: string }} level */
const getLevelKey = ({ instrument, side, price }) => `${side} ${price} ${instrument}`;

export class OpenOrders {
  /** @type {Map<string, Order>} */
  byId = new Map();
  /** @type {Map<string, number>} */
  #restingByLevel = new Map();

  /** @param {Order} order */
  upsert(order) {
    this.#adjustCount(this.byId.get(order.orderId), -1);
    this.#adjustCount(order, 1);
    if (isOpen(order)) this.byId.set(order.orderId, order);
    else this.byId.delete(order.orderId);
  }

  /** @param {{ instrument: string, side: string, price: string }} level */
  hasOrderAt(level) {
    return this.#restingByLevel.has(getLevelKey(level));
  }

  /**
   * @param {Order | undefined} order
   * @param {number} delta
   */
  #adjustCount(order, delta) {
    if (order?.orderStatus !== "Active") return;
    const count = (this.#restingByLevel.get(getLevelKey(order)) ?? 0) + delta;
    if (count) this.#restingByLevel.set(getLevelKey(order), count);
    else this.#restingByLevel.delete(getLevelKey(order));
  }
}

/**
 * @param {ClientContext} context
 * @param {{ mpId?: string, onReport?: (report: Order) => void }} options Operators set `mpId` to a participant.
 */
export function watchOrders(context, { mpId, onReport }) {
  return createFeed(context, new OpenOrders(), async (attempt) => {
    const snapshot = await attempt.connection.collect(q.MASS_ORDER_STATUS, { mpId });
    const trackingNumber = snapshot.pop().lastTrackingNumber;
    const orders = new OpenOrders();
    for (const order of snapshot.splice(0).sort((left, right) => left.orderId - right.orderId)) orders.upsert(order);
    attempt.publish(orders);
    await attempt.subscribe(q.EXECUTION_REPORTS, { mpId, trackingNumber }, (report) => {
      if (report.messageType === "TradeCancel") return; // describes a trade, not the order's state
      orders.upsert(report);
      onReport?.(report);
      attempt.publish();
    });
  });
}
