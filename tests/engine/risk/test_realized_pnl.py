"""Realised PnL for each fill, each order and a position's current term."""

from decimal import Decimal

from orderwire.engine.model.events import Report
from orderwire.engine.model.terms import Realization
from orderwire.engine.queries import views
from support.harness.config_file import IDS
from support.harness.margin_venue import HOUR, MarginVenue
from support.harness.trading import build_perpetual

QUANTITY_UNIT, MONEY_UNIT = 10**4, 10**8
FEES = {"maker_fee_percent": 0, "taker_fee_percent": 1}


def get_fills(venue, name="alice"):
    return [event for event in venue.events if isinstance(event, Report) and event.fill and event.mp_id == IDS[name]]


def get_term_net_pnl(venue):
    (position,) = views.list_positions(venue.driver.venue, IDS["alice"])
    return Decimal(position.term_net_pnl) / MONEY_UNIT


def build_realization(closed_quantity, pnl, last_closed_quantity, last_pnl):
    return Realization(
        closed_quantity * QUANTITY_UNIT, pnl * MONEY_UNIT, last_closed_quantity * QUANTITY_UNIT, last_pnl * MONEY_UNIT
    )


def sell_as_taker(venue, quantity, price):
    venue.place("bob", "Buy", quantity, price)
    venue.place("alice", "Sell", quantity, price)


def test_an_order_sums_its_closing_fills_and_excludes_what_it_opens():
    venue = MarginVenue(build_perpetual(**FEES))
    venue.trade("alice", "bob", 3)
    order_id = venue.place("alice", "Sell", 9, 103)
    for quantity in (2, 2, 1):
        venue.place("bob", "Buy", quantity, 103)
    assert [report.realization for report in get_fills(venue)] == [
        None,
        build_realization(2, 6, 2, 6),
        build_realization(3, 9, 1, 3),
        build_realization(3, 9, 0, 0),
    ]
    assert get_fills(venue, "bob")[1].realization == build_realization(2, -6, 2, -6)
    venue.send("cancelOrder", "alice", instrument="BTC", orderId=order_id)
    cancellation = [event for event in venue.events if isinstance(event, Report)][-1]
    assert (cancellation.kind, cancellation.realization.pnl) == ("Cancelled", 9 * MONEY_UNIT)


def test_a_term_is_net_of_fees_and_funding_and_restarts_when_flat_or_reversed():
    venue = MarginVenue(build_perpetual(**FEES, funding_seconds=HOUR))
    venue.trade("alice", "bob", 4)
    assert get_term_net_pnl(venue) == -4
    sell_as_taker(venue, 2, 103)
    assert get_term_net_pnl(venue) == -4 + 6 - Decimal("2.06")
    venue.set_prices(index=100, mark="100.5")
    venue.wait(HOUR)
    assert get_term_net_pnl(venue) == -4 + 6 - Decimal("2.06") - Decimal("1.005")
    sell_as_taker(venue, 3, 100)
    assert get_term_net_pnl(venue) == -1
    venue.trade("alice", "bob", 1, 99)
    assert get_term_net_pnl(venue) == 0
    venue.trade("alice", "bob", 1, 101)
    assert get_term_net_pnl(venue) == Decimal("-1.01")


def test_rules_2_record_no_realizations_or_term_pnl():
    venue = MarginVenue(build_perpetual(**FEES, funding_seconds=HOUR), rules=2)
    venue.trade("alice", "bob", 4)
    venue.set_prices(index=100, mark=101)
    venue.wait(HOUR)
    venue.place("alice", "Sell", 3, 103)
    venue.place("bob", "Buy", 2, 103)
    assert [report.realization for report in get_fills(venue)] == [None, None]
    for account in venue.driver.engine.capture_state().markets[0].accounts:
        assert (account.realizations, account.position.term_baseline, account.position.term_match_id) == ({}, 0, 0)
