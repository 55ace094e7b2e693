// Exports all results of a History query as a CSV file.

import { sleep } from "../lib/abort.js";
import { toCsv } from "../lib/csv.js";
import { subtract } from "../lib/decimal.js";
import { formatDecimal, toMilliseconds } from "../lib/format.js";
import { InputError } from "../lib/number_input.js";
import { el } from "../ui/dom.js";
import { Code, Rejection } from "../wire/errors.js";
import * as q from "../wire/qualifiers.js";

/** @import { ClientContext } from "../wire/reconnect.js" */
/** @import { Fill } from "../wire/messages.js" */

const PAGE_SIZE = 100;
const MAX_ROWS = 50_000;
const RETRY_DELAY_MS = 1000;
const BLOB_URL_TTL_MS = 60_000;

export const RECORD_TYPES = {
  trades: {
    qualifier: q.TRADE_HISTORY,
    key: "trackingNumber",
    columns: `timestamp tradeId orderId clientOrderId instrument side price quantity fee makerTaker tradeType actionType
      positionChange`,
  },
  orders: {
    qualifier: q.ORDER_HISTORY,
    key: "orderId",
    columns: `createdAt orderId mpOrderId clientOrderId instrument side orderType timeInForce price stopPrice quantity
      filledQuantity filledPrice orderStatus cancelReason metadata`,
  },
};

/** @type {(context: ClientContext, qualifier: string, request: object) => Promise<any>} */
async function callWithRetry(context, qualifier, request) {
  for (;;) {
    try {
      return await context.client.call(qualifier, request);
    } catch (error) {
      if (!(error instanceof Rejection && error.code === Code.RATE_LIMITED) || context.signal.aborted) throw error;
      await sleep(RETRY_DELAY_MS, context.signal);
    }
  }
}

/**
 * Adds `positionChange`, and reverses it and `fee` on a row that cancels a trade, so that both columns add up.
 * @param {Fill} fill
 */
function addSignedAmounts(fill) {
  const isCancel = fill.actionType === "TradeCancel";
  const positionChange = (fill.side === "Buy") === isCancel ? subtract("0", fill.quantity) : fill.quantity;
  return { ...fill, positionChange, fee: isCancel && fill.fee ? subtract("0", fill.fee) : fill.fee };
}

/** @type {(name: string, text: string) => void} */
function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), BLOB_URL_TTL_MS);
}

/**
 * Downloads the records that match `filters`, oldest first. Stops if `signal` is aborted.
 * @param {ClientContext} context
 * @param {{ kind: keyof typeof RECORD_TYPES, filters: { dateTo?: string }, onProgress: (fraction: number) => void }} options
 */
export async function downloadCsv(context, { kind, filters, onProgress }) {
  const { qualifier, key, columns } = RECORD_TYPES[kind];
  // New rows shift the pages. `dateTo` excludes them, except on a frozen clock, where a row may repeat.
  const now = toMilliseconds((await context.client.call(q.TIME)).now) + 1;
  const dateTo = new Date(Math.min(now, filters.dateTo ? toMilliseconds(filters.dateTo) : now)).toISOString();
  const recordsByKey = new Map();
  for (let offset = 0, count = 1; offset < count; offset += PAGE_SIZE) {
    const page = await callWithRetry(context, qualifier, { ...filters, dateTo, offset, limit: PAGE_SIZE });
    count = Number(page.count);
    if (context.signal.aborted) return;
    if (count > MAX_ROWS) {
      const maxRows = formatDecimal(String(MAX_ROWS));
      throw new InputError(`That is over ${maxRows} rows. Choose fewer days, or use orderwire history ${kind} --csv.`);
    }
    for (const record of page[kind]) recordsByKey.set(record[key], record);
    onProgress(offset / Math.max(1, count));
  }
  const records = [...recordsByKey.values()].map((record) => (kind === "trades" ? addSignedAmounts(record) : record));
  saveFile(`orderwire-${kind}.csv`, toCsv(columns.split(/\s+/), records.reverse()));
}
