"""One command produces more output for a client than its send buffer holds."""

import asyncio

import pytest

from orderwire.clients import Client, Unreachable
from orderwire.clients.testing import MARKETS, TemporaryVenue
from support.harness.client_tools import has_qualifier


async def test_streams_and_views_continue_without_a_gap():
    async with TemporaryVenue(MARKETS + "\n[limits]\nmax_send_buffer_bytes = 20_000\n") as venue:
        alice = await venue.client("alice")
        placed = await asyncio.gather(*(alice.buy("BTC", 1, 1 + number % 50) for number in range(300)))
        book, orders, reports = await alice.live_book("BTC"), await alice.live_orders(), alice.execution_reports()
        await alice.mass_cancel("BTC")
        await asyncio.gather(book.sync(), orders.sync())
        assert (book.bids(), len(orders)) == ([], 0)
        assert [report.order_id for report in await reports.drain()] == [order.order_id for order in placed]
        assert (venue.folder / "server.log").read_text().count("fell too far behind") == 1


async def test_drain_reads_a_history_longer_than_the_queue_in_one_pass(alice, proxy, venue):
    placed = await asyncio.gather(*(alice.buy("BTC", 1, 1) for _ in range(100)))
    async with Client.from_venue_file("alice", venue.config_path, url=proxy.url, max_queue=10) as reader:
        reports = await reader.execution_reports(after=0).drain()
    assert [report.order_id for report in reports] == [order.order_id for order in placed]
    assert proxy.count("executionReports") == 1


async def test_drain_outlasts_the_timeout_only_while_it_waits_for_stored_events(alice, proxy, venue):
    order = await alice.buy("BTC", 1, 1)
    async with Client.from_venue_file("alice", venue.config_path, url=proxy.url, timeout=1) as reader:
        proxy.on_reply = lambda frame: None if has_qualifier(frame, "ping") and proxy.count("ping") != 2 else frame
        stream = reader.execution_reports(after=0)
        assert [report.order_id for report in await stream.drain()] == [order.order_id]
        with pytest.raises(Unreachable):
            await stream.drain()
