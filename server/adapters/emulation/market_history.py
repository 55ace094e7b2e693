"""An instrument's public history: candles, and the statistics of the last 24 hours."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Final

from msgspec import structs

from ....engine.queries import lookups, views
from ....protocol.errors import Rejection
from ....protocol.instants import DAY, SECOND
from ...gateway import Caller, Candle, CandleFilter, Gateway, start_task
from .symbol_map import Product

MAX_CANDLES: Final = 2000
_MINUTE: Final = 60 * SECOND
_HOUR: Final = 60 * _MINUTE
_MAX_AGE_SECONDS: Final = 0.25  # statistics up to this age are served even after a new trade
_REFRESH_TIMEOUT_SECONDS: Final = 0.5  # then stale statistics are served while History catches up
_FIRST_LOAD_TIMEOUT_SECONDS: Final = 3.0  # covers the start of History; then the statistics are empty


@dataclass(frozen=True)
class _CachedDay:
    stats: Candle
    key: object
    queried_at: float


@dataclass(frozen=True)
class TickerSnapshot:
    """An instrument's ticker and 24-hour statistics. `day` is empty if the last 24 hours had no trade."""

    current: views.Ticker
    day: Candle
    open_interest: int

    def differs_from(self, other: TickerSnapshot | None) -> bool:
        """Compares with `other`, ignoring the start of the 24-hour window, which moves every minute."""
        return other is None or replace(other, day=structs.replace(other.day, start_ns=self.day.start_ns)) != self


class MarketHistory:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._cache: dict[int, _CachedDay] = {}
        self._pending: dict[int, tuple[float, asyncio.Task[None]]] = {}  # with the start time, oldest first

    async def get_candles(
        self, caller: Caller, product: Product, seconds: int, limit: int, from_ns: int | None, to_ns: int | None
    ) -> list[Candle]:
        """Returns up to `limit` candles in ascending order: the first from `from_ns`, or without it the latest."""
        query = CandleFilter(product.id, seconds, limit, from_ns, to_ns)
        return await self._gateway.queries.fetch_candles(caller, query)

    async def get_ticker(self, caller: Caller, product: Product) -> TickerSnapshot:
        day, view = await self._get_day_stats(caller, product), self._gateway.queries.get_view
        open_interest = view(caller, lookups.get_open_interest, product.id)
        return TickerSnapshot(view(caller, views.get_ticker, product.id), day, open_interest)

    async def _get_day_stats(self, caller: Caller, product: Product) -> Candle:
        ticker = self._gateway.queries.get_view(caller, views.get_ticker, product.id)
        from_ns = (self._gateway.now() - DAY) // _MINUTE * _MINUTE + _MINUTE
        if ticker.last is None or ticker.last.time_ns < from_ns:
            return Candle.create_empty(from_ns)
        cancelled = self._gateway.queries.get_view(caller, lookups.count_cancelled_trades)
        key, cached = (from_ns, ticker.last, ticker.volume, cancelled), self._cache.get(product.id)
        if cached is None or (cached.key != key and time.monotonic() - cached.queried_at > _MAX_AGE_SECONDS):
            if product.id not in self._pending:
                refresh = self._refresh_day_stats(caller, product, from_ns, key)
                self._pending[product.id] = (time.monotonic(), start_task(refresh, on_failure=lambda: None))
            # The timeout runs from the oldest pending query, so a request for many tickers waits for it only once.
            oldest_started_at, _task = next(iter(self._pending.values()))
            timeout = _FIRST_LOAD_TIMEOUT_SECONDS if cached is None else _REFRESH_TIMEOUT_SECONDS
            await asyncio.wait([self._pending[product.id][1]], timeout=oldest_started_at + timeout - time.monotonic())
        return self._cache.setdefault(product.id, _CachedDay(Candle.create_empty(from_ns), None, 0.0)).stats

    async def _refresh_day_stats(self, caller: Caller, product: Product, from_ns: int, key: object) -> None:
        """Aggregates minute candles from `from_ns` to the first whole hour, and hour candles after that."""
        hour_ns, stats, queried_at = -(-from_ns // _HOUR) * _HOUR, Candle.create_empty(from_ns), time.monotonic()
        try:
            with suppress(Rejection):
                minutes = await self.get_candles(caller, product, 60, MAX_CANDLES, from_ns, hour_ns)
                for candle in minutes + await self.get_candles(caller, product, 3600, MAX_CANDLES, hour_ns, None):
                    stats.add_candle(candle)
                self._cache[product.id] = _CachedDay(stats, key, queried_at)
        finally:
            del self._pending[product.id]
