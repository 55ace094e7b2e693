const NUMBER = /^-?\d+(\.\d+)?$/;
const FORMULA_PREFIX = /^\s*[=+\-@]|^[\t\r]/;

/** @param {string} text */
function escapeCell(text) {
  const escaped = FORMULA_PREFIX.test(text) && !NUMBER.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

/**
 * Returns `records` as CSV. Text that a spreadsheet would evaluate as a formula is prefixed with an apostrophe.
 * @param {string[]} columns
 * @param {Record<string, unknown>[]} records
 */
export function toCsv(columns, records) {
  const rows = records.map((record) => columns.map((column) => String(record[column] ?? "")));
  return [columns, ...rows].map((row) => `${row.map(escapeCell).join(",")}\r\n`).join("");
}
