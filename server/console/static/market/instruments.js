// The list of instruments, with last price and change.

import { formatDecimal, NO_VALUE } from "../lib/format.js";
import { getRoute, toUrl } from "../shell/routes.js";
import { toCell } from "../ui/cells.js";
import { el } from "../ui/dom.js";
import { buildFeedTable, buildPanel } from "../ui/panel.js";
import { getDayChange } from "./quotes.js";

/** @import { Market } from "../feeds/markets.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */

/** Builds a search input that filters `markets`. @param {InstrumentContext["markets"]} markets */
export function buildMarketSearch(markets) {
  const input = el("input", { type: "search", placeholder: "Search", "aria-label": "Search instruments" });
  function getMatches() {
    const query = input.value.trim().toLowerCase();
    return [...markets.value.values()].filter(({ instrument: { symbol, description = "" } }) =>
      `${symbol} ${description}`.toLowerCase().includes(query),
    );
  }
  return { input, getMatches };
}

/** @param {Market} market */
function toChangeCell({ ticker }) {
  const change = getDayChange(ticker);
  return change ? toCell(change.percent, change.className) : NO_VALUE;
}

/** @param {InstrumentContext} context */
export function buildInstrumentsPanel({ signal, markets, instrument: selected }) {
  const search = buildMarketSearch(markets);
  const list = buildFeedTable(signal, {
    label: "Instruments",
    feed: markets,
    rows: search.getMatches,
    emptyText: "No instrument matches.",
    key: ({ instrument }) => instrument.symbol,
    isCurrent: ({ instrument }) => instrument.symbol === selected.symbol,
    columns: [
      {
        title: "Symbol",
        cell: ({ instrument }) => instrument.symbol,
        href: ({ instrument }) => toUrl({ ...getRoute(), symbol: instrument.symbol }),
      },
      {
        title: "Last",
        isNumber: true,
        cell: (row) => formatDecimal(row.ticker?.lastPrice, row.instrument.pricePrecision),
      },
      { title: "Change", isNumber: true, cell: toChangeCell },
    ],
  });
  search.input.addEventListener("input", list.update);
  return buildPanel({ title: "Instruments", kind: "instruments", tools: [search.input] }, list.element);
}
