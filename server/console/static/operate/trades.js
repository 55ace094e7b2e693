// The latest trades of all participants. The list changes only on refresh, so rows don't move under the pointer.

import { queryOnce } from "../feeds/feed.js";
import { AbortScope } from "../lib/abort.js";
import { formatDecimal, formatTime, NO_VALUE, toMilliseconds } from "../lib/format.js";
import { createColumnBuilder } from "../trade/columns.js";
import { toCell } from "../ui/cells.js";
import { openDialog } from "../ui/dialog.js";
import { buildButton, el } from "../ui/dom.js";
import { buildFeedTable, buildPanel } from "../ui/panel.js";
import * as q from "../wire/qualifiers.js";

/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Fill } from "../wire/messages.js" */
/** @typedef {Fill & { buyer?: string, seller?: string, isCancelled?: boolean }} Match */

/** Merges History's rows by trade: one per side, and two more if it is cancelled. @param {Fill[]} fills */
function groupByTrade(fills) {
  /** @type {Map<string, Match>} */
  const matches = new Map();
  for (const fill of fills) {
    const party = fill.side === "Buy" ? { buyer: fill.mpName } : { seller: fill.mpName };
    const previous = matches.get(fill.tradeId);
    const isCancelled = previous?.isCancelled || fill.actionType === "TradeCancel";
    matches.set(fill.tradeId, { ...previous, ...fill, ...party, isCancelled });
  }
  return [...matches.values()];
}

/** @type {(client: VenueClient, match: Match, onCancelled: () => void) => void} */
function openCancelDialog(client, { tradeId, instrument, price, quantity }, onCancelled) {
  openDialog({
    title: `Cancel trade ${tradeId}`,
    text: `${formatDecimal(quantity)} ${instrument} at ${formatDecimal(price)}. Assets and fees go back. The orders are not reopened, and the trade can't be restored.`,
    confirm: "Cancel trade",
    isDestructive: true,
    async run() {
      await client.callAdmin("cancelTrade", { instrument, matchId: tradeId });
      onCancelled();
      return `Trade ${tradeId} was cancelled.`;
    },
  });
}

/** @type {(markets: ScreenContext["markets"]) => Column<Match>[]} */
function buildMatchColumns(markets) {
  /** @param {string | undefined} name */
  const toNameCell = (name) => toCell(name ?? NO_VALUE, "truncated", name);
  return [
    { title: "Trade", cell: (match) => match.tradeId },
    { title: "Time", hideOnPhone: true, cell: (match) => toCell(formatTime(toMilliseconds(match.timestamp)), "muted") },
    { title: "Symbol", cell: (match) => match.instrument },
    createColumnBuilder(markets, "pricePrecision")("Price", (match) => match.price),
    createColumnBuilder(markets, "quantityPrecision")("Quantity", (match) => match.quantity),
    { title: "Buyer", hideOnPhone: true, cell: (match) => toNameCell(match.buyer) },
    { title: "Seller", hideOnPhone: true, cell: (match) => toNameCell(match.seller) },
  ];
}

/** @param {ScreenContext} context */
export function buildTradesPanel({ client, signal, markets }) {
  const search = el("input", { type: "search", placeholder: "Trade id", "aria-label": "Find a trade by its id" });
  const [scope, container] = [new AbortScope(signal), el("div", { class: "tab-body" })];
  function refresh() {
    const [pageSignal, tradeId] = [scope.renew(), search.value.trim() || undefined];
    const request = { allParticipants: true, tradeId, limit: 100 };
    const page = queryOnce({ client, signal: pageSignal }, q.TRADE_HISTORY, request);
    const list = buildFeedTable(pageSignal, {
      label: "Trades",
      feed: page,
      rows: () => groupByTrade(page.value?.trades ?? []),
      emptyText: tradeId ? "No trade has that id." : "Nothing had traded when this was last refreshed.",
      key: (match) => match.tradeId,
      columns: buildMatchColumns(markets),
      actions: (match) => [
        {
          label: match.isCancelled ? "Cancelled" : "Cancel",
          isDisabled: match.isCancelled || match.tradeType !== undefined,
          run: () => openCancelDialog(client, match, refresh),
        },
      ],
    });
    container.replaceChildren(list.element);
  }
  search.addEventListener("change", refresh);
  refresh();
  const tools = [search, buildButton("Refresh", refresh, { class: "small" })];
  return buildPanel({ title: "Trades", kind: "matches", tools }, container);
}
