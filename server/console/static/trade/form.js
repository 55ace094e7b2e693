// The ticket's fields, their visibility rules and the resulting request. The venue does all other validation.

import { InputError } from "../lib/number_input.js";
import { hasPositions } from "../market/quotes.js";
import { el } from "../ui/dom.js";
import * as fields from "../ui/fields.js";

/** @import { Instrument } from "../wire/messages.js" */

/** @type {[string, string][]} */
const IMMEDIATE = [
  ["IOC", "Immediate or cancel"],
  ["FOK", "Fill or kill"],
];
/** @type {[string, string][]} */
const RESTING = [
  ["GTC", "Good till cancelled"],
  ["DAY", "Good for the day"],
  ["GTD", "Good till a date"],
];
/** @type {[string, string][]} */
const AUCTION_ONLY = [
  ["OPG", "At the opening"],
  ["ATC", "At the close"],
];

export class OrderForm {
  side = fields.buildRadioGroup({ label: "Side", kind: "sides" }, [
    ["Buy", "▲ Buy"],
    ["Sell", "▼ Sell"],
  ]);
  type = fields.buildRadioGroup({ label: "Order type", kind: "plain" }, [
    ["Limit", "Limit"],
    ["Market", "Market"],
    ["MarketToLimit", "To limit"],
    ["Stop", "Stop"],
    ["StopLimit", "Stop limit"],
  ]);
  #timeInForce = fields.buildSelect("Time in force", []);
  #expiry = fields.buildTextField("Until (UTC)", { type: "datetime-local" });
  #byDay = fields.buildCheckbox("Until a day's close");
  #lastDay = fields.buildTextField("Last day", { type: "date" });
  #postOnly = fields.buildCheckbox("Post-only");
  #reduceOnly = fields.buildCheckbox("Reduce-only");
  #iceberg = fields.buildCheckbox("Iceberg");
  #random = fields.buildCheckbox("Random refills");
  #bracket = fields.buildCheckbox("Bracket");
  #instrument;
  #trigger;
  #displaySize;
  #minRefill;
  #maxRefill;
  #takeProfit;
  #stopLoss;

  /** @param {Instrument} instrument */
  constructor(instrument) {
    this.#instrument = instrument;
    const [inQuote, inBase] = [{ unit: instrument.quote }, { unit: instrument.base }];
    this.price = fields.buildNumberField("Price", inQuote);
    this.quantity = fields.buildNumberField("Quantity", inBase);
    this.#trigger = fields.buildNumberField("Trigger", inQuote);
    this.#displaySize = fields.buildNumberField("Shown size", inBase);
    this.#minRefill = fields.buildNumberField("Least refill", inBase);
    this.#maxRefill = fields.buildNumberField("Most refill", inBase);
    this.#takeProfit = fields.buildNumberField("Take profit", inQuote);
    this.#stopLoss = fields.buildNumberField("Stop loss", inQuote);
    const flags = [this.#byDay, this.#postOnly, this.#reduceOnly, this.#iceberg, this.#random, this.#bracket];
    const above = [this.side, this.type, this.#trigger, this.price, this.quantity, this.#timeInForce, this.#expiry];
    const below = [this.#displaySize, this.#minRefill, this.#maxRefill, this.#takeProfit, this.#stopLoss];
    this.elements = [
      ...[...above, this.#lastDay].map((field) => field.element),
      el("div", { class: "flags" }, ...flags.map((flag) => flag.element)),
      ...below.map((field) => field.element),
    ];
    this.updateVisibility();
  }

  get hasPrice() {
    return ["Limit", "StopLimit"].includes(this.type.value);
  }

  #getTimesInForce() {
    if (!this.type.value.endsWith("Limit")) return IMMEDIATE;
    const hasAuctions = this.type.value === "Limit" && this.#instrument.calendar;
    return [...RESTING, ...IMMEDIATE, ...(hasAuctions ? AUCTION_ONLY : [])];
  }

  /** Shows only the fields that apply to the current selections. */
  updateVisibility() {
    const options = this.#getTimesInForce();
    // A new list resets to its first option, or a market order's IOC would carry over to a limit order.
    if (this.#timeInForce.input.length !== options.length)
      fields.setOptions(this.#timeInForce.input, options, options[0][0]);
    const timeInForce = this.#timeInForce.input.value;
    const canRest = !IMMEDIATE.some(([name]) => name === timeInForce);
    this.price.element.hidden = !this.hasPrice;
    this.#trigger.element.hidden = !this.type.value.startsWith("Stop");
    this.#byDay.element.hidden = timeInForce !== "GTD";
    this.#lastDay.element.hidden = !isChecked(this.#byDay);
    this.#expiry.element.hidden = timeInForce !== "GTD" || isChecked(this.#byDay);
    this.#postOnly.element.hidden = this.#iceberg.element.hidden = !canRest || !this.hasPrice;
    this.#reduceOnly.element.hidden = !hasPositions(this.#instrument);
    this.#displaySize.element.hidden = this.#random.element.hidden = !isChecked(this.#iceberg);
    this.#minRefill.element.hidden = this.#maxRefill.element.hidden = !isChecked(this.#random);
    this.#takeProfit.element.hidden = this.#stopLoss.element.hidden = !isChecked(this.#bracket);
  }

  read() {
    const order = {
      instrument: this.#instrument.symbol,
      side: this.side.value,
      orderType: this.type.value,
      stopPrice: readIfVisible(this.#trigger),
      price: readIfVisible(this.price),
      quantity: this.quantity.read(),
      timeInForce: this.#timeInForce.input.value,
      expiryDate: this.#expiry.element.hidden ? undefined : `${this.#expiry.read().slice(0, 16)}:00Z`,
      expiryDay: this.#lastDay.element.hidden ? undefined : this.#lastDay.read(),
      postOnly: isChecked(this.#postOnly) || undefined,
      reduceOnly: isChecked(this.#reduceOnly) || undefined,
      displayQuantity: readIfVisible(this.#displaySize),
      displayMethod: isChecked(this.#random) ? "Random" : undefined,
      displayLowQuantity: readIfVisible(this.#minRefill),
      displayHighQuantity: readIfVisible(this.#maxRefill),
    };
    if (!isChecked(this.#bracket)) return order;
    const exits = { takeProfitPrice: this.#takeProfit.readOptional(), stopLossPrice: this.#stopLoss.readOptional() };
    if (exits.takeProfitPrice || exits.stopLossPrice) return { ...order, ...exits };
    throw new InputError("Bracket: enter a take profit, a stop loss or both.");
  }
}

/** @param {ReturnType<typeof fields.buildCheckbox>} flag */
const isChecked = (flag) => flag.input.checked && !flag.element.hidden;

/** @param {ReturnType<typeof fields.buildNumberField>} field */
const readIfVisible = (field) => (field.element.hidden ? undefined : field.read());
