// A table that is updated in place. Each row keeps its element, so clicks and the focus stay on the same row.

import { formatDecimal } from "../lib/format.js";
import { renderCell, toCell } from "./cells.js";
import { buildButton, el, setAttribute, setText } from "./dom.js";

/** @import { Cell } from "./cells.js" */
/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => Cell} cell
 * @property {boolean} [isNumber]
 * @property {boolean} [hideOnPhone]
 * @property {boolean} [hideIfNarrow]
 * @property {(row: Row) => string} [href]
 */
/** @typedef {{ label: string, run: () => unknown, isDestructive?: boolean, isDisabled?: boolean }} Action */
/**
 * @template Row
 * @typedef {object} Layout
 * @property {string} label
 * @property {Column<Row>[]} columns
 * @property {(row: Row, index: number) => string} key
 * @property {(row: Row) => Action[]} [actions] Must return the same number of actions for every row.
 * @property {(row: Row) => boolean} [isCurrent]
 */

export const MAX_ROWS = 100;

/** @param {Column<any>} column */
const getColumnClass = ({ isNumber, hideOnPhone, hideIfNarrow }) =>
  [isNumber && "number", (hideOnPhone || hideIfNarrow) && "hide-on-phone", hideIfNarrow && "hide-if-narrow"]
    .filter(Boolean)
    .join(" ");

/**
 * @template Row
 * @param {Layout<Row>} layout
 */
function buildRow({ columns, actions, isCurrent }) {
  const values = columns.map((column) => el(column.href ? "a" : "span"));
  const cells = columns.map((column, index) => el("td", { class: getColumnClass(column) }, values[index]));
  const buttons = el("td", { class: "actions" });
  const element = el("tr", {}, ...cells, actions && buttons);
  /** @type {Action[]} */
  let rowActions = [];
  /** @param {Row} row */
  function update(row) {
    for (const [index, column] of columns.entries()) {
      renderCell(values[index], column.cell(row));
      if (column.href) setAttribute(values[index], "href", column.href(row));
    }
    setAttribute(element, "aria-current", isCurrent?.(row) && "true");
    rowActions = actions?.(row) ?? [];
    for (const [index, action] of rowActions.entries()) {
      const control = buttons.children[index] ?? buttons.appendChild(buildButton("", () => rowActions[index].run()));
      renderCell(control, toCell(action.label, action.isDestructive ? "small destructive" : "small"));
      setAttribute(control, "disabled", action.isDisabled);
    }
  }
  return { element, update };
}

/**
 * @template Row
 * @param {Layout<Row>} layout
 */
export function buildTable(layout) {
  const titles = layout.columns.map((column) =>
    el("th", { class: getColumnClass(column), scope: "col" }, column.title),
  );
  const head = el("thead", {}, el("tr", {}, ...titles, layout.actions && el("th", { "aria-label": "Actions" })));
  const [body, caption] = [el("tbody"), el("caption")];
  const element = el("table", { "aria-label": layout.label }, caption, head, body);
  /** @type {Map<string, ReturnType<typeof buildRow<Row>>>} */
  let rowViews = new Map();
  /** @param {Row[]} rows */
  function update(rows, total = rows.length) {
    const rowsByKey = new Map(rows.slice(0, MAX_ROWS).map((row, index) => [layout.key(row, index), row]));
    for (const [key, row] of rowViews) if (!rowsByKey.has(key)) row.element.remove();
    const previous = rowViews;
    rowViews = new Map();
    let next = body.firstElementChild;
    for (const [key, row] of rowsByKey) {
      const rowView = previous.get(key) ?? buildRow(layout);
      rowViews.set(key, rowView);
      rowView.update(row);
      if (rowView.element === next) next = next.nextElementSibling;
      else body.insertBefore(rowView.element, next);
    }
    setText(caption, total > rowsByKey.size ? `${rowsByKey.size} of ${formatDecimal(String(total))} are shown.` : "");
  }
  return { element, update };
}
