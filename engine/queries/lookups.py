"""Queries for protocol adapters that identify and size orders differently from the native protocol."""

from ...protocol.enums import Side
from ..book import reports
from ..book.order import get_position
from ..model.events import Report
from ..risk.margin import MarginRisk
from ..venue import Venue
from .views import View


def find_order_report(
    venue: Venue, mp_id: int, order_id: int | None, client_order_id: str | None, mp_order_id: int | None = None
) -> Report | None:
    """Returns the open order with the first of the ids that is not None, on any instrument."""
    mp_order_id = mp_order_id if client_order_id is None else None
    order = venue.participants[mp_id].find_open(order_id, mp_order_id, client_order_id)
    return None if order is None else reports.build_report(order, "Add")


def list_open_orders_on(venue: Venue, mp_id: int, instrument_ids: frozenset[int]) -> list[Report]:
    """Returns the open orders of `mp_id` on `instrument_ids`, by instrument and age."""
    accounts = [item for item in venue.participants[mp_id].list_accounts() if item.instrument.id in instrument_ids]
    return [reports.build_report(order, "Add") for account in accounts for order in account.orders.values()]


def list_instruments_with_orders(venue: Venue, mp_id: int) -> list[int]:
    return [account.instrument.id for account in venue.participants[mp_id].list_accounts() if account.orders]


def is_within_position(venue: Venue, mp_id: int, instrument_id: int, side: Side, quantity: int) -> bool:
    """Returns whether an order of `quantity` on `side` would only reduce or close the participant's position."""
    market = venue.markets[instrument_id]
    account = market.accounts.get(mp_id)
    if account is None or not market.has_positions:
        return False
    return 0 < quantity <= get_position(account).quantity * (1 if side == "Sell" else -1)


def count_cancelled_trades(venue: Venue) -> int:
    """Returns a count whose change invalidates any result derived from past trades."""
    return len(venue.cancelled_match_ids)


def get_trade_days(venue: Venue) -> dict[int, int]:
    """Returns each listed instrument's current or last trading day, in days since the Unix epoch, or 0 if none."""
    return {market.id: market.phase.trade_day for market in venue.by_symbol.values()}


def get_open_interest(venue: Venue, instrument_id: int) -> int:
    """Returns the sum of the long positions."""
    risk = venue.markets[instrument_id].risk
    return sum(max(0, position.quantity) for position in risk.positions.values()) if isinstance(risk, MarginRisk) else 0


class Margins(View, frozen=True):
    """A position's value and margins without its open orders, in the quote asset's units."""

    value: int
    initial: int
    maintenance: int


def get_margins(venue: Venue, mp_id: int, instrument_id: int) -> Margins:
    position = get_position(venue.markets[instrument_id].accounts[mp_id])
    return Margins(abs(position.get_value()), position.get_base_margin(), position.get_maintenance_margin())
