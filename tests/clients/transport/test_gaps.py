"""No stream, view or listing silently skips data."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest
from msgspec import Raw

from orderwire.clients import Code, Refused, VenueWiped
from orderwire.clients.cli.commands.history import _paginate
from orderwire.protocol import qualifiers
from orderwire.server.app.data_tools import create_backup
from support.harness.client_tools import build_failure, has_qualifier

LONE_SURROGATE = Raw(rb'"\ud83d"')


@pytest.fixture
def trade_at(alice, bob):
    async def trade(*get_prices):
        for price in get_prices:
            await alice.sell("BTC", 1, price)
            await bob.buy("BTC", 1, price)

    return trade


def get_prices(trades):
    return [trade.price if trade.quantity else "marker" for trade in trades]


async def test_public_trades_made_during_a_reconnect_come_once_and_in_order(venue, proxy, trade_at):
    anonymous = await venue.client(url=proxy.url)
    from_the_start = anonymous.public_trades("BTC")
    await anonymous.ping()
    await trade_at(100)
    typed = anonymous.public_trades("BTC", past=5)
    plain = anonymous.subscribe(qualifiers.LIVE_TRADES, {"symbol": "BTC", "limit": 0})
    await anonymous.ping()
    await trade_at(101)
    await anonymous.ping()
    proxy.on_reply = lambda frame: None
    await trade_at(102, 102)
    proxy.disconnect()
    await trade_at(103)
    await venue.restart()
    await trade_at(104)

    live = [101, 102, 102, 103, 104]
    assert get_prices(await from_the_start.drain()) == ["marker", 100, *live]
    assert get_prices(await typed.drain()) == [100, "marker", *live]
    assert [(row[0], len(row)) for row in await plain.drain()] == [(price, 5) for price in (100, *live)]


async def test_the_first_trade_of_a_venue_is_not_lost_in_a_reconnect(venue, proxy, trade_at):
    trades = (await venue.client(url=proxy.url)).public_trades("BTC")
    assert get_prices(await trades.drain()) == ["marker"]
    proxy.on_reply = lambda frame: None
    await trade_at(101)
    proxy.disconnect()
    assert get_prices(await trades.drain()) == [101]


async def test_a_slow_reader_of_public_trades_misses_neither_past_nor_live_ones(venue, trade_at):
    await trade_at(*range(100, 105))
    anonymous = await venue.client(max_queue=2)
    trades = anonymous.public_trades("BTC", past=5)
    await anonymous.ping()
    await trade_at(*range(105, 110))
    assert get_prices(await trades.drain()) == [*range(100, 105), "marker", *range(105, 110)]


async def test_past_trades_interrupted_by_a_disconnect_are_not_repeated(venue, proxy, trade_at):
    await trade_at(100, 101)
    anonymous = await venue.client(url=proxy.url)
    proxy.on_reply = lambda frame: None if has_qualifier(frame, "liveTrades") and frame["d"][0] == 101 else frame
    trades = anonymous.public_trades("BTC", past=5)
    await anonymous.ping()
    proxy.disconnect()
    assert get_prices(await trades.drain()) == [100, 101, "marker"]


async def test_public_trades_raise_where_the_gap_cannot_be_filled(venue, proxy):
    anonymous = await venue.client(url=proxy.url)
    pruned = anonymous.public_trades("BTC")
    await anonymous.ping()
    proxy.disconnect()
    proxy.on_request = lambda frame: (
        build_failure(frame, 1202, "Pruned") if has_qualifier(frame, "liveTrades") else frame
    )

    with pytest.raises(Refused, match="1202"):
        await pruned.drain()


async def test_an_instrument_removed_during_a_reconnect_is_announced(venue):
    updates = (await venue.client()).instrument_updates()
    assert len(await updates.drain()) == 3
    await venue.stop()
    text = venue.config_path.read_text()
    venue.config_path.write_text(text.replace('symbol = "BTC"', 'symbol = "GOLD"'))
    await venue.start()
    enabled = {instrument.symbol: instrument.enabled for instrument in await updates.drain()}
    assert enabled == {"BTC": False, "GOLD": True, "ETH-USD": True, "BTC-PERP": True}


async def test_restore_leaves_no_stale_data_in_a_view_or_a_stream(venue, proxy):
    alice, anonymous = await venue.client("alice", url=proxy.url), await venue.client(url=proxy.url)
    await alice.buy("BTC", 1, 80)
    create_backup(venue.folder / "data", venue.folder / "backup")
    book, orders = await alice.live_book("BTC"), await alice.live_orders()
    await alice.buy("BTC", 1, 90)
    streams = [alice.execution_reports(), anonymous.public_trades("BTC"), anonymous.book_updates("BTC")]
    for stream in streams:
        await stream.drain()
    assert book.best_bid.price == 90

    # The clients reconnect only after the restored venue has passed the tracking numbers that they received.
    await venue.kill()
    proxy.on_request = lambda frame: build_failure(frame, Code.UNAVAILABLE, "Not yet")
    shutil.rmtree(venue.folder / "data")
    (venue.folder / "backup").rename(venue.folder / "data")
    await venue.start()
    bob = await venue.client("bob")
    for price in (70, 71, 72):
        await bob.buy("BTC", 1, price)
    proxy.disconnect()

    for wait in (book.sync, orders.sync, *(stream.drain for stream in streams)):
        with pytest.raises(VenueWiped):
            await wait()
    for read in (book.bids, orders.__len__):
        with pytest.raises(VenueWiped):
            read()
    assert [level.price for level in (await bob.live_book("BTC")).bids()] == [80, 72, 71, 70]


async def test_lone_surrogate_is_rejected_to_its_caller(alice):
    with pytest.raises(Refused) as raised:
        await alice.buy("BTC", 1, 1, metadata=LONE_SURROGATE)
    assert raised.value.code == Code.BAD_FRAME


async def test_rejection_without_a_sid_reaches_the_matching_request(venue, proxy):
    alice = await venue.client("alice", url=proxy.url)
    reports = alice.execution_reports()
    await alice.ping()

    def remove_sid(frame):
        return {"sig": 2, "d": frame["d"]} if frame.get("sig") == 2 else frame

    proxy.on_reply = remove_sid
    requests = (alice.buy("BTC", 1, 1), alice.buy("NONE", 1, 2), alice.buy("BTC", 1, 3))
    first, rejection, last = await asyncio.gather(*requests, return_exceptions=True)
    assert rejection.code == Code.UNKNOWN_INSTRUMENT
    with pytest.raises(Refused, match="Wrong symbol"):
        await anext(alice.public_trades("NONE"))
    assert [report.order_id for report in await reports.drain()] == [first.order_id, last.order_id]


@pytest.mark.parametrize(("added_count", "removed_count"), [(0, 0), (30, 0), (150, 0), (0, 1), (0, 90), (20, 60)])
@pytest.mark.parametrize("limit", [None, 1, 101, 250])
async def test_listing_skips_nothing_when_pages_shift(added_count, removed_count, limit):
    matching, listed = list(range(350, 0, -1)), []

    async def fetch_page(offset, size):
        if len(listed) == 100 and matching[0] == 350:
            matching[:removed_count] = range(350 + added_count, 350, -1)
        return [SimpleNamespace(order_id=order_id) for order_id in matching[offset : offset + size]]

    async for order in _paginate(SimpleNamespace(limit=limit, is_unlimited=True, offset=0), fetch_page):
        listed.append(order.order_id)
    assert listed == list(range(350, 0, -1))[:limit]
