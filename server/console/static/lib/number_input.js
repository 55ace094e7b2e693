// Parses numbers from user input.

/** @import { Decimal } from "./decimal.js" */

/** Invalid user input. The message tells the user how to correct it. */
export class InputError extends Error {}

const MAX_LENGTH = 60;
const PLAIN = /^-?(\d+\.?\d*|\.\d+)$/;
const GROUPED_BY_COMMAS = /^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;
const GROUPED_BY_SPACES = /^-?[1-9]\d{0,2}( \d{3})+([.,]\d*)?$/;
const AMBIGUOUS_COMMA = /^-?[1-9]\d{0,2},\d{3}$/;

/**
 * Parses `input`. Accepts thousands separators, and a decimal comma, since some phone keypads have no point.
 * @param {string} input
 * @param {string} label The field's name, for error messages.
 * @returns {Decimal}
 */
export function parseDecimal(input, label) {
  let text = input.normalize("NFKC").trim().replace("−", "-").replace(/^\+/, "");
  if (!text) throw new InputError(`${label}: enter a number.`);
  if (AMBIGUOUS_COMMA.test(text)) {
    throw new InputError(`${label}: write ${text.replace(",", "")} or ${text.replace(",", ".")}, whichever you mean.`);
  }
  if (GROUPED_BY_SPACES.test(text)) text = text.replaceAll(" ", "");
  text = GROUPED_BY_COMMAS.test(text) ? text.replaceAll(",", "") : text.replace(",", ".");
  if (text.length > MAX_LENGTH || !PLAIN.test(text)) throw new InputError(`${label}: write a number, such as 12.5.`);
  return text
    .replace(/^(-?)0*(?=\d)/, "$1")
    .replace(/^(-?)\./, "$10.")
    .replace(/\.$/, "");
}
