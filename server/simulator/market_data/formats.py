"""A row parser for each format. A ValueError says what is wrong with the line."""

from typing import Final

from ....protocol.decimals import compare, to_number
from ....protocol.scalars import Number
from .cells import BOOLEANS, SIGNS, parse_date_cell, parse_number_cell, parse_time_cell, to_order_id
from .layouts import Layout
from .rows import ZERO, Action, CandleRow, Row

_LOBSTER_ACTIONS: Final[dict[str, Action]] = {"1": "add", "2": "reduce", "3": "cancel", "4": "fill", "5": "hidden_fill"}
_LOBSTER_WITHOUT_EFFECT: Final = ("6", "7")  # a cross, and a halt
_DATABENTO_ACTIONS: Final[dict[str, Action]] = {
    "A": "add", "C": "reduce", "M": "modify", "F": "fill_notice", "T": "hidden_fill",
}  # fmt: skip
_DATABENTO_NULL_PRICES: Final = ("", "9223372036854775807")
_DATABENTO_TOP_OF_BOOK: Final = 64  # this and the next are bits of `flags`
_DATABENTO_BAD_TIME: Final = 8
_NULL_VALUES: Final = ("", "null", "nan", "n/a", "#n/a", "-")


class RowParser:
    """Parses `cells`, which the caller sets to the current line's, by column name."""

    def __init__(self, layout: Layout) -> None:
        self._columns = layout.columns
        self._has_decimal_comma = layout.has_decimal_comma
        self._has_fixed_point_prices = layout.has_fixed_point_prices
        self._is_dated = layout.is_dated
        self.cells: list[str] = []

    def parse_row(self) -> Row | None:
        """Returns the row, or None for a line without effect."""
        raise NotImplementedError

    def has_unreliable_time(self) -> bool:
        """Returns whether the row is flagged as possibly out of order."""
        return False

    def get_text(self, column: str) -> str:
        index = self._columns.get(column)
        return "" if index is None else self.cells[index].strip()

    def build_error(self, column: str, problem: object) -> ValueError:
        text = self.get_text(column)
        return ValueError(f"{column} {text[:60]!r} {problem}" if text else f"{column} is missing")

    def parse_time(self, column: str = "time") -> int:
        text = self.get_text(column)
        try:
            if self._is_dated:
                return parse_date_cell(text)
            return parse_time_cell(f"{self.get_text('date')} {text}" if "date" in self._columns else text)
        except ValueError as error:
            raise self.build_error(column, error) from None

    def parse_decimal(self, column: str) -> Number:
        try:
            return parse_number_cell(self.get_text(column), has_decimal_comma=self._has_decimal_comma)
        except ValueError as error:
            raise self.build_error(column, error) from None

    def parse_price(self, column: str = "price") -> Number:
        number = self.parse_decimal(column)
        # The layout is detected from the first rows, which may all lack a price.
        is_fixed_point = self._has_fixed_point_prices and "." not in self.get_text(column)
        return to_number(number[0], number[1] + 9) if is_fixed_point else number

    def parse_quantity(self) -> Number:
        number = self.parse_decimal("quantity")
        if number[0] < 0:
            raise self.build_error("quantity", "is negative")
        return number

    def parse_sign(self, *, is_required: bool = True) -> int:
        sign = SIGNS.get(self.get_text("side").lower())
        if sign is None or (is_required and not sign):
            raise self.build_error("side", "is not buy or sell")
        return sign

    def parse_boolean(self, column: str) -> bool:
        value = BOOLEANS.get(self.get_text(column).lower())
        if value is None:
            raise self.build_error(column, "is not true or false")
        return value

    def build_order_row(self, action: Action, sign: int, price: Number | None, quantity: Number) -> Row:
        order_id = self.get_text("id")
        if not order_id:
            raise self.build_error("id", "is missing")
        row = Row(action, self.parse_time(), sign, price, quantity)
        row.order_id = to_order_id(order_id)
        return row


class LobsterParser(RowParser):
    def parse_row(self) -> Row | None:
        kind = self.get_text("action")
        if kind in _LOBSTER_WITHOUT_EFFECT:
            return None
        action = _LOBSTER_ACTIONS.get(kind)
        if action is None:
            raise ValueError(f"type {kind[:60]!r} is not from 1 to 7")
        digits, places = self.parse_decimal("price")
        return self.build_order_row(action, self.parse_sign(), to_number(digits, places + 4), self.parse_quantity())


class DatabentoParser(RowParser):
    def parse_row(self) -> Row | None:
        letter = self.get_text("action")
        if letter == "R":
            return Row("clear", self.parse_time(), 0, None, ZERO)
        action = _DATABENTO_ACTIONS.get(letter)
        if action is None and letter != "N":
            raise self.build_error("action", "is not A, C, M, R, T, F or N")
        if action == "add" and self._has_flag(_DATABENTO_TOP_OF_BOOK):
            return self._parse_top_of_book()
        if action is None or self.get_text("price") in _DATABENTO_NULL_PRICES:
            return None
        sign = self.parse_sign(is_required=action != "fill_notice" and action != "hidden_fill")
        if action == "hidden_fill":  # its side is the taker's
            return Row(action, self.parse_time(), -sign, self.parse_price(), self.parse_quantity())
        return self.build_order_row(action, sign, self.parse_price(), self.parse_quantity())

    def has_unreliable_time(self) -> bool:
        return self._has_flag(_DATABENTO_BAD_TIME)

    def _has_flag(self, bit: int) -> bool:
        flags = self.get_text("flags")
        return flags.isdecimal() and int(flags) & bit != 0

    def _parse_top_of_book(self) -> Row:
        """Returns a row that replaces its side's only order, whatever its id. Without a price, the side is empty."""
        sign = self.parse_sign()
        if self.get_text("price") in _DATABENTO_NULL_PRICES:
            row = Row("cancel", self.parse_time(), sign, None, ZERO)
        else:
            row = Row("modify", self.parse_time(), sign, self.parse_price(), self.parse_quantity())
        row.order_id = to_order_id(f"top {sign}")
        return row


class OrderParser(RowParser):
    """Parses the file of `orderwire replay`, with a time column."""

    def parse_row(self) -> Row | None:
        action = self.get_text("action").lower()
        if action == "cancel":
            return self.build_order_row("cancel", 0, None, ZERO)
        if action == "reduce":
            return self.build_order_row("reduce", 0, None, self.parse_quantity())
        if action != "place" and action != "ioc":
            raise self.build_error("action", "is not place, ioc, cancel or reduce")
        time_in_force = self.get_text("tif").upper()
        if time_in_force not in ("", "GTC", "DAY", "IOC"):
            raise self.build_error("tif", "is not GTC, DAY or IOC")
        if self.get_text("type").lower() in ("market", "mkt"):
            return self.build_order_row("take", self.parse_sign(), None, self.parse_quantity())
        kind: Action = "place" if action == "place" and time_in_force != "IOC" else "take"
        return self.build_order_row(kind, self.parse_sign(), self.parse_price(), self.parse_quantity())


class LevelParser(RowParser):
    def parse_row(self) -> Row | None:
        action: Action = "snapshot_level" if self.parse_boolean("snapshot") else "level"
        sign, price = self.parse_sign(), self.parse_price()
        row = Row(action, self.parse_time(), sign, price, self.parse_quantity())
        row.order_id = to_order_id(f"{sign} {price[0]} {price[1]}")  # one order represents each level
        return row


class TradeParser(RowParser):
    def parse_row(self) -> Row | None:
        if self.get_text("action").lower() not in ("", "t", "trade"):  # Databento mixes quotes with trades
            return None
        sign = self.parse_sign(is_required=False)
        if "buyer_is_maker" in self._columns:
            sign = -1 if self.parse_boolean("buyer_is_maker") else 1
        return Row("trade", self.parse_time(), sign, self.parse_price(), self.parse_quantity())


class CandleParser(RowParser):
    def parse_row(self) -> Row | None:
        if self.get_text("open").lower() in _NULL_VALUES and self.get_text("close").lower() in _NULL_VALUES:
            return None  # a missing candle
        opening, high, low, close = [self.parse_price(column) for column in ("open", "high", "low", "close")]
        if compare(high, low) < 0:
            raise self.build_error("high", "is below the low")
        return CandleRow(self.parse_time(), opening, high, low, close, self.parse_quantity())


def create_parser(layout: Layout) -> RowParser:
    parsers: dict[str, type[RowParser]] = {
        "lobster": LobsterParser,
        "databento": DatabentoParser,
        "orders": OrderParser,
        "levels": LevelParser,
        "trades": TradeParser,
        "candles": CandleParser,
    }
    return parsers[layout.format](layout)
