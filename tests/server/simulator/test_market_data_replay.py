import itertools
import random
from collections import Counter
from decimal import Decimal

import pytest

from orderwire.protocol import admin_requests as admin
from orderwire.protocol.files.venue_file import ConfigError
from orderwire.protocol.requests import BasicOrder, CancelOrder
from orderwire.protocol.validation import validate
from support.harness.config_file import IDS
from support.harness.simulated_venue import PERPETUAL, SimulatedVenue, build_simulated_document

ALICE = IDS["alice"]
TRADES = "time,price,quantity,side\n10,100,2,buy\n12,100.504,1,buy\n12,101,9,buy\n15,99,3,sell\n20,99,1,buy\n"
EXPECTED_TRADES = [(0, "Buy", 100, 2), (2, "Buy", 100.5, 1), (2, "Buy", 101, 9), (5, "Sell", 99, 3), (10, "Buy", 99, 1)]
CANDLES = "time,open,high,low,close,volume\n1700000000,100,103,98,101,50\n1700000060,102,102,90,90,7.5\n1700000180,95,95,95,95,0\n1700000240,95,96,94,95,0.0004\n"  # noqa: E501
LOBSTER = """\
34200.0,1,1,10,990000,1
34200.0,1,2,10,990000,1
34200.0,1,3,10,1010000,-1
34201.0,2,1,4,990000,1
34202.0,4,1,6,990000,1
34202.0,4,2,3,990000,1
34203.0,5,0,7,1000050,-1
34204.0,3,777,5,980000,1
34205.0,4,778,5,1005000,-1
34206.0,7,0,0,-1,-1
34207.0,3,3,10,1010000,-1
"""
DATABENTO = """\
ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,channel_id,order_id,flags,ts_in_delta,sequence,symbol
2024-01-02T09:00:00.000000000Z,0,160,2,1,A,B,1.000000000,9,0,9,0,0,0,X
2024-01-02T09:00:00.000000000Z,0,160,2,1,R,N,,0,0,0,8,0,0,X
2024-01-02T09:00:00.000000000Z,0,160,2,1,A,A,101.000000000,10,0,1,0,0,0,X
2024-01-02T09:00:00.000000000Z,0,160,2,1,A,A,101.000000000,10,0,2,0,0,0,X
2024-01-02T09:00:00.000000000Z,0,160,2,1,A,B,99.000000000,10,0,3,0,0,0,X
2024-01-02T09:00:01.000000000Z,0,160,2,1,M,A,101.000000000,12,0,1,0,0,0,X
2024-01-02T09:00:02.000000000Z,0,160,2,1,T,B,101.000000000,13,0,0,0,0,0,X
2024-01-02T09:00:02.000000000Z,0,160,2,1,F,A,101.000000000,10,0,2,0,0,0,X
2024-01-02T09:00:02.000000000Z,0,160,2,1,F,A,101.000000000,3,0,1,0,0,0,X
2024-01-02T09:00:02.000000000Z,0,160,2,1,C,A,101.000000000,10,0,2,0,0,0,X
2024-01-02T09:00:02.000000000Z,0,160,2,1,M,A,101.000000000,9,0,1,0,0,0,X
2024-01-02T09:00:03.000000000Z,0,160,2,1,T,N,100.000000000,5,0,0,0,0,0,X
2024-01-02T09:00:04.000000000Z,0,160,2,1,C,B,99.000000000,4,0,3,0,0,0,X
"""
LEVELS = "exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount\n" + "".join(
    f"x,A,{1700000000 + second}000000,{1700000000 + second}000100,{row}\n"
    for second, row in [
        (0, "true,bid,99,5"), (0, "true,bid,98,6"), (0, "true,ask,101,7"),
        (1, "false,bid,99.0,8"), (1, "false,bid,98,0"), (1, "false,ask,101,2"),
        (2, "false,bid,101,1"), (2, "false,ask,101,0"), (2, "false,ask,102,3"),
        (3, "true,bid,50,1"), (3, "true,ask,51,2"),
    ]
)  # fmt: skip
ORDERS = """\
time,action,id,side,price,quantity
1,place,a,sell,101,5
1,place,b,sell,102,5
2,reduce,a,,,1
3,place,c,buy,101,6
4,ioc,d,buy,102,1
5,cancel,c,,,
"""


def test_trades_replay_exactly_inside_a_synthetic_book(start_replay):
    venue = start_replay(TRADES)
    for _ in range(12):
        assert venue.get_levels("bids")[0][0] <= venue.get_trades()[-1][2] <= venue.get_levels("asks")[0][0]
        venue.advance(1)
    assert venue.get_trades() == EXPECTED_TRADES


def test_without_sides_a_rise_is_a_buy(start_replay):
    venue = start_replay("1,100,1\n2,99,1\n3,99,1\n4,99.5,1\n").advance(5)
    assert [side for _, side, *_ in venue.get_trades()] == ["Buy", "Sell", "Sell", "Buy"]


def test_a_better_priced_order_fills_first_at_its_price_and_the_replay_continues(start_replay):
    venue = start_replay(TRADES).advance(3)
    venue.place(ALICE, "Buy", 1, "100.9")
    assert venue.advance(10).get_trades()[3:] == [
        (5, "Sell", Decimal("100.9"), 1),
        (5, "Sell", 99, 2),
        EXPECTED_TRADES[-1],
    ]


def test_a_resting_order_fills_no_more_than_the_recorded_quantity(start_replay):
    venue = start_replay(TRADES).advance(6)
    venue.place(ALICE, "Buy", 50, 99)
    assert venue.advance(10).get_fills(ALICE) == [(99, 1)]


def test_the_synthetic_book_is_replenished_after_a_sweep(start_replay):
    venue = start_replay(TRADES).advance(6)
    venue.place(ALICE, "Buy", 10_000)
    assert venue.get_levels("asks") == []
    assert len(venue.advance(1).get_levels("asks")) == 5
    assert venue.advance(10).get_trades()[-1] == EXPECTED_TRADES[-1]


@pytest.mark.parametrize("seed", range(5))
def test_trades_generated_from_candles_reproduce_their_ohlcv(start_replay, seed):
    trades = start_replay(CANDLES, seed=seed).advance(400).get_trades()
    candles = {}
    for minute, group in itertools.groupby(trades, lambda trade: trade[0] // 60):
        prices, quantities = zip(*(trade[2:] for trade in group), strict=True)
        candles[minute] = (prices[0], max(prices), min(prices), prices[-1], sum(quantities))
    assert candles == {0: (100, 103, 98, 101, 50), 1: (102, 102, 90, 90, 7.5), 4: (95, 96, 94, 95, Decimal("0.0004"))}
    assert len({seconds // 10 for seconds, *_ in trades if seconds < 60}) == 6


def test_lobster_rows_reproduce_the_book_and_trades(start_replay):
    venue = start_replay(LOBSTER)
    assert venue.advance(1).get_levels("bids") == [(99, 16)]
    assert venue.advance(9).get_trades() == [(2, "Sell", 99, 6), (2, "Sell", 99, 3), (5, "Buy", 100.5, 5)]
    assert (venue.get_levels("bids"), venue.get_levels("asks")) == ([(99, 7)], [])


def test_a_participant_order_fills_by_priority_and_leaves_the_recorded_book_unchanged(start_replay):
    venue = start_replay(LOBSTER)
    venue.place(IDS["bob"], "Buy", 5, 99)
    venue.place(ALICE, "Buy", 8, "99.5")
    venue.place(IDS["carol"], "Sell", 2, 100)
    venue.advance(10)
    assert venue.get_fills(ALICE) == [(99.5, 6), (99.5, 2)]
    assert venue.get_fills(IDS["bob"]) == []
    # carol's order is displayed, unlike the recorded hidden order
    assert [trade[0] for trade in venue.get_trades() if trade[2] == 100] == [3]
    assert venue.get_levels("bids") == [(99, 7 + 5)]


def test_random_order_files_reproduce_their_book_and_the_trades_consistent_with_priority(start_replay):
    rng, book, rows, expected_trades = random.Random(1), {}, [], []
    for number in range(1, 1500):
        if len(book) < 10 or rng.random() < 0.45:
            sign = rng.choice((1, -1))
            kind, order_id, size = 1, number, rng.randint(1, 9)
            price = 100 - sign * rng.randint(1, 3)
            book[order_id] = [sign, price, size]
        else:
            kind, order_id = rng.choice((2, 3, 4, 4)), rng.choice(list(book)[:8])
            sign, price, remaining = book[order_id]
            size = remaining if kind == 3 else rng.randint(1, remaining)
            first = max(
                (book_id for book_id in book if book[book_id][0] == sign), key=lambda book_id: sign * book[book_id][1]
            )
            if kind == 4 and order_id == first:
                expected_trades.append((price, size))
            book[order_id][2] -= size
            book = {book_id: order for book_id, order in book.items() if order[2]}
        rows.append(f"{34200 + number / 10},{kind},{order_id},{size},{price * 10_000},{sign}\n")
    venue, levels = start_replay("".join(rows)).advance(200), Counter()
    for _, price, remaining in book.values():
        levels[price] += remaining
    assert dict(venue.get_levels("bids") + venue.get_levels("asks")) == levels
    assert [trade[2:] for trade in venue.get_trades()] == expected_trades != []


def test_a_stale_recorded_order_is_removed_when_a_later_row_crosses_it(start_replay):
    venue = start_replay("34200,1,1,10,990000,1\n34201,1,2,10,980000,-1\n").advance(2)
    assert venue.get_levels("bids") == []
    assert venue.get_levels("asks") == [(98, 10)]
    assert venue.get_trades() == []


def test_databento_rows_reproduce_the_book_and_trades(start_replay):
    venue = start_replay(DATABENTO).advance(5)
    assert venue.get_trades() == [(2, "Buy", 101, 10), (2, "Buy", 101, 3)]
    assert (venue.get_levels("bids"), venue.get_levels("asks")) == ([(99, 6)], [(101, 9)])


def build_databento_csv(*rows):
    """Returns a Databento CSV. Each of `rows` is "second,action,side,price,size,order id,flags"."""
    lines = [f"2024-01-02T09:00:0{second}Z,{rest}\n" for second, rest in (row.split(",", 1) for row in rows)]
    return "ts_recv,action,side,price,size,order_id,flags\n" + "".join(lines)


def test_databentos_top_of_book_rows_replace_their_own_side(start_replay):
    venue = start_replay(
        build_databento_csv("0,A,B,99.0,5,0,64", "0,A,A,101.0,7,0,192", "1,A,B,98.0,6,0,192", "2,A,A,,0,0,192")
    )
    assert (venue.get_levels("bids"), venue.get_levels("asks")) == ([(99, 5)], [(101, 7)])
    venue.advance(2)
    assert (venue.get_levels("bids"), venue.get_levels("asks")) == ([(98, 6)], [])


def test_two_fills_announced_together_both_trade(start_replay):
    rows = ("0,A,B,99.0,9,1,0", "1,F,B,99.0,2,1,0", "1,F,B,99.0,3,1,0", "1,C,B,99.0,2,1,0", "1,C,B,99.0,3,1,0")
    assert start_replay(build_databento_csv(*rows)).advance(1).get_trades() == [(1, "Sell", 99, 2), (1, "Sell", 99, 3)]


def test_an_announced_fill_without_a_matching_book_update_is_discarded(start_replay):
    venue = start_replay(build_databento_csv("0,A,B,99.0,9,1,0", "1,F,B,99.0,2,1,0", "2,C,B,99.0,4,1,0")).advance(3)
    assert venue.get_trades() == []
    assert venue.get_levels("bids") == [(99, 5)]


def test_an_order_modified_to_cross_does_not_trade_at_its_old_price(start_replay):
    book = ("0,A,B,99.0,2,1,0", "0,A,A,101.0,5,2,0")
    event = ("1,T,B,101.0,2,1,0", "1,F,B,101.0,2,1,0", "1,F,A,101.0,2,2,0", "1,M,A,101.0,3,2,0", "1,C,B,99.0,2,1,0")
    venue = start_replay(build_databento_csv(*book, *event)).advance(1)
    assert venue.get_trades() == [(1, "Buy", 101, 2)]
    assert venue.get_levels("bids") == []


def test_databentos_trades_fill_a_better_order_once_whether_or_not_they_name_a_maker(start_replay):
    hidden_trades = ("1,T,N,100.0,1,0,0", "2,T,N,100.5,7,0,0", "3,T,A,100.5,2,0,0")
    venue = start_replay(
        build_databento_csv(
            "0,A,B,99.0,9,1,0", *hidden_trades, "4,T,A,99.0,3,0,0", "4,F,B,99.0,3,1,0", "4,C,B,99.0,3,1,0"
        )
    )
    venue.place(ALICE, "Buy", 50, "100.5")
    assert venue.advance(4).get_fills(ALICE) == [(100.5, 1), (100.5, 2), (100.5, 3)]


@pytest.mark.parametrize("price", ["100.002", "100.005", "100.008"])
@pytest.mark.parametrize("takers", ["AB", "NN"])
def test_a_trade_between_two_ticks_fills_only_the_orders_that_were_better(start_replay, price, takers):
    content = build_databento_csv("0,A,B,99.0,9,1,0", *(f"1,T,{side},{price},1,0,0" for side in takers))
    for side, limit, fills in (("Buy", "100", 0), ("Buy", "100.01", 1), ("Sell", "100", 1), ("Sell", "100.01", 0)):
        venue = start_replay(content)
        venue.place(ALICE, side, 1, limit)
        assert len(venue.advance(1).get_fills(ALICE)) == fills, (side, limit)


def test_a_row_that_databento_flags_for_its_time_may_be_out_of_order(start_replay):
    assert start_replay(build_databento_csv("2,A,B,99.0,9,1,0", "1,A,B,98.0,4,2,8")).get_levels("bids") == [
        (99, 9),
        (98, 4),
    ]
    with pytest.raises(ConfigError, match=r"line 3: time .* is out of order"):
        start_replay(build_databento_csv("2,A,B,99.0,9,1,0", "1,A,B,98.0,4,2,0"))


def test_databentos_prices_are_read_after_many_rows_without_one(start_replay):
    assert start_replay(build_databento_csv(*["0,R,N,,0,0,8"] * 400, "0,A,B,99.0,9,1,0")).get_levels("bids") == [
        (99, 9)
    ]


def test_a_few_stub_quotes_cause_a_warning_instead_of_an_error(start_replay):
    stub, orders = "0,A,B,0.0001,9,1,0", [f"0,A,B,99.0,1,{number},0" for number in range(2, 101)]
    venue = start_replay(build_databento_csv(stub, *orders))
    assert venue.get_levels("bids") == [(99, 99)]
    assert "line 2: price 0.0001 is far off the ticks" in venue.settings.market_data_warnings[0]
    with pytest.raises(ConfigError, match=r"line 2: price 0\.0001 is far off the ticks"):
        start_replay(build_databento_csv(stub, *orders[1:]))


def test_lobster_saved_by_pandas_is_not_detected_as_trades(start_replay):
    rows = "".join(f"{index},{row}\n" for index, row in enumerate(LOBSTER.split()))
    venue = start_replay(f",Time,Type,OrderID,Size,Price,Direction\n{rows}").advance(10)
    assert venue.get_trades() == start_replay(LOBSTER).advance(10).get_trades() != []


@pytest.mark.parametrize("header", ["Time,Type,OrderID,Size,Price,Direction", "time,event_type,id,size,price,side"])
def test_lobster_with_a_header_is_not_detected_as_trades(start_replay, header):
    venue = start_replay(f"{header}\n{LOBSTER}").advance(10)
    assert venue.get_trades() == [(2, "Sell", 99, 6), (2, "Sell", 99, 3), (5, "Buy", 100.5, 5)]


def test_simulator_commands_are_unchanged_by_validation(start_replay):
    model = SimulatedVenue().advance(10)
    for venue in (
        model,
        *(start_replay(content).advance(20) for content in (TRADES, CANDLES, LOBSTER, LEVELS, ORDERS)),
    ):
        commands = [command for command in venue.commands if isinstance(command, BasicOrder | CancelOrder)]
        assert commands
        assert [validate(command) for command in commands] == commands


def test_level_rows_reproduce_the_book(start_replay):
    venue, books = start_replay(LEVELS), []
    for _ in range(4):
        books.append((venue.get_levels("bids"), venue.get_levels("asks")))
        venue.advance(1)
    assert books == [
        ([(99, 5), (98, 6)], [(101, 7)]),
        ([(99, 8)], [(101, 2)]),
        ([(101, 1), (99, 8)], [(102, 3)]),
        ([(50, 1)], [(51, 2)]),
    ]
    assert venue.get_trades() == []


def test_a_level_that_crosses_a_participant_order_fills_it(start_replay):
    venue = start_replay(LEVELS)
    venue.place(ALICE, "Sell", 1, 100)
    assert venue.advance(2).get_fills(ALICE) == [(100, 1)]


def test_the_native_order_format_reproduces_the_book_and_trades(start_replay):
    venue = start_replay(ORDERS).advance(5)
    assert venue.get_trades() == [(2, "Buy", 101, 4), (3, "Buy", 102, 1)]
    assert (venue.get_levels("bids"), venue.get_levels("asks")) == ([], [(102, 4)])


@pytest.mark.parametrize("content", [TRADES, CANDLES, LOBSTER, DATABENTO, LEVELS, ORDERS], ids=lambda text: text[:12])
def test_a_restart_after_any_step_changes_nothing(start_replay, content):
    uninterrupted, restarted = (start_replay(content, PERPETUAL, repeat=2) for _ in range(2))
    for venue in (uninterrupted, restarted):
        venue.place(ALICE, "Buy", 1)
    end = uninterrupted.advance(700).now
    while not restarted.simulator.run_until(end, 1):
        restarted.now = restarted.engine.now
        restarted.restart(runs_due_steps=False)
    restarted.engine.advance(end)
    assert restarted.get_events() == uninterrupted.get_events()
    assert restarted.get_state_hash() == uninterrupted.get_state_hash()


def test_a_replay_repeats_one_mean_row_interval_after_its_end(start_replay):
    assert start_replay(TRADES, repeat=2).advance(100).get_trades() == EXPECTED_TRADES + [
        (12.5 + seconds, *rest) for seconds, *rest in EXPECTED_TRADES
    ]
    assert len(start_replay(TRADES, repeat=True).advance(124).get_trades()) == 50
    assert start_replay(LOBSTER, repeat=3).advance(100).get_levels("bids") == [(99, 7)]


def test_a_replay_pauses_during_a_halt_and_downtime(start_replay):
    venue = start_replay(TRADES).advance(1)
    venue.submit(admin.Halt)
    venue.advance(99).submit(admin.Resume)
    venue.advance(1).restart(downtime_seconds=1000)
    trades = venue.advance(100).get_trades()
    assert [trade[1:] for trade in trades] == [trade[1:] for trade in EXPECTED_TRADES]
    assert [trade[0] for trade in trades] == [0, 100, 100, 1101, 1106]


def test_a_replay_sets_the_index_and_the_mark(start_replay):
    venue = start_replay(TRADES, PERPETUAL).advance(3)
    assert venue.market.prices.index == venue.market.prices.get_mark() == 10_100
    assert start_replay(LEVELS, PERPETUAL).advance(5).market.prices.get_mark() == 5050


def test_a_reload_keeps_the_position_in_the_same_file_and_starts_a_different_file_from_the_beginning(start_replay):
    venue = start_replay(TRADES).advance(3)
    path = venue.settings.market_data_paths["BTC"]
    venue.configure(build_simulated_document(tape=path.rename(path.with_name("moved.csv")), seed=5))
    assert venue.advance(3).get_trades() == EXPECTED_TRADES[:4]
    path.write_text("1,7,1\n")
    venue.configure(build_simulated_document(tape=path))
    assert venue.advance(10).get_trades() == [*EXPECTED_TRADES[:4], (6, "Buy", 7, 1)]


def test_a_reload_reuses_the_open_cursor(start_replay):
    venue = start_replay(TRADES).advance(3)
    (before,) = venue.simulator._running
    venue.configure({**venue.document, "simulations": [{**venue.document["simulations"][0], "seed": 5}]})
    (after,) = venue.simulator._running
    assert after is not before
    assert after.cursor is before.cursor
    assert venue.advance(100).get_trades() == EXPECTED_TRADES


def test_a_changed_or_deleted_file_stops_its_simulation(start_replay, caplog):
    venue = start_replay(TRADES, repeat=True)
    venue.settings.market_data_paths["BTC"].unlink()
    assert venue.advance(100).get_trades() == EXPECTED_TRADES
    assert venue.get_levels("bids") == []
    venue.settings.market_data_paths["BTC"].write_text("1,7,1\n")
    venue.restart()
    assert venue.advance(100).get_trades() == EXPECTED_TRADES
    assert [message.rpartition(".csv")[2] for message in caplog.messages] == [
        ": cannot be read: No such file or directory",
        " is not the tape that was playing",
    ]
