"""The two files of a replay: orders to send, and the trades that they should make."""

from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import Final, NamedTuple

from ....protocol.enums import Side, TimeInForce
from ....protocol.files.numbers import split_currency
from ..._api.book import EXACT
from ..._api.orders import OrderOptions
from ..display.text import format_count
from ..errors import UsageError
from .csv_input import CsvReader, Id, Layout, ReadOptions, Row, normalize_heading

_ACTIONS: Final = ("place", "ioc", "cancel", "reduce")
_SIDES: Final[dict[str, Side]] = {"buy": "Buy", "b": "Buy", "bid": "Buy", "sell": "Sell", "s": "Sell", "ask": "Sell"}
_TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {
    "gtc": "GTC",
    "goodtillcancel": "GTC",
    "goodtillcancelled": "GTC",
    "ioc": "IOC",
    "immediateorcancel": "IOC",
    "fok": "FOK",
    "fillorkill": "FOK",
    "day": "DAY",
    "gaa": "GAA",
    "gfn": "GFN",
}
_ALIASES: Final = {
    "id": ("orderid", "mporderid", "clordid", "clientorderid"),
    "price": ("px", "limitprice"),
    "quantity": ("qty", "size", "orderqty", "volume"),
    "symbol": ("instrument", "ticker", "pair", "market", "product", "contract", "security", "sym"),
    "tif": ("timeinforce", "validity"),
    "type": ("ordertype", "ordtype"),
    "taker": ("takerid", "takerorderid"),
    "maker": ("makerid", "makerorderid"),
}
_ORDERS: Final = Layout(
    required=("action", "id", "side", "price", "quantity"),
    optional=("symbol", "tif", "type"),
    numeric=("id", "price", "quantity"),
    aliases=_ALIASES,
    keywords=frozenset((*_ACTIONS, *_SIDES)),
)
_TRADE_COLUMNS: Final = ("taker", "maker", "price", "quantity")
_TRADES: Final = Layout(_TRADE_COLUMNS, ("symbol",), _TRADE_COLUMNS, _ALIASES)

_LABEL_FIELDS: Final = {"mp_order_id", "user_id", "account_id", "account_type", "parties", "metadata"}
# Columns that would change an order's behaviour, and that a replay can't send.
_UNSUPPORTED_COLUMNS: Final = {
    normalize_heading(name) for name in OrderOptions.__annotations__.keys() - _LABEL_FIELDS
} | {
    *("stop", "stoppx", "trigger", "triggerprice", "takeprofit", "stoploss", "peg", "oco", "stp"),
    *("expiry", "expires", "expiration", "expiretime", "goodtill", "minqty", "allornone", "aon", "ioc", "fok"),
    *("display", "displayqty", "visible", "visibleqty", "maxfloor", "iceberg", "hidden", "execinst", "flags"),
    *("tif", *_ALIASES["tif"], "leverage"),
}
_OWNER_COLUMNS: Final = {"account", "accountid", "participant", "trader", "user", "userid", "owner", "mpid", "mpname"}
_UNSET: Final = ("", "0", "0.0", "false", "no", "n")
_IGNORE_HINT: Final = "to do without the column, add --ignore-column"


class OrderKey(NamedTuple):
    symbol: str
    """Empty if the file has no symbols."""
    id: Id


class PlaceStep(NamedTuple):
    line: int
    order: OrderKey
    side: Side
    price: Decimal | None
    """None for a Market order."""
    quantity: Decimal
    time_in_force: TimeInForce


class CancelStep(NamedTuple):
    line: int
    order: OrderKey


class ResizeStep(NamedTuple):
    """A `reduce` row, as the order's new total quantity, which unlike its open quantity doesn't depend on fills."""

    line: int
    order: OrderKey
    total: Decimal


Step = PlaceStep | CancelStep | ResizeStep


class OrderFlow(NamedTuple):
    steps: list[Step]
    symbols: list[str]
    owner_column: str | None
    """A column that assigns the orders to more than one owner."""
    warnings: list[str]


class Match(NamedTuple):
    symbol: str
    taker: Id | None
    maker: Id | None
    price: Decimal
    quantity: Decimal


class ExpectedTrades(NamedTuple):
    matches: list[Match]
    warnings: list[str]


def read_orders(path: Path, options: ReadOptions) -> OrderFlow:
    reader = CsvReader(path, _ORDERS, options)
    if not reader.rows:
        raise UsageError(f"{path} has no rows under its header")
    _reject_unsupported_columns(reader)
    _reject_mixed_currencies(reader)
    symbols = _list_symbols(reader)
    parser = _StepParser(symbols)
    owners = (
        column
        for column in reader.other_columns
        if normalize_heading(column) in _OWNER_COLUMNS and len({row.get_text(column) for row in reader.rows} - {""}) > 1
    )
    steps, warnings = [parser.parse(row) for row in reader.rows], _list_warnings(reader)
    placed = {step.order for step in steps if isinstance(step, PlaceStep)}
    if unplaced := [step for step in steps if step.order not in placed]:
        first = f"the first on line {unplaced[0].line}"
        warnings.append(f"{path} has {format_count(len(unplaced), 'cancel')} of an id that no row places, {first}")
    return OrderFlow(steps, symbols, next(owners, None), warnings)


def read_trades(path: Path, options: ReadOptions) -> ExpectedTrades:
    reader = CsvReader(path, _TRADES, options)
    matches = [
        Match(
            row.get_text("symbol"),
            row.get_id("taker"),
            row.get_id("maker"),
            row.get_number("price"),
            _parse_quantity(row),
        )
        for row in reader.rows
    ]
    return ExpectedTrades(matches, _list_warnings(reader))


def _list_warnings(reader: CsvReader) -> list[str]:
    unread = [f"{reader.path} has columns that are not read: {', '.join(reader.other_columns)}"]
    return reader.warnings + (unread if reader.other_columns else [])


def _reject_unsupported_columns(reader: CsvReader) -> None:
    for column in reader.other_columns:
        if normalize_heading(column) in _UNSUPPORTED_COLUMNS:
            for row in reader.rows:
                if row.get_text(column).lower() not in _UNSET:
                    raise row.build_error(
                        f"a replay can't send {column} {row.get_text(column)!r}; {_IGNORE_HINT} {column!r}"
                    )


def _reject_mixed_currencies(reader: CsvReader) -> None:
    currencies: dict[str, str] = {}
    for row in reader.rows:
        if split_currency(row.cells["quantity"]).currency:
            raise row.build_error(f"quantity {row.cells['quantity']!r} is a sum of money")
        currency = split_currency(row.cells["price"]).currency
        if currency and currency != (earlier := currencies.setdefault(row.get_text("symbol"), currency)):
            raise row.build_error(f"price {row.cells['price']!r} is in {currency}, and an earlier one in {earlier}")


def _list_symbols(reader: CsvReader) -> list[str]:
    spellings: dict[str, str] = {}
    for row in reader.rows:
        symbol = row.get_text("symbol")
        if symbol and symbol != (earlier := spellings.setdefault(symbol.casefold(), symbol)):
            raise row.build_error(f"symbol {symbol!r} was spelt {earlier!r} before")
    return list(spellings.values()) or [""]


class _StepParser:
    def __init__(self, symbols: list[str]) -> None:
        self._list_symbols = symbols
        self._totals: dict[OrderKey, Decimal] = {}
        self._placed_on: defaultdict[Id, list[str]] = defaultdict(list)

    def parse(self, row: Row) -> Step:
        action = row.cells["action"].lower()
        if action not in _ACTIONS:
            raise row.build_error(f"action {row.cells['action']!r} is not place, ioc, cancel or reduce")
        if action in ("place", "ioc"):
            return self._parse_place(row, action)
        order = self._resolve_order(row)
        if action == "cancel":
            return CancelStep(row.line, order)
        if order not in self._totals:
            raise row.build_error(f"it reduces order {order.id}, which no earlier row places")
        total = self._totals[order] = EXACT.subtract(self._totals[order], _parse_quantity(row))
        return ResizeStep(row.line, order, total) if total > 0 else CancelStep(row.line, order)

    def _parse_place(self, row: Row, action: str) -> PlaceStep:
        order = OrderKey(row.get_text("symbol") or _get_only_symbol(row, self._list_symbols), row.get_id("id"))
        side = _SIDES.get(row.cells["side"].lower())
        if side is None:
            raise row.build_error(f"side {row.cells['side']!r} is not buy or sell")
        if order in self._totals:
            raise row.build_error(f"id {order.id} is placed a second time")
        quantity = self._totals[order] = _parse_quantity(row)
        self._placed_on[order.id].append(order.symbol)
        price = _parse_limit_price(row)
        return PlaceStep(
            row.line, order, side, price, quantity, _parse_time_in_force(row, action, is_market=price is None)
        )

    def _resolve_order(self, row: Row) -> OrderKey:
        id, symbol = row.get_id("id"), row.get_text("symbol")
        placed_on = self._placed_on.get(id)
        if symbol and placed_on and symbol not in placed_on:
            raise row.build_error(f"order {id} was placed on {placed_on[0]}, not on {symbol}")
        return OrderKey(symbol or _get_only_symbol(row, placed_on or self._list_symbols), id)


def _get_only_symbol(row: Row, symbols: list[str]) -> str:
    if len(symbols) > 1:
        raise row.build_error(f"symbol is missing; it could be {' or '.join(symbols[:5])}")
    return symbols[0]


def _parse_limit_price(row: Row) -> Decimal | None:
    kind = row.get_text("type")
    if kind.lower() in ("", "limit", "lmt"):
        return row.get_number("price")
    if kind.lower() not in ("market", "mkt"):
        raise row.build_error(f"type {kind!r} is not limit or market; {_IGNORE_HINT} type")
    if row.get_text("price") and row.get_number("price"):
        raise row.build_error("a market order has a price")
    return None


def _parse_time_in_force(row: Row, action: str, *, is_market: bool) -> TimeInForce:
    text = row.get_text("tif")
    if not text:
        return "IOC" if action == "ioc" or is_market else "GTC"
    time_in_force = _TIMES_IN_FORCE.get(normalize_heading(text))
    if time_in_force is None:
        raise row.build_error(f"tif {text!r} is not GTC, IOC, FOK, DAY, GAA or GFN")
    if action == "ioc" and time_in_force != "IOC":
        raise row.build_error(f"action ioc contradicts tif {text!r}")
    return time_in_force


def _parse_quantity(row: Row) -> Decimal:
    quantity = row.get_number("quantity")
    if quantity <= 0:
        raise row.build_error(f"quantity {row.cells['quantity']!r} is not more than 0")
    return quantity
