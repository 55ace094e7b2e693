// Places an order at most once, and resolves its outcome if the response is lost.

import { generateId } from "../lib/ids.js";
import { Code, ConnectionLost, isRequestError, Rejection } from "../wire/errors.js";
import * as q from "../wire/qualifiers.js";

/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Order } from "../wire/messages.js" */
/** @typedef {{ kind: "placed", orderId: string, order?: Order, isDuplicate?: boolean } | { kind: "not placed" | "unknown" }} Outcome */

/** @type {Map<string, string>} Client order ids without a response, by request. Shared by all screens. */
const pendingOrderIds = new Map();

/**
 * Looks up `clientOrderId` after reconnecting. Only the user may resend, since the market may have moved.
 * @param {VenueClient} client
 * @param {string} clientOrderId
 * @returns {Promise<Outcome>}
 */
async function findOrder(client, clientOrderId) {
  const senderId = client.identity?.mpId;
  await client.waitUntilConnected();
  try {
    if (client.identity?.mpId !== senderId) return { kind: "unknown" };
    const [order] = (await client.call(q.ORDER_HISTORY, { clientOrderId })).orders;
    return order ? { kind: "placed", orderId: order.orderId, order } : { kind: "not placed" };
  } catch (error) {
    if (isRequestError(error)) return { kind: "unknown" };
    throw error;
  }
}

/**
 * Places `order`. Until it is confirmed, an identical order reuses its id, which the venue accepts only once.
 * @param {VenueClient} client
 * @param {object} order The request, without an id.
 * @param {{ onSending: (clientOrderId: string) => void, onLost: () => void }} progress
 * @returns {Promise<Outcome>}
 */
export async function placeOnce(client, order, { onSending, onLost }) {
  const orderKey = JSON.stringify([client.identity?.mpId, order]);
  const clientOrderId = pendingOrderIds.get(orderKey) ?? generateId();
  /** @type {Outcome} */
  let outcome;
  try {
    onSending(clientOrderId);
    outcome = { kind: "placed", orderId: (await client.call(q.PLACE_ORDER, { ...order, clientOrderId })).orderId };
  } catch (error) {
    if (error instanceof Rejection && error.code === Code.DUPLICATE_ORDER && error.details.orderId) {
      outcome = { kind: "placed", orderId: error.details.orderId, isDuplicate: true };
    } else if (error instanceof ConnectionLost) {
      pendingOrderIds.set(orderKey, clientOrderId);
      onLost();
      outcome = await findOrder(client, clientOrderId);
    } else {
      throw error;
    }
  }
  if (outcome.kind === "placed") pendingOrderIds.delete(orderKey);
  return outcome;
}
