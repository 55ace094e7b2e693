"""A venue with both emulation adapters enabled. Each test gets its own two traders and two instruments."""

import asyncio
import itertools

from orderwire.clients import ccxt_config

from ..harness.config_file import SECRET, build_config_document, build_instrument
from ..harness.exchange import Exchange
from ..harness.peer import TIMEOUT_SECONDS
from .loopback import check_urls

ADAPTERS = {"kraken": {}, "phemex": {}}
FEES = {"maker_fee_percent": "0.02", "taker_fee_percent": "0.05"}
DOLLARS = 100_000
_CCXT_CLASS_NAMES = {"kraken": "krakenfutures", "phemex": "phemex"}


def build_perpetual(base, **keys):
    terms = {"reference_price": 100, "max_leverage": 10, "maintenance_margin_percent": 5, "tick_size": "0.5"}
    funding = {"funding_seconds": 3600, "max_funding_percent": 1}
    return build_instrument(f"{base}-PERP", kind="perpetual", quote="USD", **{**terms, **funding, **FEES, **keys})


def build_document(pair_count=1, **sections):
    """Returns a configuration for `pair_count` trader pairs. Pair 0 is alice and bob, with the base asset BTC."""
    bases = ["BTC", *(f"C{number}" for number in range(1, pair_count))]
    instruments = [build_instrument("BOOK"), *map(build_perpetual, bases)]
    instruments += [build_instrument(f"{base}-USD", kind="spot", base=base, quote="USD", **FEES) for base in bases]
    participants = {}
    for number, base in enumerate(bases):
        for offset, name in enumerate(("alice", "bob")):
            name += str(number or "")
            keys = [
                {"api_key": name, "secret": SECRET},
                {"api_key": f"{name}-reads", "secret": SECRET, "permissions": ["read"]},
                {"api_key": f"{name}-trades", "secret": SECRET, "permissions": ["trade"]},
            ]
            ids = {"id": 100 + 2 * number + offset} if number else {}
            participants[name] = {**ids, "balances": {"USD": DOLLARS, base: 1000}, "keys": keys}
    assets = [{"name": name, "precision": 8} for name in ("USD", *bases)]
    return build_config_document(instruments, participants, **{"assets": assets, "fronts": ADAPTERS, **sections})


class TraderPair:
    """Native connections of `trader`, the participant that ccxt acts for, and of its `counterparty`."""

    def __init__(self, exchange, number=0):
        self.exchange, self.base = exchange, f"C{number}" if number else "BTC"
        self.name, self._counterparty_name = f"alice{number or ''}", f"bob{number or ''}"
        self.perpetual, self.pair = f"{self.base}-PERP", f"{self.base}-USD"
        self.kraken_id, self.phemex_id = f"PF_{self.base.replace('BTC', 'XBT')}USD", f"{self.base}USDT"

    @property
    def trader(self):
        return getattr(self.exchange, self.name)

    @property
    def counterparty(self):
        return getattr(self.exchange, self._counterparty_name)

    def ccxt(self, module, adapter, key="", secret=SECRET, **config):
        """Returns a client from `module` (`ccxt` or `ccxt.pro`). The API key is the trader's name followed by `key`."""
        base_config = ccxt_config(adapter, self.exchange.url, api_key=self.name + key, secret=secret)
        return check_urls(
            getattr(module, _CCXT_CLASS_NAMES[adapter])({**base_config, "enableRateLimit": False, **config})
        )

    def offer(self, quantity, price, instrument=None, **fields):
        return self.counterparty.sell(quantity, price, instrument=instrument or self.perpetual, **fields)

    def bid(self, quantity, price, instrument=None, **fields):
        return self.counterparty.buy(quantity, price, instrument=instrument or self.perpetual, **fields)

    def trade(self, quantity, price, instrument=None):
        """Makes the trader buy `quantity` at `price` as the taker."""
        self.offer(quantity, price, instrument)
        self.trader.buy(quantity, price, instrument=instrument or self.perpetual)

    def set_prices(self, **prices):
        self.exchange.operator.call("admin/setPrices", instrument=self.perpetual, **prices)

    def open_order(self):
        (order,) = self.trader.open_orders()
        return order


class SharedVenue(Exchange):
    def __init__(self, directory, pair_count):
        super().__init__(directory, build_document(pair_count), clock=None)
        self._pair_indexes = itertools.count(1)

    def allocate_pair(self):
        for peer in self._peers:
            peer.close()
        self._peers, self._named = [], {}
        return TraderPair(self, next(self._pair_indexes))


def to_native_id(uuid):
    return int(uuid[:8] + uuid[-12:])


async def watch_until(watch, predicate):
    """Calls `watch`, a ccxt.pro method, until its result satisfies `predicate`, and returns that result."""
    async with asyncio.timeout(TIMEOUT_SECONDS):
        while not predicate(result := await watch()):
            pass
    return result
