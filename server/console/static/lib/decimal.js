// Exact decimal arithmetic. A decimal is stored as a string and computed as a BigInt.

/** @typedef {string} Decimal Digits, with an optional minus and point. */

/** @param {Decimal} value */
export function getPrecision(value) {
  const point = value.indexOf(".");
  return point < 0 ? 0 : value.length - point - 1;
}

/** @param {number} exponent */
const pow10 = (exponent) => 10n ** BigInt(exponent);

/** @param {bigint} units */
const absUnits = (units) => (units < 0n ? -units : units);

/**
 * Rounds half to even, as the venue does.
 * @param {bigint} dividend
 * @param {bigint} divisor
 */
function divideRounded(dividend, divisor) {
  const [numerator, denominator] = [absUnits(dividend), absUnits(divisor)];
  const [whole, twiceRemainder] = [numerator / denominator, 2n * (numerator % denominator)];
  const roundsUp = twiceRemainder > denominator || (twiceRemainder === denominator && whole % 2n === 1n);
  const rounded = roundsUp ? whole + 1n : whole;
  return dividend < 0n === divisor < 0n ? rounded : -rounded;
}

/**
 * Converts `value` to an integer multiple of 10^-`precision`.
 * @param {Decimal} value
 * @param {number} precision
 */
export function toUnits(value, precision) {
  const digits = BigInt(value.replace(".", ""));
  const shift = precision - getPrecision(value);
  return shift >= 0 ? digits * pow10(shift) : divideRounded(digits, pow10(-shift));
}

/**
 * @param {bigint} units
 * @param {number} precision
 * @returns {Decimal}
 */
export function fromUnits(units, precision) {
  const digits = String(absUnits(units)).padStart(precision + 1, "0");
  const unsigned = precision ? `${digits.slice(0, -precision)}.${digits.slice(-precision)}` : digits;
  return units < 0n ? `-${unsigned}` : unsigned;
}

/** @type {(value: Decimal, precision: number) => Decimal} */
export const round = (value, precision) => fromUnits(toUnits(value, precision), precision);

/** @type {(value: Decimal) => Decimal} */
export const trim = (value) => (value.includes(".") ? value.replace(/\.?0*$/, "") : value);

/** @type {(value: Decimal) => Decimal} */
export const abs = (value) => value.replace("-", "");

/** @param {Decimal} value */
export function getSign(value) {
  if (!/[1-9]/.test(value)) return 0;
  return value.startsWith("-") ? -1 : 1;
}

/** @type {(left: Decimal, right: Decimal) => Decimal} */
export function add(left, right) {
  const precision = Math.max(getPrecision(left), getPrecision(right));
  return fromUnits(toUnits(left, precision) + toUnits(right, precision), precision);
}

/** @type {(left: Decimal, right: Decimal) => Decimal} */
export const subtract = (left, right) => add(left, multiply(right, "-1"));

/** @type {(left: Decimal, right: Decimal) => Decimal} */
export function multiply(left, right) {
  const [leftPrecision, rightPrecision] = [getPrecision(left), getPrecision(right)];
  return fromUnits(toUnits(left, leftPrecision) * toUnits(right, rightPrecision), leftPrecision + rightPrecision);
}

/** @type {(left: Decimal, right: Decimal) => number} */
export const compare = (left, right) => getSign(subtract(left, right));

/** @type {(part: Decimal, whole: Decimal, precision: number) => Decimal | undefined} */
export function toPercent(part, whole, precision) {
  if (getSign(whole) === 0) return undefined;
  const commonPrecision = Math.max(getPrecision(part), getPrecision(whole));
  const scaled = toUnits(part, commonPrecision) * pow10(precision + 2);
  return fromUnits(divideRounded(scaled, absUnits(toUnits(whole, commonPrecision))), precision);
}
