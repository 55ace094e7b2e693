// Balances, and profit.

import { pollQuery } from "../feeds/feed.js";
import { getAssetPrecision } from "../feeds/markets.js";
import { getPrecision } from "../lib/decimal.js";
import { formatDecimal } from "../lib/format.js";
import { buildStatList, toProfitCell, toRoundedCell } from "../ui/cells.js";
import { buildFeedTable, buildFeedView, buildPanel } from "../ui/panel.js";
import * as q from "../wire/qualifiers.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { Balance, Profit } from "../wire/messages.js" */

const POLL_INTERVAL_MS = 1000;

/** @type {(context: ScreenContext, balances: Feed<{ balances: Balance[] } | undefined>) => HTMLElement} */
export function buildBalancesTable({ signal }, balances) {
  const rows = () => balances.value?.balances ?? [];
  /** @type {(title: string, field: Exclude<keyof Balance, "assetName">) => Column<Balance>} Aligns decimal points. */
  const buildColumn = (title, field) => ({
    title,
    isNumber: true,
    cell: (balance) => formatDecimal(balance[field], Math.max(2, ...rows().map((row) => getPrecision(row[field])))),
  });
  return buildFeedTable(signal, {
    label: "Balances",
    feed: balances,
    rows,
    emptyText: "There are no balances. The operator can make a deposit.",
    key: (balance) => balance.assetName,
    columns: [
      { title: "Asset", cell: (balance) => balance.assetName },
      buildColumn("Total", "totalBalance"),
      { ...buildColumn("Reserved", "reservedBalance"), hideOnPhone: true },
      buildColumn("Available", "availableBalance"),
    ],
  }).element;
}

/** @param {ScreenContext} context */
export function buildProfitPanel(context) {
  const { signal, markets } = context;
  /** @type {Feed<Profit | undefined>} */
  const profit = pollQuery(context, q.PNL, POLL_INTERVAL_MS);
  const statList = buildStatList("key-values");
  function draw() {
    if (!profit.value) return undefined;
    const { asset, pnl, equity, netDeposits, fees, volume, trades, unvalued } = profit.value;
    const precision = getAssetPrecision(markets.value, asset);
    statList.update({
      "Profit after fees": toProfitCell(pnl, precision, asset),
      Equity: toRoundedCell(equity, precision, asset),
      "Net deposits": toRoundedCell(netDeposits, precision, asset),
      Fees: toRoundedCell(fees, precision, asset),
      Volume: toRoundedCell(volume, precision, asset),
      Trades: formatDecimal(trades),
      "Not valued": unvalued?.length ? unvalued.join(", ") : undefined,
    });
    return undefined;
  }
  const view = buildFeedView(signal, { feed: profit, content: statList.element, draw });
  return buildPanel({ title: "Account", kind: "profit" }, view.element);
}
