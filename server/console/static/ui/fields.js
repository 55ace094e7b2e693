// Labelled inputs. On invalid input, `read` focuses the field and throws an InputError.

import { InputError, parseDecimal } from "../lib/number_input.js";
import { el } from "./dom.js";

/** @typedef {string | [value: string, text: string]} Option A string is both value and text. */

let groupCount = 0;

/**
 * @param {string} label
 * @param {Record<string, string | boolean | undefined> & { unit?: string }} attributes
 */
export function buildTextField(label, { unit, ...attributes } = {}) {
  const defaults = { autocomplete: "off", autocapitalize: "off", spellcheck: "false", "aria-label": label };
  const input = el("input", { ...defaults, ...attributes });
  const element = el("label", { class: "field" }, el("span", {}, label), input, unit && el("small", {}, unit));
  function read() {
    if (input.value.trim()) return input.value.trim();
    input.focus();
    throw new InputError(`${label}: fill it in.`);
  }
  return { element, input, read };
}

/**
 * @param {string} label
 * @param {{ value?: string, unit?: string, placeholder?: string }} attributes
 */
export function buildNumberField(label, attributes = {}) {
  const { element, input } = buildTextField(label, { inputmode: "decimal", class: "number", ...attributes });
  function read() {
    if (tryRead() === undefined) input.focus();
    return parseDecimal(input.value, label);
  }
  /** Returns the current value, or undefined if it is not a number. */
  function tryRead() {
    try {
      return parseDecimal(input.value, label);
    } catch {
      return undefined;
    }
  }
  return { element, input, read, tryRead, readOptional: () => (input.value.trim() ? read() : undefined) };
}

/** @param {string} label */
export function buildCheckbox(label) {
  const input = el("input", { type: "checkbox" });
  return { element: el("label", { class: "check" }, input, label), input };
}

/**
 * Replaces the options of `select`, and keeps the selection if it is still available.
 * @param {HTMLSelectElement} select
 * @param {Option[]} options
 */
export function setOptions(select, options, selected = select.value) {
  const entries = options.map((option) => (typeof option === "string" ? [option, option] : option));
  select.replaceChildren(
    ...entries.map(([value, text]) => el("option", { value, selected: value === selected }, text)),
  );
}

/**
 * @param {string} label
 * @param {Option[]} options
 * @param {string} [selected]
 */
export function buildSelect(label, options, selected) {
  const input = el("select", { "aria-label": label });
  setOptions(input, options, selected);
  return { element: el("label", { class: "field" }, el("span", {}, label), input), input };
}

/**
 * Builds a segmented control. It uses radio buttons, so the arrow keys work.
 * @template {string} Value
 * @param {{ label: string, kind: string }} group `kind` is the CSS class.
 * @param {[value: Value, text: string][]} options
 */
export function buildRadioGroup({ label, kind }, options) {
  const name = `choice-${++groupCount}`;
  const inputs = options.map(([value], index) => el("input", { type: "radio", name, value, checked: index === 0 }));
  const labels = options.map(([, text], index) => el("label", {}, inputs[index], el("span", {}, text)));
  return {
    element: el("div", { class: `choice ${kind}`, role: "radiogroup", "aria-label": label }, ...labels),
    get value() {
      return options[inputs.findIndex((input) => input.checked)][0];
    },
    set value(value) {
      for (const input of inputs) input.checked = input.value === value;
    },
  };
}
