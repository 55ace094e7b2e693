// Cell values for tables and stat lists.

import { getSign, round } from "../lib/decimal.js";
import { formatDecimal, formatSigned, NO_VALUE } from "../lib/format.js";
import { el, setAttribute, setText } from "./dom.js";

/** @import { Decimal } from "../lib/decimal.js" */
/** @import { Side } from "../wire/messages.js" */
/** @typedef {string | { text: string, className?: string, title?: string }} Cell */

/** @type {(text: string, className?: string, title?: string) => Exclude<Cell, string>} */
export const toCell = (text, className, title) => ({ text, className, title });

/**
 * @param {Element} element
 * @param {Cell} cell
 */
export function renderCell(element, cell) {
  const { text, className, title } = typeof cell === "string" ? toCell(cell) : cell;
  setText(element, text);
  setAttribute(element, "class", className);
  setAttribute(element, "title", title);
}

/** @param {Decimal | undefined} value */
export const getSignClass = (value) => ["down", undefined, "up"][getSign(value ?? "0") + 1];

/** @type {(amount: string, unit: string | undefined) => string} */
export const appendUnit = (amount, unit) => (unit ? `${amount} ${unit}` : amount);

/** @type {(side: Side) => Cell} */
export const toSideCell = (side) => (side === "Buy" ? toCell("▲ Buy", "up") : toCell("▼ Sell", "down"));

/**
 * Rounds a sum or an average to `precision`. The tooltip shows every digit.
 * @type {(value: Decimal | undefined, precision: number, unit?: string) => Cell}
 */
export function toRoundedCell(value, precision, unit) {
  if (value === undefined) return NO_VALUE;
  return { text: appendUnit(formatDecimal(round(value, precision), precision), unit), title: formatDecimal(value) };
}

/** @type {(value: Decimal | undefined, precision: number, unit?: string) => Cell} */
export function toProfitCell(value, precision, unit) {
  if (value === undefined) return NO_VALUE;
  const rounded = round(value, precision);
  return toCell(appendUnit(formatSigned(rounded, precision), unit), getSignClass(rounded), formatSigned(value));
}

/**
 * Builds a list of labelled values. A label whose value is undefined is hidden.
 * @param {string} className
 */
export function buildStatList(className) {
  const element = el("dl", { class: className });
  /** @type {Map<string, HTMLElement>} */
  const values = new Map();
  /** @param {Record<string, Cell | undefined>} cells */
  function update(cells) {
    for (const [label, cell] of Object.entries(cells)) {
      const value = values.get(label) ?? el("dd");
      if (!values.has(label)) element.append(el("div", {}, el("dt", {}, label), value));
      values.set(label, value);
      value.parentElement?.toggleAttribute("hidden", cell === undefined);
      renderCell(value, cell ?? "");
    }
  }
  return { element, update };
}
