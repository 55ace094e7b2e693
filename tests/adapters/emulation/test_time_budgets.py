"""A participant's concurrent reads share one time budget."""

import asyncio
import json
import os
import signal
from contextlib import ExitStack

import pytest

from orderwire.server.core.throttle import SLICE_SECONDS
from orderwire.server.gateway import TimeBudget
from support.emulation.raw import V3, Feed, Rest, build_signed_headers
from support.harness.peer import select_fields


class FakeThrottle:
    """A throttle that is also the clock, which only `spend_slices` advances."""

    def __init__(self):
        self.now = 0.0
        self.log = []

    async def pause(self):
        self.log.append("pause")
        await asyncio.sleep(0)

    def spend_slices(self, count):
        self.log.append("work")
        self.now += count * SLICE_SECONDS


@pytest.fixture
def throttle():
    return FakeThrottle()


@pytest.fixture
def budget(throttle):
    return TimeBudget(throttle, lambda: throttle.now)


async def test_concurrent_requests_pause_once_per_slice_used(throttle, budget):
    async def read():
        throttle.spend_slices(2.1)

    await asyncio.gather(*(budget.run(read) for _ in range(3)))
    assert throttle.log == ["work", "pause", "pause", "work", "pause", "pause", "work"]


async def test_a_nested_run_is_charged_once_and_a_suspension_is_free(throttle, budget):
    async def read():
        throttle.spend_slices(1.5)
        asyncio.get_running_loop().call_soon(throttle.spend_slices, 100)
        await budget.yield_control()
        return "result"

    assert await budget.run(lambda: budget.run(read)) == "result"
    assert throttle.log.count("pause") == 1


async def test_cancellation_reaches_the_request(budget):
    future = asyncio.get_running_loop().create_future()
    task = asyncio.create_task(budget.run(lambda: future))
    await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() and future.cancelled()


@pytest.fixture
def order_ids(traders):
    """The ids of more open orders than a list can include without yielding."""
    order = {"orderType": "lmt", "symbol": traders.kraken_id, "side": "buy", "size": "0.01", "limitPrice": 90}
    batch = json.dumps({"batchOrder": [{"order": "send", **order}] * 400}).encode()
    with Rest(traders.exchange, traders.name) as rest:
        return select_fields(rest.request("POST", f"{V3}/batchorder", batch).json["batchStatus"], "order_id")


def test_lists_built_incrementally_are_complete(traders, order_ids):
    with Rest(traders.exchange, traders.name) as rest, Feed(traders.exchange, "kraken") as feed:
        assert select_fields(rest.kraken("GET", "openorders")["openOrders"], "order_id") == order_ids[::-1]
        rows = rest.phemex("GET", "/g-orders/activeList", symbol=traders.phemex_id)["data"]["rows"]
        assert select_fields(rows, "orderID") == order_ids[::-1]
        feed.round_trip(event="subscribe", feed="open_orders", **feed.kraken_login(traders.name))
        assert select_fields(feed.next()["orders"], "order_id") == order_ids[::-1]
        status = rest.kraken("POST", "cancelallorders")["cancelStatus"]
        assert (
            select_fields(status["cancelledOrders"], "order_id")
            == select_fields(status["orderEvents"], "uid")
            == order_ids
        )


def test_an_order_does_not_wait_for_the_lists_that_arrived_before_it(traders, order_ids):
    order = f"{V3}/sendorder?orderType=lmt&symbol={traders.kraken_id}&side=buy&size=1&limitPrice=80"
    requests = [(traders.name, "GET", f"{V3}/openorders")] * 10 + [("bob", "POST", order)]
    with ExitStack() as stack:
        clients = [stack.enter_context(Rest(traders.exchange, api_key)) for api_key, _method, _target in requests]
        for client in reversed(clients):
            client.kraken("GET", "accounts")  # opens the connection
        os.kill(traders.exchange.pid, signal.SIGSTOP)  # so that the server reads all requests at once
        try:
            for client, (api_key, method, target) in zip(clients, requests, strict=True):
                client.connection.request(method, target, headers=build_signed_headers(api_key, target))
        finally:
            os.kill(traders.exchange.pid, signal.SIGCONT)
        *lists, placed = (json.load(client.connection.getresponse()) for client in clients)
    assert placed["sendStatus"]["receivedTime"] <= min(select_fields(lists, "serverTime"))
