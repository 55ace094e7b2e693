"""Checks random runs with trade cancellations and market closes against totals computed from the remaining trades.

The real index looks up each trade, and trading continues between the lookup and the command, as in the gateway.
"""

import os
import random
from collections import Counter, defaultdict
from fractions import Fraction

import pytest

from orderwire.engine.model.events import LedgerEntry, Report, StatusChange, Trade, TradeCancel
from orderwire.engine.queries import pnl, views
from orderwire.protocol.instants import DAY, SECOND
from orderwire.protocol.queries import MAX_LIVE_TRADES
from orderwire.server.gateway.busts import build_bust
from orderwire.server.history.candle import WEEK_SECONDS, Candle
from orderwire.server.history.index import HistoryIndex
from orderwire.server.history.messages import CandleFilter, TradeLookup
from orderwire.server.storage.records import JournalPosition
from support.generators.random_runs import Run
from support.harness.engine_driver import EngineDriver, build_spec


class PendingBust:
    def __init__(self, index, venue, trade):
        self.market, self.day_volume = (
            venue.markets[trade.instrument_id],
            venue.markets[trade.instrument_id].trade_stats.volume,
        )
        positions = pnl.get_open_positions(venue, self.market.id)
        self.lookup = TradeLookup(self.market.id, trade.match_id, venue.log.tracking, self.day_volume, positions)
        self.lookup_result = index.find_trade(self.lookup)
        self.later_trades = []

    def record_trades(self, events):
        self.later_trades += [
            event for event in events if isinstance(event, Trade) and event.instrument_id == self.market.id
        ]

    def to_command(self):
        """Returns the bust command, or None if the trading day has changed since the lookup."""
        if self.market.trade_stats.volume != self.day_volume + sum(
            trade.quantity for trade in self.later_trades if trade.affects_stats
        ):
            return None
        return build_bust(self.market.symbol, self.lookup, self.lookup_result, self.later_trades)


class RunWithBusts(Run):
    def __init__(self, seed, symbols, coverage, directory):
        super().__init__(seed, symbols, coverage)
        self.random, self.index = random.Random(seed), HistoryIndex(directory)
        self.trades, self.fills, self.cancelled, self.unindexed = [], [], set(), []
        self.opened_at, self.market_status = {}, {}
        self.net_deposits = Counter()
        self.lookup = None
        self.has_settled = False  # whether the latest cancellation realised profit to cover its cost

    def step(self, *command):
        super().step(*command)
        sample = self.random.random()
        if self.lookup is not None and sample < 0.4:
            bust, self.lookup = self.lookup.to_command(), None
            if bust is not None:
                cancelled_count, self.has_settled = len(self.cancelled), False
                super().step("cancelTrade", {"bust": bust}, 0, 0)
                if len(self.cancelled) > cancelled_count and not self.has_settled:
                    self.check_costs(bust)
                self.check_statistics()
        elif self.lookup is None and self.trades and sample < 0.15:
            self.update_index()
            self.lookup = PendingBust(self.index, self.primary.venue, self.random.choice(self.trades[-12:]))
        elif sample > 0.99:
            super().step("close", {}, 0, 0)
        elif sample > 0.7:
            super().step("open", {"auctionSeconds": self.random.choice((None, None, 5))}, 0, 0)

    def update_index(self):
        self.index.add_events(self.unindexed, "venue", JournalPosition())
        self.unindexed = []

    def _audit(self, events):
        super()._audit(events)
        self.unindexed += events
        if self.lookup is not None:
            self.lookup.record_trades(events)
        for event in events:
            if isinstance(event, Trade):
                self.trades.append(event)
            elif isinstance(event, Report) and event.fill is not None:
                self.fills.append(event)
            elif isinstance(event, TradeCancel):
                self.cancelled.add(event.trade.match_id)
            elif isinstance(event, LedgerEntry) and event.cause in ("Deposit", "Withdrawal"):
                self.net_deposits[event.mp_id, event.asset] += event.amount
            elif isinstance(event, LedgerEntry) and event.cause == "Settlement":
                self.has_settled = True
            elif isinstance(event, StatusChange):
                if self.market_status.get(event.instrument_id) == "Closed" != event.market_status:
                    self.opened_at[event.instrument_id] = event.tracking
                self.market_status[event.instrument_id] = event.market_status

    def check_costs(self, bust):
        """Checks each party's cost against the average entry price of the uncancelled trades."""
        market = self.primary.venue.by_symbol[bust.instrument]
        remaining_trades = [
            trade for trade in self.trades if trade.instrument_id == market.id and trade.match_id not in self.cancelled
        ]
        for mp_id in bust.costs:
            quantity, entry_price = 0, Fraction(0)
            for trade in remaining_trades:
                bought = trade.quantity if trade.maker_bought else -trade.quantity
                for party, change in ((trade.taker_mp_id, -bought), (trade.maker_mp_id, bought)):
                    if party != mp_id:
                        continue
                    if quantity * change >= 0:
                        entry_price = (entry_price * quantity + trade.price * change) / (quantity + change)
                    elif abs(change) > abs(quantity):
                        entry_price = Fraction(trade.price)
                    quantity += change
            position = market.accounts[mp_id].position
            assert abs(position.cost - entry_price * quantity * position.contract.value_scale) <= len(remaining_trades)
            self.coverage["cost checked"] += 1

    def check_statistics(self):
        self.update_index()
        venue = self.primary.venue
        for market in venue.markets.values():
            remaining_trades = [
                trade
                for trade in self.trades
                if trade.instrument_id == market.id and trade.match_id not in self.cancelled
            ]
            self.check_market(market, [trade for trade in remaining_trades if trade.affects_stats])
        fills = [report for report in self.fills if report.fill.match_id not in self.cancelled]
        ranking = pnl.get_ranking(self.restarted.venue, list(venue.participants), "USD", {})
        for row in ranking.rows:
            participant_fills = [report for report in fills if report.mp_id == row.mp_id]
            assert row.trades == len(participant_fills)
            assert (
                row.volume
                == sum(report.fill.price * report.change for report in participant_fills) * 10**ranking.places
            )
            assert row.fees * 100 == sum(report.fill.fee or 0 for report in participant_fills) * 10**ranking.places
        totals = views.list_ledger_totals(venue)[0]
        venue_income = totals.fees + totals.insurance - self.net_deposits[0, "USD"]
        assert sum(row.pnl for row in ranking.rows) * 100 == -venue_income * 10**ranking.places

    def check_market(self, market, trades):
        assert list(market.trade_stats.recent) == [
            (trade.price, trade.quantity, trade.maker_bought, trade.time_ns) for trade in trades
        ]
        for seconds in (1, 300, 43_200, WEEK_SECONDS):
            periods = defaultdict(list)
            for trade in trades:
                periods[trade.time_ns - (trade.time_ns + 3 * DAY) % (seconds * SECOND)].append(trade)
            expected = [build_candle(start_ns, period_trades) for start_ns, period_trades in periods.items()]
            assert self.index.trade_tables.find_candles(CandleFilter(market.id, seconds, 2000)) == expected
        if market.phase.status != "Closed":
            since_opening = [trade for trade in trades if trade.tracking > self.opened_at.get(market.id, 0)]
            today = [trade for trade in since_opening if trade.time_ns // DAY == market.log.now // DAY]
            stats = market.trade_stats
            actual = Candle(
                0, stats.opening_price, stats.high, stats.low, 0, stats.volume, stats.quote_volume, len(today)
            )
            actual.close = today[-1].price if today else 0
            assert actual == (build_candle(0, today) if today else Candle.create_empty(0))


def build_candle(start_ns, trades):
    prices, volume = [trade.price for trade in trades], sum(trade.quantity for trade in trades)
    value = sum(trade.price * trade.quantity for trade in trades)
    return Candle(start_ns, prices[0], max(prices), min(prices), prices[-1], volume, value, len(trades))


@pytest.mark.parametrize("symbols", [["BOOK", "SPOT"], ["PERP"], ["SPOT", "PERP", "FUT"]], ids=" ".join)
def test_money_is_conserved_and_statistics_exclude_cancelled_trades(symbols, tmp_path_factory):
    coverage = Counter()
    for seed in range(int(os.environ.get("ORDERWIRE_TEST_SEEDS", 2))):
        run = RunWithBusts(seed, symbols, coverage, tmp_path_factory.mktemp("index"))
        try:
            run.run()
        except Exception as error:
            error.add_note(f"seed {seed}, command {len(run.log)}: {run.log[-1]}")
            raise
        finally:
            run.index.close()
    assert [path for path in ("cancelTrade", "TradeCancel", "close", "open") if not coverage[path]] == []
    assert coverage["cost checked"] or "PERP" not in symbols


@pytest.mark.slow
def test_a_bust_refills_a_full_recent_trades_buffer_with_an_older_trade(tmp_path):
    driver, index = EngineDriver(build_spec()), HistoryIndex(tmp_path)

    def execute_trades(count):
        driver.place(1, "Sell", count, 100, displayQuantity=-(-count // 100))
        for quantity in range(count):
            driver.place(2, "Buy", 1, 100 + quantity % 2)
            driver.now += 1
        return driver.take_events()

    events = execute_trades(MAX_LIVE_TRADES + 5)
    index.add_events(events, "venue", JournalPosition())
    trades = [event for event in events if isinstance(event, Trade)]
    lookup = PendingBust(index, driver.venue, trades[-3])
    lookup.record_trades(execute_trades(2))
    driver.apply(lookup.to_command())
    remaining_trades = trades[:-3] + trades[-2:] + lookup.later_trades
    assert [time_ns for *_, time_ns in driver.market.trade_stats.recent] == [
        trade.time_ns for trade in remaining_trades[-MAX_LIVE_TRADES:]
    ]
    index.close()
