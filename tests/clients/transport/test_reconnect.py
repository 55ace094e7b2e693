"""The library under lost connections, restarts, rate limits and changes of leader."""

import asyncio
import shutil
from collections import Counter
from random import Random

import pytest

from orderwire.clients import Code, OrderwireError, OutcomeUnknown, Refused, Unreachable, VenueWiped
from orderwire.clients.testing import MARKETS, TemporaryVenue
from orderwire.protocol.messages import BookOrder
from support.harness.client_tools import Proxy, build_failure, has_qualifier, wait_until_async


def drop_frame(frame):
    return None


def build_rejecting_hook(name, code, **details):
    return lambda frame: build_failure(frame, code, "Not now", **details) if has_qualifier(frame, name) else frame


async def get_open_mp_order_ids(client):
    return [order.mp_order_id for order in (await client.open_orders()).items]


async def test_under_kills_every_order_is_placed_once_and_no_report_is_lost_or_repeated(venue, alice, bob):
    reports, book, random = alice.execution_reports(), await alice.live_book("BTC"), Random(3)
    placed, is_trading = [], True

    async def trade(client, side):
        while is_trading:
            order = await client.place_order("BTC", side, random.randint(1, 5), random.randint(95, 105))
            if client is alice:
                placed.append(order)

    traders = asyncio.gather(*(trade(*arguments) for arguments in ((alice, "Buy"), (bob, "Sell")) for _ in range(20)))
    for _ in range(3):
        target_count = len(placed) + 200
        await wait_until_async(lambda target_count=target_count: len(placed) > target_count)
        await venue.restart()
    is_trading = False
    await traders

    live = await reports.drain()
    assert alice.reconnects == 3
    assert live == await (await venue.client("alice")).execution_reports(after=0).drain()
    assert Counter({(report.order_id, report.mp_order_id) for report in live}) == Counter(placed)
    await book.sync()
    assert book.orders() == [item for item in (await bob.book_snapshot("BTC")).items if isinstance(item, BookOrder)]


async def test_order_with_a_lost_response_is_found_after_its_id_left_the_window():
    async with TemporaryVenue("[venue]\nmp_order_id_window = 1\n" + MARKETS) as venue, Proxy(venue.url) as proxy:
        alice, observer = await venue.client("alice", url=proxy.url), await venue.client("alice")
        observed_reports = observer.execution_reports(after=0)
        proxy.on_reply = drop_frame
        reports = alice.execution_reports()
        orders = asyncio.gather(*(alice.buy("BTC", 1, 1, time_in_force="IOC") for _ in range(3)))
        ended = [await anext(observed_reports) for _ in range(3)]
        proxy.disconnect()

        assert await orders == [(report.order_id, report.mp_order_id) for report in ended]
        assert proxy.count("placeOrder") == 3
        assert await reports.drain() == ended


async def test_an_order_that_never_arrived_is_sent_again_and_other_changes_are_not(venue, proxy):
    alice = await venue.client("alice", url=proxy.url)
    resting = await alice.buy("BTC", 1, 1)
    proxy.on_request = drop_frame
    requests = (alice.buy("BTC", 1, 2), alice.cancel_order("BTC", resting.order_id), alice.open_orders())
    results = asyncio.gather(*requests, return_exceptions=True)
    await wait_until_async(lambda: proxy.count("massOrderStatus"))
    proxy.disconnect()

    order, cancel, snapshot = await results
    assert isinstance(cancel, OutcomeUnknown)
    assert [item.order_id for item in snapshot.items] == [resting.order_id, order.order_id]


async def test_without_reports_a_duplicate_rejection_counts_as_success(venue, proxy):
    alice, observer = await venue.client("alice", url=proxy.url), await venue.client("alice")
    proxy.on_reply = drop_frame
    order = asyncio.ensure_future(alice.buy("BTC", 1, 1))
    report = await anext(observer.execution_reports(after=0))
    proxy.disconnect()
    proxy.on_request = build_rejecting_hook("executionReports", Code.NO_PERMISSION)

    assert (await order).order_id == report.order_id
    assert proxy.count("placeOrder") == 2
    assert len(await get_open_mp_order_ids(observer)) == 1


async def test_timeout_error_distinguishes_unsent_requests_from_unknown_outcomes(venue, proxy):
    alice = await venue.client("alice", url=proxy.url, timeout=1)
    proxy.on_reply = drop_frame
    sent = asyncio.ensure_future(alice.buy("BTC", 1, 1, mp_order_id=5))
    await wait_until_async(lambda: proxy.count("placeOrder"))
    await venue.kill()
    await wait_until_async(lambda: alice.url is None)

    with pytest.raises(Unreachable):
        await alice.buy("BTC", 1, 1, mp_order_id=6)
    with pytest.raises(OutcomeUnknown) as raised:
        await sent
    assert raised.value.mp_order_id == 5


async def test_a_wiped_venue_ends_requests_streams_and_views(venue, alice):
    reports, book = alice.execution_reports(), await alice.live_book("BTC")
    await venue.restart(wipe=True)
    with pytest.raises(VenueWiped):
        await anext(reports)
    with pytest.raises(VenueWiped):
        await alice.buy("BTC", 1, 1)
    with pytest.raises(VenueWiped):
        book.bids()


async def test_venue_restored_to_an_earlier_state_is_detected(venue):
    await venue.stop()
    shutil.copytree(venue.folder / "data", venue.folder / "earlier")
    await venue.start()
    alice = await venue.client("alice", timeout=1)
    reports = alice.execution_reports()
    await asyncio.gather(*(alice.buy("BTC", 1, 1) for _ in range(20)))
    await reports.drain()

    await venue.kill()
    shutil.rmtree(venue.folder / "data")
    (venue.folder / "earlier").rename(venue.folder / "data")
    await venue.start()
    with pytest.raises(VenueWiped, match="lost part of its history"):
        await anext(reports)


async def test_client_fails_over_from_an_unresponsive_server(venue, proxy):
    alice = await venue.client("alice", url=[proxy.url, venue.url], keepalive=1)
    proxy.freeze()
    order = await alice.buy("BTC", 1, 1)
    assert alice.url == venue.url
    assert await get_open_mp_order_ids(alice) == [order.mp_order_id]


async def test_client_and_its_streams_follow_a_leader_redirect(venue, proxy):
    def respond_as_follower(frame):
        is_command = has_qualifier(frame, "placeOrder") or has_qualifier(frame, "cancelOrder")
        return build_failure(frame, 1, "Exchange is unavailable", leader=venue.url) if is_command else frame

    proxy.on_request = respond_as_follower
    alice = await venue.client("alice", url=proxy.url)
    reports = alice.execution_reports()
    await asyncio.gather(
        alice.buy("BTC", 1, 1, mp_order_id=1),
        alice.cancel_order("BTC", mp_order_id=1),
        alice.buy("BTC", 1, 1, mp_order_id=2),
    )
    assert alice.url == venue.url
    assert [(r.mp_order_id, r.message_type) for r in await reports.drain()] == [
        (1, "Add"),
        (1, "Cancelled"),
        (2, "Add"),
    ]


async def test_orders_are_retried_until_the_venue_has_a_leader(venue, proxy):
    alice = await venue.client("alice", url=proxy.url)
    proxy.on_request = build_rejecting_hook("placeOrder", Code.UNAVAILABLE)
    orders = asyncio.gather(*(alice.buy("BTC", 1, 1, mp_order_id=n) for n in range(5)))
    await wait_until_async(lambda: proxy.count("placeOrder") > 6)
    proxy.on_request = lambda frame: frame
    await orders
    assert await get_open_mp_order_ids(alice) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("code", [Code.WRONG_TRACKING_NUMBER, Code.STREAM_DISCONNECTED])
async def test_stream_is_resubscribed_after_follower_lag_or_buffer_overflow(venue, proxy, code):
    alice = await venue.client("alice", url=[proxy.url, venue.url])
    order = await alice.buy("BTC", 1, 1)
    reject = build_rejecting_hook("executionReports", code)
    proxy.on_request = lambda frame: reject(frame) if proxy.count("executionReports") < 3 else frame
    assert [report.order_id for report in await alice.execution_reports(after=0).drain()] == [order.order_id]


async def test_rate_limited_orders_are_retried_in_order_or_raise():
    async with TemporaryVenue("[limits]\ntrading_per_minute = 300\n" + MARKETS) as venue, Proxy(venue.url) as proxy:
        non_retrying = await venue.client("alice", wait_out_refusals=False)
        results = await asyncio.gather(*(non_retrying.buy("BTC", 1, 1) for _ in range(320)), return_exceptions=True)
        assert results[-1].code == Code.RATE_LIMITED
        assert results[-1].retry_after > 0
        await non_retrying.mass_cancel()

        retrying = await venue.client("alice", url=proxy.url)
        for n in range(4):
            await retrying.buy("BTC", 1, 1, mp_order_id=n)
        assert await get_open_mp_order_ids(retrying) == [0, 1, 2, 3]
        assert proxy.count("placeOrder") <= 12


async def test_rejected_order_is_never_resent_after_its_cancel(venue, proxy):
    alice = await venue.client("alice", url=proxy.url)
    proxy.on_request = build_rejecting_hook("placeOrder", Code.RATE_LIMITED, group="trading", retryAfter=20)
    pipelined = (alice.buy("BTC", 1, 1, mp_order_id=1), alice.cancel_order("BTC", mp_order_id=1))
    assert [error.code for error in await asyncio.gather(*pipelined, return_exceptions=True)] == [429, 1100]

    pending_order = asyncio.ensure_future(alice.buy("BTC", 1, 1))
    await wait_until_async(lambda: alice._session._pending._retry_timer)
    await alice.mass_cancel()
    with pytest.raises(Refused, match="429"):
        await pending_order
    assert proxy.count("placeOrder") == 2


@pytest.mark.parametrize("broken", ["session.Session._reconnect", "pending_requests.PendingRequests.expire"])
async def test_background_task_failure_is_logged_and_raised_to_waiters(venue, proxy, monkeypatch, caplog, broken):
    client = await venue.client("alice", url=proxy.url)
    reports = client.execution_reports()
    monkeypatch.setattr(f"orderwire.clients._transport.{broken}", lambda *_: 1 / 0)
    proxy.disconnect()
    async with asyncio.timeout(10):
        for wait in (lambda: anext(reports), client.ping):
            with pytest.raises(OrderwireError, match="ZeroDivisionError"):
                await wait()
    assert "ZeroDivisionError" in caplog.text
