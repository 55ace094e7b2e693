"""A ccxt bot for Kraken Futures that buys one BTC in slices. Each rests at the best bid, and then crosses the spread.

It does not import Orderwire. It reads kraken.json, which `orderwire ccxt-config kraken --as bob` prints.
"""

import json
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import ccxt

SYMBOL = "BTC/USD:USD"
SLICE_COUNT = 4
SLICE_QUANTITY = 0.25
TIMEOUT_SECONDS = 0.5


class LocalKraken(ccxt.krakenfutures):
    """A client restricted to 127.0.0.1, since ccxt uses the real exchange for any URL that a config omits."""

    def fetch(self, url, method="GET", headers=None, body=None):
        """Checks the host of `url`. Every ccxt request passes through this method."""
        if urlsplit(url).hostname != "127.0.0.1":
            raise SystemExit(f"This bot trades only on 127.0.0.1, and won't call {url}")
        return super().fetch(url, method, headers, body)


def buy_slice(exchange: ccxt.Exchange) -> None:
    """Buys `SLICE_QUANTITY`: at the best bid until the timeout, and the remainder with a market order."""
    bids, filled = exchange.fetch_order_book(SYMBOL)["bids"], 0
    if bids:
        with suppress(ccxt.OrderImmediatelyFillable):  # the best ask has fallen to that price
            order = exchange.create_order(SYMBOL, "limit", "buy", SLICE_QUANTITY, bids[0][0], {"postOnly": True})
            time.sleep(TIMEOUT_SECONDS)
            with suppress(ccxt.OrderNotFound):  # it has filled
                exchange.cancel_order(order["id"])
            filled = exchange.fetch_order(order["id"])["filled"]  # only after the cancel is this final
    if filled < SLICE_QUANTITY:
        exchange.create_order(SYMBOL, "market", "buy", round(SLICE_QUANTITY - filled, 8))
    print(f"bought {SLICE_QUANTITY}, of which {filled:g} at the bid")


def main() -> None:
    """Buys all slices with ccxt's rate limiter off, since the venue does not need Kraken's 600 ms between requests."""
    exchange = LocalKraken({**json.loads(Path("kraken.json").read_text()), "enableRateLimit": False})
    for _ in range(SLICE_COUNT):
        buy_slice(exchange)
    for position in exchange.fetch_positions([SYMBOL]):
        print(f"{position['side']} {position['contracts']:g} at an average of {position['entryPrice']:.2f}")


if __name__ == "__main__":
    main()
