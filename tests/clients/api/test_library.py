"""The library's requests, streams and views, without connection failures."""

import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal, localcontext
from random import Random

import pytest

from orderwire.clients import Client, Code, OrderOptions, OrderwireError, Party, Refused, Unreachable
from orderwire.clients.testing import TemporaryVenue
from orderwire.protocol.messages import BookOrder, Level, Order
from orderwire.protocol.requests import PlaceOrder
from support.harness.client_tools import Proxy


async def test_a_trade_shows_in_every_stream_and_query(alice, bob):
    reports, fills, depth = alice.execution_reports(), alice.trades(), alice.depth("BTC")
    placed = await alice.sell("BTC", "1.5", Decimal("100.1"))
    await bob.buy("BTC", "0.3", order_type="Market")

    assert [(r.message_type, r.order_id, r.remaining_open_quantity) for r in await reports.drain()] == [
        ("Add", placed.order_id, Decimal("1.5")),
        ("Executed", placed.order_id, Decimal("1.2")),
    ]
    fill = await anext(fills)
    assert (fill.price, fill.quantity, fill.mp_order_id) == (Decimal("100.1"), Decimal("0.3"), placed.mp_order_id)
    assert [type(message).__name__ for message in await depth.drain()] == ["OrderAdded", "OrderExecuted"]
    assert (await bob.book("BTC")).asks == [Level(Decimal("100.1"), Decimal("1.2"), 1)]
    assert (await bob.ticker("BTC")).last_price == Decimal("100.1")
    assert [trade.quantity for trade in await bob.recent_trades("BTC")] == [Decimal("0.3")]
    assert [order.order_id for order in (await alice.open_orders()).items] == [placed.order_id]
    assert [order.filled_quantity for order in (await alice.order_history()).orders] == [Decimal("0.3")]
    assert [trade.trade_id for trade in (await bob.trade_history(instruments=["BTC"])).trades] == [fill.trade_id]


async def test_orders_can_be_modified_amended_replaced_and_cancelled(alice):
    orders = await alice.live_orders()
    first, second, third = await asyncio.gather(*(alice.buy("BTC", 5, price) for price in (90, 91, 92)))
    await alice.modify_order("BTC", first.order_id, 4)
    await alice.amend_order("BTC", mp_order_id=second.mp_order_id, price="91.5")
    replacement = await alice.replace_order("BTC", third.order_id, 7, 93)
    tagged = await alice.buy("BTC", 1, 80, parties=[Party("context", "D", 12)])
    await orders.sync()
    assert {order_id: (order.remaining_open_quantity, order.price) for order_id, order in orders.items()} == {
        first.order_id: (4, 90),
        second.order_id: (5, Decimal("91.5")),
        replacement: (7, 93),
        tagged.order_id: (1, 80),
    }

    assert (await alice.mass_cancel("BTC", target_parties=[Party("context", "D", 12)])).number_of_orders == 1
    assert await alice.cancel_order("BTC", mp_order_id=first.mp_order_id) == first.order_id
    results = await alice.cancel_orders([second.order_id, first.order_id])
    assert [(result.cancelled, result.error_code) for result in results] == [(True, None), (False, Code.ORDER_FINISHED)]
    assert (await alice.mass_cancel()).number_of_orders == 1
    await orders.sync()
    assert not orders


def test_every_field_of_an_order_can_be_sent_and_read_back():
    wire_fields = set(PlaceOrder.__struct_fields__)
    assert set(OrderOptions.__annotations__) == wire_fields - {"instrument", "side", "quantity", "price"}
    assert wire_fields - set(Order.__struct_fields__) == {"process_before", "reject_if_triggered"}


async def test_type_and_time_in_force_follow_from_the_fields_but_never_to_a_market_order(alice):
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    await alice.buy("BTC", 1, 90, expiry_date=tomorrow)
    await alice.buy("BTC", 1, stop_price=200)
    await alice.buy("BTC", 1, 201, stop_price=200)
    await alice.buy("BTC", 1, peg_reference="BestBid", peg_offset=1)
    assert [(order.order_type, order.time_in_force) for order in (await alice.open_orders()).items] == [
        ("Limit", "GTD"),
        ("Stop", "IOC"),
        ("StopLimit", "GTC"),
        ("Limit", "GTC"),
    ]
    with pytest.raises(Refused, match="Missing fields: price"):
        await alice.buy("BTC", 1, None)


async def test_invalid_arguments_raise_and_leave_the_client_usable(alice):
    with pytest.raises(TypeError, match="did you mean post_only"):
        await alice.buy("BTC", 1, 1, post_onyl=True)
    with pytest.raises(TypeError, match="instrument"):
        await alice.order_history(instrument="BTC")
    with pytest.raises(Refused, match="Wrong price"):
        await alice.buy("BTC", 1, Decimal("NaN"))
    with pytest.raises(Refused, match="larger than the venue accepts"):
        await alice.buy("BTC", 1, 1, metadata="x" * 70_000)
    with pytest.raises(Refused) as raised:
        await anext(alice.execution_reports(after=10**9))
    assert raised.value.code == Code.WRONG_TRACKING_NUMBER

    placed = await alice.buy("BTC", 1, 1, mp_order_id=7)
    with pytest.raises(Refused) as raised:
        await alice.buy("BTC", 1, 1, mp_order_id=7)
    assert (raised.value.code, raised.value.details) == (Code.DUPLICATE_MP_ORDER_ID, {"orderId": placed.order_id})


async def test_connecting_and_closing(venue):
    with pytest.raises(Refused) as raised:
        await venue.client("alice", secret="wrong")
    assert raised.value.code == Code.AUTHENTICATION_FAILED
    with pytest.raises(ValueError, match="not a WebSocket URL"):
        Client("http://127.0.0.1")

    async with Client(venue.url) as anonymous:
        assert [instrument.kind for instrument in await anonymous.instruments()] == ["book", "spot", "perpetual"]
        tickers = anonymous.ticker_updates("BTC")
        await anonymous.ping()
    assert [ticker.symbol async for ticker in tickers] == ["BTC"]
    with pytest.raises(Unreachable, match="closed"):
        await anonymous.ping()


async def test_raw_calls_keep_every_digit_even_in_fragments(venue):
    async with Proxy(venue.url, fragment=True) as proxy:
        alice = await venue.client("alice", url=proxy.url)
        body = {"n": Decimal("0.1234567890123456789012345678901"), "text": "é" * 200}
        assert await alice.call("v1/heartbeat/ping", body) == body
        reports = alice.subscribe("v1/exchange.market/executionReports")
        await alice.buy("BTC", "0.0001", "0.07")
        assert (await anext(reports))["price"] == Decimal("0.07")
        assert len(await alice.call("v1/exchange.market/massOrderStatus")) == 2


async def test_pipelined_requests_stay_in_order_and_a_slow_readers_queue_is_bounded(venue):
    alice = await venue.client("alice", max_queue=50)
    reports = alice.execution_reports()
    placed = await asyncio.gather(*(alice.buy("BTC", 1, 1, metadata=str(n)) for n in range(500)))
    assert [order.order_id for order in placed] == sorted(order.order_id for order in placed)
    assert len(reports._queue) == 50

    first = [await anext(reports) for _ in range(120)]
    assert [report.metadata for report in first + await reports.drain()] == [str(n) for n in range(500)]


async def test_live_views_equal_snapshots_through_icebergs_amends_and_an_auction(venue, alice, bob):
    operator, random = await venue.client("operator"), Random(1)

    async def trade_at_random(step_count):
        for _ in range(step_count):
            client, price = random.choice((alice, bob)), random.randint(95, 105)
            display_quantity = random.choice((None, None, 0, 1))
            placed = await client.place_order(
                "BTC", random.choice(("Buy", "Sell")), random.randint(2, 9), price, display_quantity=display_quantity
            )
            change = random.choice(({"price": price + 1}, {"leaves_quantity": "0.5"}, {"quantity": 12}))
            await asyncio.gather(client.amend_order("BTC", placed.order_id, **change), return_exceptions=True)

    async def assert_views_match_snapshots():
        await asyncio.gather(book.sync(), orders.sync())
        assert book.orders() == [item for item in (await bob.book_snapshot("BTC")).items if isinstance(item, BookOrder)]
        top = await bob.book("BTC", 100)
        assert (book.bids(), book.asks()) == (top.bids, top.asks)
        open_orders = (await alice.open_orders()).items
        assert {n: order.remaining_open_quantity for n, order in orders.items()} == {
            order.order_id: order.remaining_open_quantity for order in open_orders
        }

    await trade_at_random(30)
    book, orders = await alice.live_book("BTC"), await alice.live_orders()
    with localcontext(prec=1):
        await trade_at_random(100)
        await assert_views_match_snapshots()
    await operator.admin.start_auction("BTC")
    await trade_at_random(40)
    await assert_views_match_snapshots()
    assert book.indicative.paired_quantity > 0
    await operator.admin.end_auction("BTC")
    await assert_views_match_snapshots()
    assert book.indicative is None
    assert book.best_bid.price < book.best_ask.price


async def test_deposits_balances_margin_and_positions(venue, alice, bob):
    operator = await venue.client("operator")
    entries = alice.ledger_entries()
    await alice.ping()
    await operator.admin.deposit(1, "USD", "0.00000001", "wire-1")
    assert [(entry.cause, entry.amount) for entry in await entries.drain()] == [("Deposit", Decimal("1e-8"))]
    await alice.sell("ETH-USD", 2, 50)
    assert {row.asset_name: row.reserved_balance for row in await alice.balances()} == {"USD": 0, "ETH": 2}

    await alice.set_leverage("BTC-PERP", 5, margin_mode="Isolated")
    await alice.buy("BTC-PERP", 3, 100)
    await bob.sell("BTC-PERP", 3, 100)
    await alice.adjust_margin("BTC-PERP", 10)
    await operator.admin.set_prices("BTC-PERP", index_price=101)
    (position,) = await alice.positions()
    assert (position.net_position, position.unrealized_pnl, position.leverage) == (3, 3, 5)
    assert [row.net_position for row in await operator.positions(mp_id=2)] == [-3]
    all_positions = await operator.positions(all_participants=True)
    assert {row.mp_id: row.net_position for row in all_positions} == {1: 3, 2: -3}


async def test_the_dead_mans_switch_on_a_manual_clock():
    start = datetime(2027, 1, 4, 8, tzinfo=UTC)
    async with TemporaryVenue(clock=start) as venue:
        alice, operator = await venue.client("alice"), await venue.client("operator")
        await alice.buy("BTC", 1, 1)
        reports = alice.execution_reports()
        assert await alice.cancel_all_after(0) is None
        assert await alice.cancel_all_after(1.5) == start + timedelta(seconds=1.5)
        assert await operator.admin.advance_clock(2) == start + timedelta(seconds=2)
        assert [report.cancel_reason for report in await reports.drain()] == ["CancelAllAfter"]


async def test_cancel_on_disconnect(venue, alice):
    short_lived = await venue.client("alice", cancel_on_disconnect=True)
    await short_lived.buy("BTC", 1, 1)
    reports = alice.execution_reports()
    await alice.ping()
    await short_lived.close()
    assert (await anext(reports)).cancel_reason == "CancelOnDisconnect"


async def test_a_venue_without_instruments_lists_none():
    async with TemporaryVenue("") as venue:
        assert await (await venue.client()).instruments() == []


async def test_venue_that_cannot_start_reports_the_cause_and_removes_its_directory():
    venue = TemporaryVenue('[[instruments]]\nsymbol = "X"\nprice_precision = 2\nquantity_precision = 2\ntick = 1')
    with pytest.raises(OrderwireError, match="tick"):
        await venue.__aenter__()
    assert not venue.folder.exists()
