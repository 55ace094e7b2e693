// Formats numbers and times for display. Times are in UTC, like the venue's.

import { getPrecision, getSign, round, trim } from "./decimal.js";

/** @import { Decimal } from "./decimal.js" */

export const NO_VALUE = "–";

/**
 * Formats `value` with thousands separators and at least `precision` decimals. Never drops a digit.
 * @param {Decimal | undefined} value
 */
export function formatDecimal(value, precision = 0) {
  if (value === undefined) return NO_VALUE;
  const trimmed = trim(value);
  const [integerPart, fraction] = round(trimmed, Math.max(precision, getPrecision(trimmed))).split(".");
  const grouped = integerPart.replace(/\B(?=(\d{3})+$)/g, ",").replace("-", "−");
  return fraction ? `${grouped}.${fraction}` : grouped;
}

/** @param {Decimal | undefined} value */
export function formatSigned(value, precision = 0) {
  return `${getSign(value ?? "0") > 0 ? "+" : ""}${formatDecimal(value, precision)}`;
}

/**
 * @param {string | number} count
 * @param {string} noun
 */
export const formatCount = (count, noun) =>
  `${formatDecimal(String(count))} ${noun}${String(count) === "1" ? "" : "s"}`;

/**
 * @param {string} time Nanoseconds since the epoch, as streams give it, or ISO 8601, as History does.
 * @returns {number} Milliseconds.
 */
export function toMilliseconds(time) {
  return /^\d+$/.test(time) ? Number(BigInt(time) / 1_000_000n) : Date.parse(`${time.replace(/Z$/, "").slice(0, 23)}Z`);
}

/** @param {number} ms */
export const formatDate = (ms) => new Date(ms).toISOString().slice(0, 10);

/** @param {number} ms */
export const formatTime = (ms) => new Date(ms).toISOString().slice(11, 19);

/** @param {number} ms */
export const formatDateTime = (ms) => `${formatDate(ms)} ${formatTime(ms)}`;

/** @param {string} name Such as `PostOnlyWouldMatch`, which becomes `Post only would match`. */
export function splitCamelCase(name) {
  return name.replace(/(?<=[a-z])[A-Z]+|(?<=[A-Z])[A-Z](?=[a-z])/g, (capitals) =>
    capitals.length > 1 ? ` ${capitals}` : ` ${capitals.toLowerCase()}`,
  );
}
