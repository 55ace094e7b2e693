// The open orders table, with its amend and cancel actions.

import { compare } from "../lib/decimal.js";
import { formatCount, formatDecimal } from "../lib/format.js";
import { InputError } from "../lib/number_input.js";
import { openDialog } from "../ui/dialog.js";
import { buildButton } from "../ui/dom.js";
import { buildNumberField, buildSelect } from "../ui/fields.js";
import { buildFeedTable } from "../ui/panel.js";
import { reportOutcome } from "../ui/toasts.js";
import * as q from "../wire/qualifiers.js";
import { buildOrderColumns } from "./columns.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { OpenOrders } from "../feeds/orders.js" */
/** @import { InstrumentContext, ScreenContext } from "../shell/screen_context.js" */
/** @import { Action } from "../ui/table.js" */
/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Order } from "../wire/messages.js" */

/** @type {(client: VenueClient, order: Order) => void} */
function openAmendDialog(client, order) {
  const { orderId, instrument } = order;
  const amendable = [
    { name: "price", label: "Price", value: order.pegReference ? undefined : order.price },
    { name: "stopPrice", label: "Trigger", value: order.orderStatus === "Suspended" ? order.stopPrice : undefined },
    { name: "quantity", label: "Quantity", value: order.quantity },
  ];
  const fields = amendable.flatMap(({ name, label, value }) =>
    value === undefined ? [] : [{ name, value, ...buildNumberField(label, { value }) }],
  );
  openDialog({
    title: `Amend order ${orderId}`,
    text: `${order.side} ${instrument}. The quantity includes the ${formatDecimal(order.filledQuantity)} filled so far. A new price or a larger quantity goes to the back of the queue.`,
    fields,
    confirm: "Amend",
    async run() {
      const changed = fields.filter((field) => compare(field.read(), field.value) !== 0);
      if (!changed.length) throw new InputError("Nothing has been changed.");
      const changes = Object.fromEntries(changed.map((field) => [field.name, field.read()]));
      await client.call(q.AMEND_ORDER, { orderId, instrument, ...changes });
      return `Order ${orderId} was amended.`;
    },
  });
}

/** @param {InstrumentContext} context */
function openCancelAllDialog({ client, instrument: { symbol } }) {
  const scope = buildSelect("Orders in", [
    ["All", "Every instrument"],
    ["Instrument", symbol],
  ]);
  openDialog({
    title: "Cancel all orders",
    text: "They lose their places in the queue.",
    fields: [scope],
    confirm: "Cancel orders",
    isDestructive: true,
    async run() {
      const request = scope.input.value === "All" ? { targetScope: "All" } : { instrument: symbol };
      const { numberOfOrders, skippedInstruments } = await client.call(q.MASS_CANCEL, request);
      const skipped = skippedInstruments?.join(", ");
      const skippedText = skipped === undefined ? "" : ` Those in ${skipped} can't be cancelled now.`;
      return `Cancelled ${formatCount(numberOfOrders, "order")}.${skippedText}`;
    },
  });
}

/** @type {(context: ScreenContext, orders: Feed<OpenOrders>, actions?: (order: Order) => Action[]) => HTMLElement} */
export function buildOpenOrdersTable({ signal, markets }, orders, actions) {
  return buildFeedTable(signal, {
    label: "Open orders",
    feed: orders,
    rows: () => [...orders.value.byId.values()].reverse(),
    emptyText: "There are no open orders.",
    key: (order) => order.orderId,
    columns: buildOrderColumns(markets),
    actions,
  }).element;
}

/** @type {(client: VenueClient, qualifier: string, order: Order) => Action} */
export const buildCancelAction = (client, qualifier, { orderId, instrument }) => ({
  label: "Cancel",
  run: () => reportOutcome(client.call(qualifier, { orderId, instrument }), `Order ${orderId} was cancelled.`),
});

/**
 * @param {InstrumentContext} context
 * @param {Feed<OpenOrders>} orders
 */
export function buildOrdersTab(context, orders) {
  const { client } = context;
  if (!client.hasPermission("trade")) return { content: buildOpenOrdersTable(context, orders) };
  /** @param {Order} order */
  const actions = (order) => [
    { label: "Amend", run: () => openAmendDialog(client, order) },
    buildCancelAction(client, q.CANCEL_ORDER, order),
  ];
  return {
    content: buildOpenOrdersTable(context, orders, actions),
    tools: [buildButton("Cancel all", () => openCancelAllDialog(context), { class: "small destructive" })],
  };
}
