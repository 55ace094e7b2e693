// The book by price level, with bars for the running total.

import { BOOK_LEVELS, watchBook } from "../feeds/instrument.js";
import { AbortScope } from "../lib/abort.js";
import { add, fromUnits, getSign, subtract } from "../lib/decimal.js";
import { formatDecimal } from "../lib/format.js";
import { el, setAttribute, setText } from "../ui/dom.js";
import { setOptions } from "../ui/fields.js";
import { buildFeedView, buildPanel } from "../ui/panel.js";
import { onResize } from "../ui/redraw.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { OpenOrders } from "../feeds/orders.js" */
/** @import { Decimal } from "../lib/decimal.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { Book, Level, Side } from "../wire/messages.js" */
/** @typedef {{ price: Decimal, quantity: Decimal, total: Decimal }} DepthLevel */
/** @typedef {{ orders: Feed<OpenOrders>, onSelect?: (side: Side, price: Decimal) => void }} Trading */

const MAX_GROUPINGS = 4;

/** @param {Level[]} levels */
function addTotals(levels) {
  let total = "0";
  return levels.map(([price, quantity]) => {
    total = add(total, quantity);
    return { price, quantity, total };
  });
}

/**
 * Builds the rows of `side`, best price first. The style sheet reverses the asks.
 * @param {Side} side
 * @param {{ instrument: InstrumentContext["instrument"], decimals: number, trading?: Trading }} options
 */
function buildLadderSide(side, { instrument, decimals, trading }) {
  /** @type {DepthLevel[]} */
  let levels = [];
  const rows = Array.from({ length: BOOK_LEVELS }, (_, index) => {
    const row = el(trading?.onSelect ? "button" : "div", { class: "level" }, el("span"), el("span"), el("span"));
    if (trading?.onSelect) row.tabIndex = index === 0 ? 0 : -1;
    row.addEventListener("click", () => trading?.onSelect?.(side, levels[index].price));
    return row;
  });
  const [kind, label] = side === "Buy" ? ["bids", "Bids"] : ["asks", "Asks"];
  const emptyText = el("p", {}, `No ${kind}`);
  /** @type {(visible: DepthLevel[], maxTotal: number) => void} */
  function update(visible, maxTotal) {
    levels = visible;
    setAttribute(emptyText, "hidden", levels.length > 0);
    for (const [index, row] of rows.entries()) {
      setAttribute(row, "hidden", index >= levels.length);
      if (index >= levels.length) continue;
      const { price, quantity, total } = levels[index];
      setText(row.children[0], formatDecimal(price, decimals));
      setText(row.children[1], formatDecimal(quantity, instrument.quantityPrecision));
      setText(row.children[2], formatDecimal(total, instrument.quantityPrecision));
      row.style.setProperty("--depth", (Number(total) / maxTotal).toFixed(3));
      const isOwn = trading?.orders.value.hasOrderAt({ instrument: instrument.symbol, side, price }) ?? false;
      row.classList.toggle("own", isOwn);
    }
  }
  const element = el("div", { class: kind, role: "group", "aria-label": label }, ...rows, emptyText);
  return { element, rows, update };
}

/** @type {(book: Book, decimals: number) => string} */
function formatSpread({ bids, asks }, decimals) {
  if (!bids.length || !asks.length) return "";
  const spread = subtract(asks[0][0], bids[0][0]);
  return getSign(spread) > 0 ? `Spread ${formatDecimal(spread, decimals)}` : "Crossed";
}

/**
 * @param {KeyboardEvent} event
 * @param {HTMLElement[]} rows From the top.
 */
function moveFocus(event, rows) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const visible = rows.filter((row) => !row.hidden);
  visible[visible.indexOf(/** @type {HTMLElement} */ (event.target)) + step]?.focus();
}

/** @type {(context: InstrumentContext, decimals: number, trading?: Trading) => HTMLElement} */
export function buildLadder(context, decimals, trading) {
  const { signal, instrument } = context;
  const book = watchBook(context, instrument.symbol, decimals);
  const bids = buildLadderSide("Buy", { instrument, decimals, trading });
  const asks = buildLadderSide("Sell", { instrument, decimals, trading });
  const labels = ["Price", "Size", "Total"].map((title) => el("span", {}, title));
  const titles = el("div", { class: "column-headers" }, ...labels);
  const spread = el("span");
  const middle = el("div", { class: "middle" }, el("small", {}, "Asks ↑"), spread, el("small", {}, "Bids ↓"));
  const content = el("div", { class: "levels" }, titles, asks.element, middle, bids.element);
  content.addEventListener("keydown", (event) => moveFocus(event, [...asks.rows.toReversed(), ...bids.rows]));
  let rowCapacity = BOOK_LEVELS;
  function draw() {
    const { value = { bids: [], asks: [] } } = book;
    const [bidLevels, askLevels] = [value.bids, value.asks].map((levels) => addTotals(levels.slice(0, rowCapacity)));
    const maxTotal = Math.max(...[bidLevels, askLevels].map((levels) => Number(levels.at(-1)?.total ?? 0)));
    bids.update(bidLevels, maxTotal);
    asks.update(askLevels, maxTotal);
    setText(spread, formatSpread(value, decimals));
    return bidLevels.length || askLevels.length
      ? undefined
      : "The book is empty. It shows orders as they come to rest.";
  }
  const view = buildFeedView(signal, { feed: book, extraFeeds: [trading?.orders], content, draw });
  onResize(signal, bids.element, () => {
    const rowHeight = Number.parseFloat(getComputedStyle(bids.element).lineHeight);
    rowCapacity = Math.floor(bids.element.clientHeight / rowHeight) || BOOK_LEVELS;
    content.style.setProperty("--levels", String(Math.min(rowCapacity, BOOK_LEVELS)));
    view.update();
  });
  return view.element;
}

/**
 * @param {InstrumentContext} context
 * @param {Trading} [trading]
 */
export function buildLadderPanel(context, trading) {
  const maxPrecision = context.instrument.pricePrecision;
  /** @type {[string, string][]} */
  const options = [];
  for (let i = maxPrecision; i >= 0 && options.length < MAX_GROUPINGS; i--) options.push([String(i), fromUnits(1n, i)]);
  const grouping = el("select", { "aria-label": "Group prices by", hidden: options.length === 1 });
  setOptions(grouping, options);
  const [scope, container] = [new AbortScope(context.signal), el("div", { class: "tab-body" })];
  const showLadder = () =>
    container.replaceChildren(buildLadder({ ...context, signal: scope.renew() }, Number(grouping.value), trading));
  grouping.addEventListener("change", showLadder);
  showLadder();
  return buildPanel({ title: "Order book", kind: "ladder", tools: [grouping] }, container);
}
