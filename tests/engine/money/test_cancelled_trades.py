"""Compares a venue that cancels a trade with a control venue that never had it. Lookups use the real index."""

import random
from contextlib import closing
from decimal import Decimal as D

import pytest

from orderwire.engine.money.margin_history import MAX_FILLS
from orderwire.engine.queries import pnl, views
from orderwire.server.gateway.busts import build_bust
from orderwire.server.history import cost_replay
from orderwire.server.history.index import HistoryIndex
from orderwire.server.history.messages import TradeLookup
from orderwire.server.storage.records import JournalPosition
from support.harness.config_file import IDS
from support.harness.margin_venue import HOUR, MarginVenue, expect_rejection
from support.harness.trading import build_perpetual

MODES = ["Cross", "Isolated"]


def create_venue(mode, **options):
    venue = MarginVenue(
        build_perpetual(maker_fee_percent="-0.01", taker_fee_percent="0.1", funding_seconds=HOUR), **options
    )
    venue.document["participants"][0]["stp_action"] = "None"
    venue.send("configure", **venue.document)
    for name in ("alice", "bob"):
        venue.update_instrument(name, marginMode=mode)
    return venue


def trade(venue, change, price, counterparty="bob"):
    """Trades alice's signed quantity `change` with `counterparty`."""
    buyer, seller = ("alice", counterparty) if change > 0 else (counterparty, "alice")
    venue.trade(buyer, seller, abs(change), price)


def get_accounting_state(venue):
    """Returns each participant's positions, balances and totals, and the ledger's totals."""
    state = venue.driver.venue
    positions = [
        (account.participant.id, position.quantity, position.cost, position.realized, position.margin)
        for account in state.by_symbol["BTC"].accounts.values()
        if (position := account.position).quantity or position.realized or position.margin
    ]
    return (
        sorted(positions),
        pnl.get_ranking(state, list(state.participants), "USD", {}),
        views.list_ledger_totals(state),
    )


def get_entry(venue, name="alice"):
    """Returns the position's quantity, entry price and realised profit."""
    position = venue.driver.venue.by_symbol["BTC"].accounts[IDS[name]].position
    entry_price = D(position.cost) / position.quantity / 10_000 if position.quantity else None
    return venue.get_position(name), entry_price, D(position.realized).scaleb(-8)


@pytest.fixture
def cancel_trade(tmp_path):
    def cancel_trade(venue, match_id, pruned_to=0):
        state = venue.driver.venue
        market = state.by_symbol["BTC"]
        positions = pnl.get_open_positions(state, market.id)
        lookup = TradeLookup(market.id, match_id, state.log.tracking, market.trade_stats.volume, positions)
        index_directory = tmp_path / f"index-{len(list(tmp_path.iterdir()))}"
        index_directory.mkdir()
        with closing(HistoryIndex(index_directory)) as index:
            index.add_events(venue.events, "venue", JournalPosition())
            index.prune(pruned_to)
            venue.send("cancelTrade", bust=build_bust("BTC", lookup, index.find_trade(lookup), []))

    return cancel_trade


@pytest.mark.parametrize(("rules", "expected"), [(2, (10, 125, 250)), (3, (10, 100, 0))])
def test_cancelling_an_added_trade_restores_the_entry_price(cancel_trade, rules, expected):
    venue = create_venue("Cross", rules=rules)
    trade(venue, 10, 100)
    trade(venue, 10, 150)
    cancel_trade(venue, 2)
    assert get_entry(venue) == expected


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(8))
def test_accounting_state_equals_that_of_a_venue_without_the_cancelled_trades(cancel_trade, mode, seed):
    """The trades open, add to, reduce, close and flip positions. Some are self-trades, and the mark moves."""
    rng = random.Random(seed)
    venue, control = create_venue(mode), create_venue(mode)
    cancelled_ids = rng.sample(range(1, 9), 3)
    for match_id in range(1, 9):
        mark, counterparty = rng.choice((99, 100, 101)), rng.choice(("bob", "bob", "carol", "alice"))
        change, price = rng.choice((-20, -10, -10, 10, 10, 20)), mark + rng.choice((-2, 0, D("1.5")))
        venue.set_prices(mark=mark)
        control.set_prices(mark=mark)
        trade(venue, change, price, counterparty)
        if match_id not in cancelled_ids:
            trade(control, change, price, counterparty)
    for match_id in cancelled_ids:
        cancel_trade(venue, match_id)
    assert get_accounting_state(venue) == get_accounting_state(control)


@pytest.mark.parametrize("change", [10, -4, -10, -25])
@pytest.mark.parametrize("counterparty", ["carol", "alice"])
def test_cancelling_the_latest_trade_restores_the_position(cancel_trade, change, counterparty):
    venue = create_venue("Cross")
    trade(venue, 10, 100)
    venue.set_prices(mark=100, index=99)
    venue.wait(HOUR)
    expected = views.list_positions(venue.driver.venue, IDS["alice"])
    trade(venue, change, 104, counterparty)
    cancel_trade(venue, 2)
    assert views.list_positions(venue.driver.venue, IDS["alice"]) == expected


@pytest.mark.parametrize("change", [10, -4, -10, -25])
def test_cancelling_a_trade_restores_manually_added_isolated_margin(cancel_trade, change):
    venue = create_venue("Isolated")
    trade(venue, 10, 100)
    venue.send("adjustMargin", "alice", instrument="BTC", amount=50)
    trade(venue, change, 104)
    if change != -10:
        venue.send("adjustMargin", "alice", instrument="BTC", amount=7)
    cancel_trade(venue, 2)
    assert get_entry(venue) == (10, 100, 0)
    assert venue.get_isolated_margin("alice") == 150 if change == -10 else 157


@pytest.mark.parametrize("cause", ["leverage change", "too many fills"])
def test_an_isolated_position_without_a_record_of_the_trade_gets_initial_margin_plus_its_loss(cancel_trade, cause):
    venue = create_venue("Isolated")
    trade(venue, 10, 102)
    trade(venue, 10, 150)
    if cause == "leverage change":
        venue.update_instrument("alice", leverage=5)
    else:
        venue.place("carol", "Sell", MAX_FILLS, 100, displayQuantity=1)
        venue.place("alice", "Buy", MAX_FILLS, 100)
    cancel_trade(venue, 2)
    assert venue.get_isolated_margin("alice") == (200 if cause == "leverage change" else 1100) + 20


@pytest.mark.parametrize(("change", "expected"), [(10, (5, 100, 50)), (-3, (5, 100, 50)), (-10, (5, 150, 300))])
def test_the_entry_price_of_pruned_fills_is_derived_unless_the_position_has_been_closed(cancel_trade, change, expected):
    venue = create_venue("Cross")
    trade(venue, 10, 100)
    pruned_to = venue.driver.engine.tracking
    trade(venue, change, 150)
    trade(venue, -5, 110, "carol")
    cancel_trade(venue, 2, pruned_to)
    assert get_entry(venue) == expected


@pytest.mark.parametrize(("change", "expected"), [(10, (20, 105, 0)), (-20, (20, 130, 500))])
def test_fills_past_the_limit_on_earlier_fills_count_as_pruned(cancel_trade, monkeypatch, change, expected):
    monkeypatch.setattr(cost_replay, "MAX_EARLIER_FILLS", 1)
    venue = create_venue("Cross")
    for quantity, price in ((10, 100), (10, 110), (change, 150)):
        trade(venue, quantity, price)
    cancel_trade(venue, 3)
    assert get_entry(venue) == expected


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rules", [2, 3])
def test_the_fund_does_not_pay_for_a_party_that_has_withdrawn_its_gain(cancel_trade, mode, rules):
    venue = create_venue(mode, alice=1000, rules=rules)
    trade(venue, 10, 50)
    trade(venue, -10, 100, "carol")
    venue.withdraw("alice", 1400)
    if rules == 3:
        rejection = expect_rejection(cancel_trade, venue, 1)
        assert rejection.code == 2000
        assert rejection.to_body()["mpId"] == IDS["alice"]
        assert rejection.message == "Insufficient balance: 399.9 USD are missing"
        venue.send("deposit", mpId=IDS["alice"], asset="USD", amount="399.9", reference="returned")
    cancel_trade(venue, 1)
    assert (venue.get_fund() == 100_000) == (rules == 3)


@pytest.mark.parametrize("mode", MODES)
def test_a_profit_that_has_been_withdrawn_stays_realised(cancel_trade, mode):
    venue = create_venue(mode, alice=200)
    trade(venue, 10, 100, "carol")
    venue.set_prices(mark=150)
    trade(venue, -10, 150, "carol")
    venue.withdraw("alice", venue.get_balance("alice") - 100)
    cancel_trade(venue, 2)
    assert venue.get_position("alice") == 10
    assert venue.get_balance("alice") == 0
    assert venue.get_fund() == 100_000
