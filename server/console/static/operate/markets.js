// The operator's instrument table, with the actions available in each phase.

import { formatDecimal } from "../lib/format.js";
import { buildMarketSearch } from "../market/instruments.js";
import { toPhaseCell } from "../market/quotes.js";
import { toUrl } from "../shell/routes.js";
import { buildButton } from "../ui/dom.js";
import { buildFeedTable, buildPanel } from "../ui/panel.js";
import * as phases from "./phases.js";

/** @import { Market } from "../feeds/markets.js" */
/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Action, Column } from "../ui/table.js" */
/** @import { VenueClient } from "../wire/reconnect.js" */

/** @type {(client: VenueClient, market: Market) => Action[]} */
function buildActions(client, { instrument: { symbol }, ticker }) {
  const status = ticker?.status;
  /** @type {(label: string, operation: phases.Operation) => Action} */
  const buildAction = (label, operation) => ({ label, run: () => operation(client, symbol) });
  const startAuction = { ...buildAction("Auction", phases.startAuction), isDisabled: status !== "Trading" };
  const halt = { ...buildAction("Halt", phases.halt), isDestructive: true };
  return [
    status === "Halted" ? buildAction("Resume", phases.resume) : halt,
    status === "AuctionCall" ? buildAction("Uncross", phases.endAuction) : startAuction,
    status === "Closed" ? buildAction("Open", phases.open) : buildAction("Close", phases.close),
    { label: "Prices", run: () => phases.setPrices(client, symbol, ticker) },
    { label: "Cancel orders", run: () => phases.cancelOrders(client, `in ${symbol}`, { instrument: symbol }) },
  ];
}

/** @type {(title: string, field: "lastPrice" | "referencePrice" | "markPrice" | "indexPrice") => Column<Market>} */
const buildPriceColumn = (title, field) => ({
  title,
  isNumber: true,
  cell: ({ instrument, ticker }) => formatDecimal(ticker?.[field], instrument.pricePrecision),
});

/** @param {ScreenContext} context */
export function buildMarketsPanel({ client, signal, markets }) {
  const search = buildMarketSearch(markets);
  const list = buildFeedTable(signal, {
    label: "Markets",
    feed: markets,
    rows: search.getMatches,
    emptyText: "No instrument matches.",
    key: ({ instrument }) => instrument.symbol,
    columns: [
      {
        title: "Symbol",
        cell: ({ instrument }) => instrument.symbol,
        href: ({ instrument }) => toUrl({ screen: "market", symbol: instrument.symbol }),
      },
      { title: "Phase", cell: ({ ticker }) => toPhaseCell(ticker) },
      buildPriceColumn("Last", "lastPrice"),
      { ...buildPriceColumn("Reference", "referencePrice"), hideIfNarrow: true },
      { ...buildPriceColumn("Mark", "markPrice"), hideOnPhone: true },
      { ...buildPriceColumn("Index", "indexPrice"), hideOnPhone: true },
    ],
    actions: (market) => buildActions(client, market),
  });
  search.input.addEventListener("input", list.update);
  const tools = [
    search.input,
    buildButton("Suspend venue", () => phases.halt(client), { class: "small destructive" }),
    buildButton("Resume venue", () => phases.resume(client), { class: "small" }),
    buildButton("Close all", () => phases.close(client), { class: "small" }),
    buildButton("Open all", () => phases.open(client), { class: "small" }),
  ];
  return buildPanel({ title: "Markets", kind: "markets", tools }, list.element);
}
