// The order ticket: the form, the cost estimate, the submit button and the status line.

import { isOpen } from "../feeds/orders.js";
import { multiply } from "../lib/decimal.js";
import { formatDecimal, NO_VALUE } from "../lib/format.js";
import { hasPositions } from "../market/quotes.js";
import { appendUnit, buildStatList, renderCell, toCell, toRoundedCell } from "../ui/cells.js";
import { el, ignoreRepeats, setAttribute } from "../ui/dom.js";
import { buildPanel } from "../ui/panel.js";
import { drawOnChange } from "../ui/redraw.js";
import { showToast } from "../ui/toasts.js";
import { describeError } from "../wire/errors.js";
import { OrderForm } from "./form.js";
import { formatProgress } from "./order_text.js";
import { placeOnce } from "./place_order.js";
import { buildLeverageButton } from "./positions.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { Decimal } from "../lib/decimal.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { Balance, Order, Position, Side, Ticker } from "../wire/messages.js" */
/**
 * @typedef {object} Sources
 * @property {Feed<Ticker | undefined>} ticker
 * @property {Feed<{ balances: Balance[] } | undefined>} balances
 * @property {Feed<{ positions: Position[] } | undefined>} positions
 */

const NO_RESPONSE_TEXT = {
  lost: "The connection was lost before the answer came. The order will be looked for when it is back.",
  "not placed": "The order did not reach the venue. Send it again if you still want it.",
  unknown: "It is not known whether the order was placed. Sending it again, unchanged, can't place it twice.",
};

export class Ticket {
  #context;
  #sources;
  #form;
  #costs = buildStatList("key-values");
  #submit = el("button");
  #status = el("p", { role: "status" });
  #isSending = false;
  /** @type {{ clientOrderId: string, isReported: boolean } | undefined} */
  #lastSent;
  /** @type {string | undefined} The order that the status line shows as open. */
  #openOrderId;

  /**
   * @param {InstrumentContext} context
   * @param {Sources} sources
   */
  constructor(context, sources) {
    const { client, signal, instrument } = context;
    this.#context = context;
    this.#sources = sources;
    this.#form = new OrderForm(instrument);
    const footer = el("footer", {}, this.#submit, this.#status);
    const form = ignoreRepeats(el("form", { novalidate: true }, ...this.#form.elements, this.#costs.element, footer));
    form.addEventListener("input", () => this.#draw());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#isSending) this.#send();
    });
    client.addEventListener("change", () => this.#draw(), { signal });
    drawOnChange(signal, Object.values(sources), () => this.#draw());
    const tools = [hasPositions(instrument) && buildLeverageButton(context, sources.positions)];
    this.element = buildPanel({ title: "Order", kind: "ticket", tools }, form);
  }

  /** @type {(side: Side, price: Decimal) => void} Copies a ladder level into the form. */
  selectLevel(side, price) {
    const form = this.#form;
    form.side.value = side;
    if (!form.hasPrice) form.type.value = "Limit";
    form.price.input.value = price;
    this.#draw();
    form.quantity.input.focus();
  }

  /** @param {Order} report */
  onReport(report) {
    if (!this.#lastSent || report.clientOrderId !== this.#lastSent.clientOrderId) return;
    this.#lastSent.isReported = true;
    this.#showProgress(report);
  }

  /** Resets the status line to a text that stays true, since reports sent during a gap are lost. */
  onReportGap() {
    if (this.#openOrderId) this.#showStatus(`Order ${this.#openOrderId} was placed.`);
  }

  /** @param {Order} order */
  #showProgress(order) {
    this.#showStatus(formatProgress(order), order.cancelReason ? "warning" : undefined);
    if (isOpen(order)) this.#openOrderId = order.orderId;
  }

  /** @type {(text: string, className?: string) => void} */
  #showStatus(text, className) {
    this.#openOrderId = undefined;
    if (this.#context.signal.aborted) showToast(text, className ? "failed" : "done");
    else renderCell(this.#status, toCell(text, className));
  }

  async #send() {
    this.#isSending = true;
    try {
      const outcome = await placeOnce(this.#context.client, this.#form.read(), {
        onSending: (clientOrderId) => {
          this.#lastSent = { clientOrderId, isReported: false };
          this.#showStatus("Sending…");
          this.#draw();
        },
        onLost: () => this.#showStatus(NO_RESPONSE_TEXT.lost, "warning"),
      });
      if (outcome.kind !== "placed") return this.#showStatus(NO_RESPONSE_TEXT[outcome.kind], "warning");
      this.#form.quantity.input.value = ""; // so that a repeated submit places nothing
      if (outcome.isDuplicate)
        return this.#showStatus(`It was already placed, as order ${outcome.orderId}. Nothing was added.`);
      if (this.#lastSent?.isReported) return;
      if (outcome.order) this.#showProgress(outcome.order);
      else this.#showStatus(`Order ${outcome.orderId} was placed.`);
    } catch (error) {
      this.#lastSent = undefined;
      this.#showStatus(describeError(error), "error");
    } finally {
      this.#isSending = false;
      this.#draw();
    }
  }

  #draw() {
    const { client, instrument } = this.#context;
    const { ticker, balances } = this.#sources;
    const side = this.#form.side.value;
    this.#form.updateVisibility();
    this.#costs.update(this.#estimateCosts());
    const isStale = !client.isConnected || [ticker, balances].some((feed) => feed.state === "stale");
    setAttribute(this.#costs.element, "data-state", isStale && "stale");
    renderCell(this.#submit, toCell(`${side} ${instrument.symbol}`, `primary ${side.toLowerCase()}`));
    setAttribute(this.#submit, "aria-disabled", (this.#isSending || !client.isConnected) && "true"); // keeps the focus
  }

  #estimateCosts() {
    const [form, { instrument }, { ticker, balances }] = [this.#form, this.#context, this.#sources];
    const isBuy = form.side.value === "Buy";
    const bestPrice = isBuy ? ticker.value?.askPrice : ticker.value?.bidPrice;
    const [price, quantity] = [form.hasPrice ? form.price.tryRead() : bestPrice, form.quantity.tryRead()];
    const asset = instrument.kind === "spot" && !isBuy ? instrument.base : instrument.quote;
    const available = balances.value?.balances.find((row) => row.assetName === asset)?.availableBalance;
    const precision = asset === instrument.base ? instrument.quantityPrecision : Math.max(2, instrument.pricePrecision);
    const { makerFeePercent: maker, takerFeePercent: taker } = instrument;
    const value = price && quantity && formatDecimal(multiply(price, quantity), 2);
    return {
      Value: value ? appendUnit(form.hasPrice ? value : `≈ ${value}`, instrument.quote) : NO_VALUE,
      Available: asset && balances.value && toRoundedCell(available ?? "0", precision, asset),
      "Maker / taker fee": taker && `${formatDecimal(maker)}% / ${formatDecimal(taker)}%`,
    };
  }
}
