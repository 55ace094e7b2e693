// Elements are built from nodes and strings, never from markup, so a name or a symbol cannot inject HTML.

/** @typedef {Node | string | false | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | undefined>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) setAttribute(element, name, value);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/**
 * Sets or removes attribute `name`. Like `setText`, it skips an unchanged value to avoid a layout.
 * @param {Element} element
 * @param {string} name
 * @param {string | boolean | undefined} value
 */
export function setAttribute(element, name, value) {
  const text = value === true ? "" : value;
  if (text === false || text === undefined) element.removeAttribute(name);
  else if (element.getAttribute(name) !== text) element.setAttribute(name, text);
}

/**
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Ignores double clicks and key repeats on `element`, since the second event could hit a different row.
 * @param {HTMLElement} element
 */
export function ignoreRepeats(element) {
  /** @param {Event} event */
  const ignore = (event) => {
    event.preventDefault();
    event.stopImmediatePropagation();
  };
  element.addEventListener("click", (event) => {
    if (event.detail > 1 && event.target instanceof HTMLButtonElement) ignore(event);
  });
  element.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignore(event));
  return element;
}

/**
 * @param {string} label
 * @param {() => unknown} onClick
 * @param {Record<string, string | boolean | undefined>} attributes
 */
export function buildButton(label, onClick, attributes = {}) {
  const element = el("button", { type: "button", ...attributes }, label);
  ignoreRepeats(element).addEventListener("click", () => onClick());
  return element;
}
