"""The state of the `watch` screen, and its rendering."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Final

from rich.bar import Bar
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from ....protocol.messages import IndicativePrice, Instrument, Level, Order, PartialBook, PublicTrade, Ticker
from .text import SIDE_STYLES, from_ms, to_text

MAX_RECENT_TRADES: Final = 400
_SPARKS: Final = "▁▂▃▄▅▆▇█"
_MAX_SHOWN_ORDERS: Final = 4
_PHASES: Final = {
    "Trading": ("Trading", "black on green"),
    "Closed": ("Closed", "black on white"),
    "Halted": ("Halted", "white on red"),
    "AuctionCall": ("Auction call", "black on yellow"),
    "AuctionCrossing": ("Auction crossing", "black on yellow"),
}


@dataclass
class ScreenState:
    instrument: Instrument
    ticker: Ticker
    book: PartialBook
    trades: deque[PublicTrade] = field(default_factory=lambda: deque(maxlen=MAX_RECENT_TRADES))
    orders: list[Order] | None = None
    indicative: IndicativePrice | None = None
    connected: bool = True
    notes: Sequence[str] = ()

    def set_book(self, book: PartialBook) -> None:
        self.book = book

    def set_ticker(self, ticker: Ticker) -> None:
        self.ticker = ticker

    def add_trade(self, trade: PublicTrade) -> None:
        if trade.quantity:
            self.trades.append(trade)

    def to_record(self) -> dict[str, object]:
        parts = {"ticker": self.ticker, "book": self.book, "orders": self.orders, "indicative": self.indicative}
        return {name: part for name, part in parts.items() if part is not None}

    def format_price(self, value: Decimal | None) -> str:
        return "–" if value is None else f"{value:,.{self.instrument.price_precision}f}"

    def format_quantity(self, value: Decimal | None) -> str:
        return "–" if value is None else f"{value:,.{self.instrument.quantity_precision}f}"


def draw(state: ScreenState, width: int, height: int) -> RenderableType:
    above = [_render_headline(state), _render_day_stats(state), _render_sparkline(state, width)]
    if state.ticker.status in ("AuctionCall", "AuctionCrossing"):
        above.append(_render_auction(state))
    below = [*_render_orders(state), *(Text(to_text(note), "cyan") for note in state.notes)]
    for line in (*above, *below):
        line.no_wrap, line.overflow = True, "ellipsis"
    per_side = min(20, max(1, (height - len(above) - len(below) - 4) // 2))
    panels = Table.grid(expand=True)
    panels.add_column(ratio=3)
    panels.add_column(ratio=2)
    panels.add_row(
        Panel(_render_book(state, per_side), title="Book", border_style="dim", height=2 * per_side + 4),
        Panel(_render_trades(state, 2 * per_side + 1), title="Trades", border_style="dim", height=2 * per_side + 4),
    )
    return Group(*above, panels, *below)


def _render_headline(state: ScreenState) -> Text:
    ticker = state.ticker
    phase, style = _PHASES[ticker.status] if state.connected else ("Reconnecting", "white on red")
    line = Text.assemble((to_text(ticker.symbol), "bold"), "  ", (f" {phase} ", style), "  ")
    line.append(state.format_price(ticker.last_price), "bold")
    if ticker.last_price is not None and ticker.opening_price is not None and ticker.opening_price > 0:
        change = (ticker.last_price / ticker.opening_price - 1) * 100
        line.append(f"  {change:+.2f}%", SIDE_STYLES["Sell" if change < 0 else "Buy"])
    return line


def _render_day_stats(state: ScreenState) -> Text:
    ticker = state.ticker
    prices = {"low": ticker.low, "high": ticker.high, "mark": ticker.mark_price, "index": ticker.index_price}
    parts = [f"{name} {state.format_price(value)}" for name, value in prices.items() if value is not None]
    return Text("   ".join([*parts, f"volume {state.format_quantity(ticker.volume)}"]), "dim")


def _render_sparkline(state: ScreenState, width: int) -> Text:
    prices = [trade.price for trade in state.trades]
    if len(prices) > width:
        prices = [prices[(column + 1) * len(prices) // width - 1] for column in range(width)]
    if not prices:
        return Text("No trades yet", "dim")
    low, span = min(prices), (max(prices) - min(prices)) or 1
    return Text("".join(_SPARKS[round((price - low) / span * (len(_SPARKS) - 1))] for price in prices), "blue")


def _render_auction(state: ScreenState) -> Text:
    indicative = state.indicative
    if indicative is None:
        reason = "log in to see it" if state.orders is None else "none yet"
        return Text(f"Indicative price: {reason}", "yellow")
    price, paired = state.format_price(indicative.indicative_price), state.format_quantity(indicative.paired_quantity)
    text = f"Indicative price {price}, paired {paired}"
    if indicative.imbalance_quantity:
        text += f", {indicative.imbalance_side.lower()} surplus {state.format_quantity(indicative.imbalance_quantity)}"
    return Text(text, "bold yellow")


def _render_book(state: ScreenState, per_side: int) -> Table:
    bids, asks = state.book.bids[:per_side], state.book.asks[:per_side]
    largest = float(max((level.quantity for level in (*bids, *asks)), default=1))
    own_levels = {(order.side, order.price) for order in state.orders or () if order.order_status == "Active"}
    table = Table(box=None, expand=True, pad_edge=False, header_style="dim")
    for title in ("Price", "Quantity"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("", width=1)
    table.add_column("", ratio=1)

    def add(side: str, level: Level) -> None:
        style, marker = SIDE_STYLES[side], "◆" if (side, level.price) in own_levels else ""
        bar = Bar(largest, 0, float(level.quantity), color=style)
        table.add_row(
            Text(state.format_price(level.price), style),
            state.format_quantity(level.quantity),
            Text(marker, "yellow"),
            bar,
        )

    for _ in range(per_side - len(asks)):
        table.add_row()
    for level in reversed(asks):
        add("Sell", level)
    spread = asks[0].price - bids[0].price if bids and asks else None
    table.add_row(state.format_price(spread), "spread", style="dim")
    for level in bids:
        add("Buy", level)
    return table


def _render_trades(state: ScreenState, rows: int) -> Table:
    table = Table(box=None, expand=True, pad_edge=False, header_style="dim", collapse_padding=True)
    table.add_column("UTC", style="dim", no_wrap=True)
    for title in ("Price", "Quantity"):
        table.add_column(title, justify="right", no_wrap=True)
    for trade in islice(reversed(state.trades), rows):
        price = Text(state.format_price(trade.price), SIDE_STYLES["Sell" if trade.maker_bought else "Buy"])
        table.add_row(f"{from_ms(trade.time_ms):%H:%M:%S}", price, state.format_quantity(trade.quantity))
    return table


def _render_orders(state: ScreenState) -> list[Text]:
    if state.orders is None:
        return []
    newest = state.orders[-_MAX_SHOWN_ORDERS:]
    lines = [_render_order(state, order) for order in newest] or [Text("You have no open orders", "dim")]
    if older := len(state.orders) - len(newest):
        lines[0].append(f"   (and {older} older)", "dim")
    return lines


def _render_order(state: ScreenState, order: Order) -> Text:
    text = f" {state.format_quantity(order.remaining_open_quantity)} of {state.format_quantity(order.quantity)}"
    if order.price is not None:
        text += f" at {state.format_price(order.price)}"
    if order.stop_price is not None:
        text += f", trigger {state.format_price(order.stop_price)}"
    details = f"   order {order.order_id}, {order.order_type} {order.time_in_force}, {order.order_status}"
    return Text.assemble(("◆ ", "yellow"), (order.side, SIDE_STYLES[order.side]), text, (details, "dim"))
