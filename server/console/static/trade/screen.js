import { buildChartPanel } from "../chart/panel.js";
import { watchStream } from "../feeds/feed.js";
import { watchFills } from "../feeds/fills.js";
import { watchTicker } from "../feeds/instrument.js";
import { watchOrders } from "../feeds/orders.js";
import { abs, getSign } from "../lib/decimal.js";
import { formatDecimal } from "../lib/format.js";
import { buildLadderPanel } from "../market/ladder.js";
import { buildSummary } from "../market/summary.js";
import { buildTapePanel } from "../market/tape.js";
import { buildLoginButton } from "../shell/login.js";
import { setAttribute } from "../ui/dom.js";
import { buildFeedTable, buildNotice, buildPanel, buildTabbedPanel } from "../ui/panel.js";
import { drawOnChange } from "../ui/redraw.js";
import * as q from "../wire/qualifiers.js";
import { buildBalancesTable, buildProfitPanel } from "./account.js";
import { buildFillColumns } from "./columns.js";
import { HistoryTab } from "./history.js";
import { buildOrdersTab } from "./orders.js";
import { buildCloseAction, buildPositionsTable } from "./positions.js";
import { Ticket } from "./ticket.js";

/** @import { PriceLine } from "../chart/renderer.js" */
/** @import { Feed } from "../feeds/feed.js" */
/** @import { OwnFill } from "../feeds/fills.js" */
/** @import { OpenOrders } from "../feeds/orders.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { Position } from "../wire/messages.js" */
/** @import { Positions } from "./positions.js" */
/** @typedef {{ orders: Feed<OpenOrders>, fills: Feed<OwnFill[]>, positions: Positions, balances: Feed<any> }} Account */

const MAX_LINES = 12; // more would hide the candles, and the ladder marks every order

/** @type {(symbol: string, account: Account) => PriceLine[]} */
function buildPriceLines(symbol, { orders, positions }) {
  /** @type {PriceLine[]} */
  const lines = [];
  for (const { instrument, side, price, stopPrice, orderStatus, remainingOpenQuantity } of orders.value.byId.values()) {
    const [linePrice, kind] = orderStatus === "Active" ? [price, ""] : [stopPrice, " stop"];
    if (instrument === symbol && linePrice)
      lines.push({ price: linePrice, side, label: `${side}${kind} ${formatDecimal(remainingOpenQuantity)}` });
    if (lines.length > MAX_LINES) break;
  }
  if (lines.length > MAX_LINES) lines.length = 0;
  const position = positions.value?.positions.find((row) => row.instrument === symbol);
  if (!position?.netAvgPrice || getSign(position.netPosition) === 0) return lines;
  const isLong = getSign(position.netPosition) > 0;
  const label = `${isLong ? "Long" : "Short"} ${formatDecimal(abs(position.netPosition))}`;
  return [...lines, { price: position.netAvgPrice, side: isLong ? "Buy" : "Sell", label }];
}

/** @type {(context: InstrumentContext, fills: Account["fills"]) => HTMLElement} */
function buildFillsTable({ signal, markets }, fills) {
  return buildFeedTable(signal, {
    label: "Fills",
    feed: fills,
    rows: () => fills.value.toReversed(),
    emptyText: "There are no fills yet.",
    key: (fill) => fill.trackingNumber,
    columns: buildFillColumns(markets),
  }).element;
}

/** @type {(context: InstrumentContext, account: Account) => HTMLElement} */
function buildActivityPanel(context, { orders, fills, positions, balances }) {
  const { client } = context;
  const getActions = client.hasPermission("trade")
    ? (/** @type {Position} */ position) => [buildCloseAction(client, position)]
    : undefined;
  const { element, buttons } = buildTabbedPanel(context, { title: "Activity", kind: "activity" }, [
    { title: "Open orders", open: (tab) => buildOrdersTab(tab, orders) },
    { title: "Positions", open: (tab) => ({ content: buildPositionsTable(tab, positions, getActions) }) },
    { title: "Fills", open: (tab) => ({ content: buildFillsTable(tab, fills) }) },
    { title: "Balances", open: (tab) => ({ content: buildBalancesTable(tab, balances) }) },
    { title: "History", open: (tab) => new HistoryTab(tab) },
  ]);
  drawOnChange(context.signal, [orders, positions], () => {
    const openPositions = positions.value?.positions.filter((row) => getSign(row.netPosition) !== 0) ?? [];
    for (const [index, count] of [orders.value.byId.size, openPositions.length].entries()) {
      setAttribute(buttons[index], "data-count", count > 0 && formatDecimal(String(count)));
    }
  });
  return element;
}

/** @param {InstrumentContext} context */
export function buildTradeScreen(context) {
  const { client, signal, instrument } = context;
  const ticker = watchTicker(context, instrument.symbol);
  const summary = buildSummary(context, ticker);
  /** @type {(...notice: Parameters<typeof buildNotice>) => HTMLElement} */
  const buildPlaceholder = (...notice) => buildPanel({ title: "Order", kind: "ticket" }, buildNotice(...notice));
  if (!client.identity) {
    const text = "You need a key and its secret, from the venue's operator.";
    const placeholder = buildPlaceholder("Log in to trade", text, buildLoginButton(client));
    return [summary, buildChartPanel(context), buildLadderPanel(context), placeholder, buildTapePanel(context)];
  }
  const positions = watchStream(context, q.POSITIONS, {});
  const balances = watchStream(context, q.ACCOUNT_BALANCE, {});
  const ticket = client.hasPermission("trade") ? new Ticket(context, { ticker, positions, balances }) : undefined;
  const orders = watchOrders(context, { onReport: (report) => ticket?.onReport(report) });
  orders.onChange(signal, () => {
    if (orders.state !== "live" && !signal.aborted) ticket?.onReportGap();
  });
  const account = { orders, positions, balances, fills: watchFills(context) };
  const lines = () => buildPriceLines(instrument.symbol, account);
  return [
    summary,
    buildChartPanel(context, { fills: account.fills, lines, lineFeeds: [orders, positions] }),
    buildLadderPanel(context, { orders, onSelect: ticket?.selectLevel.bind(ticket) }),
    ticket?.element ?? buildPlaceholder("This key can't trade", "Log in with one that has the trade permission."),
    buildActivityPanel(context, account),
    buildProfitPanel(context),
    buildTapePanel(context),
  ];
}
