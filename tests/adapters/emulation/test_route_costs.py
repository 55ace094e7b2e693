"""The cost of a REST request in each rate limit group."""

import json

import pytest

from support.emulation.raw import V3, Rest

ORDER = {"orderType": "lmt", "symbol": "PF_XBTUSD", "side": "buy", "size": 1, "limitPrice": 90}


def freeze_rate_limits():
    """Runs in the server, where it stops the buckets from refilling."""
    from orderwire.server.gateway.auth import rate_limits

    rate_limits.monotonic = lambda: 0.0


@pytest.mark.slow
def test_a_request_costs_its_commands_or_else_the_weight_of_its_route(new_traders):
    traders = new_traders(prepare=freeze_rate_limits)

    def get_remaining():
        return {group["group"]: group["remaining"] for group in traders.trader.call("rateLimits")["groups"]}

    def measure_cost(send, *arguments, **fields):
        before = get_remaining()
        send(*arguments, **fields)
        return {group: before[group] - after for group, after in get_remaining().items() if after != before[group]}

    def send_batch(*items):
        rest.request("POST", f"{V3}/batchorder", json.dumps({"batchOrder": items}).encode())

    with Rest(traders.exchange, "alice") as rest:
        assert measure_cost(rest.kraken, "POST", "sendorder", **ORDER) == {"trading": 1}
        assert measure_cost(rest.kraken, "POST", "sendorder", unknown=1) == {"trading": 1}
        assert measure_cost(rest.kraken, "POST", "cancelorder", cliOrdId="absent") == {"cancel": 1}
        assert measure_cost(rest.kraken, "GET", "accounts") == {"query": 1}
        assert measure_cost(rest.kraken, "GET", "openorders", unknown=1) == {"query": 10}
        assert measure_cost(rest.kraken, "POST", "cancelallorders") == {"cancel": 3}
        assert measure_cost(send_batch) == {"trading": 1}
        assert measure_cost(send_batch, {"order": "cancel", "cliOrdId": "absent"}) == {"cancel": 1}
        valid, invalid = {"order": "send", **ORDER}, {"order": "send", **ORDER, "size": "x"}
        assert measure_cost(send_batch, valid, invalid, valid) == {"trading": 3}
        assert measure_cost(rest.phemex, "DELETE", "/g-orders/all", symbol="BTCUSDT") == {"cancel": 6}
