// Positions in futures and perpetuals, their leverage, and closing them.

import { abs, getSign } from "../lib/decimal.js";
import { formatDecimal } from "../lib/format.js";
import { generateId } from "../lib/ids.js";
import { getSignClass, toCell, toProfitCell, toRoundedCell } from "../ui/cells.js";
import { openDialog } from "../ui/dialog.js";
import { buildButton, setText } from "../ui/dom.js";
import { buildNumberField, buildSelect } from "../ui/fields.js";
import { buildFeedTable } from "../ui/panel.js";
import { drawOnChange } from "../ui/redraw.js";
import * as q from "../wire/qualifiers.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { InstrumentContext, ScreenContext } from "../shell/screen_context.js" */
/** @import { Action, Column } from "../ui/table.js" */
/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { Position } from "../wire/messages.js" */
/** @typedef {Feed<{ positions: Position[] } | undefined>} Positions */

/**
 * @param {InstrumentContext} context
 * @param {Positions} positions
 */
export function buildLeverageButton({ client, signal, instrument: { symbol, maxLeverage } }, positions) {
  const defaults = { leverage: maxLeverage, marginMode: "Cross" };
  const getPosition = () => positions.value?.positions.find((row) => row.instrument === symbol) ?? defaults;
  function openLeverageDialog() {
    const leverage = buildNumberField("Leverage", { value: getPosition().leverage, unit: "×" });
    const mode = buildSelect("Margin", ["Cross", "Isolated"], getPosition().marginMode);
    openDialog({
      title: `Leverage on ${symbol}`,
      text: `From 1 to ${formatDecimal(maxLeverage)}. An isolated position can lose only its own margin.`,
      fields: [leverage, mode],
      confirm: "Set leverage",
      async run() {
        const request = { instrument: symbol, leverage: leverage.read(), marginMode: mode.input.value };
        await client.call(q.SET_LEVERAGE, request);
        return `The leverage on ${symbol} was set.`;
      },
    });
  }
  const element = buildButton("", openLeverageDialog, { class: "small", title: "Set the leverage" });
  drawOnChange(signal, [positions], () =>
    setText(element, `${getPosition().marginMode} ${formatDecimal(getPosition().leverage)}×`),
  );
  return element;
}

/** @type {(client: VenueClient, position: Position) => Action} */
export function buildCloseAction(client, { instrument, netPosition }) {
  const side = getSign(netPosition) > 0 ? "Sell" : "Buy";
  function openCloseDialog() {
    const order = { instrument, side, orderType: "Market", timeInForce: "IOC", closePosition: true };
    const clientOrderId = generateId();
    openDialog({
      title: `Close the position in ${instrument}`,
      text: `This will ${side.toLowerCase()} ${formatDecimal(abs(netPosition))} at the market, as far as the book allows.`,
      confirm: "Close position",
      isDestructive: true,
      run: async () => `Order ${(await client.call(q.PLACE_ORDER, { ...order, clientOrderId })).orderId} was placed.`,
    });
  }
  return { label: "Close", run: openCloseDialog, isDisabled: getSign(netPosition) === 0 };
}

/** @type {(markets: ScreenContext["markets"]) => Column<Position>[]} */
function buildPositionColumns(markets) {
  /** @param {Position} position */
  const getInstrument = (position) => markets.value.get(position.instrument)?.instrument;
  /** @param {Position} position */
  const getDecimals = (position) => Math.max(2, getInstrument(position)?.pricePrecision ?? 0);
  /** @param {Position} position */
  function toSizeCell(position) {
    const direction = ["Short", "Flat", "Long"][getSign(position.netPosition) + 1];
    const size = formatDecimal(abs(position.netPosition), getInstrument(position)?.quantityPrecision);
    return toCell(`${direction} ${size}`, getSignClass(position.netPosition));
  }
  /** @param {Position} position */
  const getEntryPrice = (position) => (getSign(position.netPosition) ? position.netAvgPrice : undefined);
  return [
    { title: "Symbol", cell: (row) => row.instrument },
    { title: "Size", isNumber: true, cell: toSizeCell },
    { title: "Entry", isNumber: true, cell: (row) => toRoundedCell(getEntryPrice(row), getDecimals(row)) },
    { title: "Mark", isNumber: true, hideOnPhone: true, cell: (row) => formatDecimal(row.markPrice, getDecimals(row)) },
    { title: "Liquidation", isNumber: true, cell: (row) => toRoundedCell(row.liquidationPrice, getDecimals(row)) },
    { title: "Leverage", isNumber: true, cell: (row) => `${row.marginMode} ${formatDecimal(row.leverage)}×` },
    { title: "Unrealised", isNumber: true, cell: (row) => toProfitCell(row.unrealizedPnl, getDecimals(row)) },
    {
      title: "Realised",
      isNumber: true,
      hideOnPhone: true,
      cell: (row) => toProfitCell(row.realizedPnl, getDecimals(row)),
    },
  ];
}

/** @type {(context: ScreenContext, positions: Positions, actions?: (position: Position) => Action[]) => HTMLElement} */
export function buildPositionsTable({ signal, markets }, positions, actions) {
  return buildFeedTable(signal, {
    label: "Positions",
    feed: positions,
    rows: () => positions.value?.positions ?? [],
    emptyText: "There are no positions. Futures and perpetuals have them.",
    key: (position) => position.instrument,
    columns: buildPositionColumns(markets),
    actions,
  }).element;
}
