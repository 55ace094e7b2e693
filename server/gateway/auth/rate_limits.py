"""Rate limits: token buckets that hold one minute's weight and refill continuously, in real time."""

import math
from time import monotonic
from typing import Final

from ....protocol.errors import Code, Rejection
from ...config.settings import RateSettings, Settings

_MAX_ANONYMOUS_BUCKETS: Final = 100_000


class TokenBucket:
    def __init__(self, group: str, capacity: int) -> None:
        self.group = group
        self.capacity = capacity  # 0 is no limit
        self._tokens = float(capacity)
        self._refilled_at = monotonic()

    def resize(self, capacity: int) -> None:
        spent = self.capacity - self.get_remaining()
        self.capacity = capacity
        self._tokens = float(max(0, capacity - spent))

    def get_remaining(self) -> int:
        now = monotonic()
        self._tokens = min(float(self.capacity), self._tokens + (now - self._refilled_at) * self.capacity / 60)
        self._refilled_at = now
        return int(self._tokens)

    def require(self, weight: int) -> None:
        # A capacity below `weight` would reject the request forever, so a full bucket always admits one.
        if self.capacity and self.get_remaining() < min(weight, self.capacity):
            retry_after = self.get_seconds_until(min(weight, self.capacity))
            raise Rejection(Code.RATE_LIMITED, "Rate limit exceeded", group=self.group, retryAfter=retry_after)

    def spend(self, weight: int) -> None:
        if self.capacity:
            self.require(weight)
            self._tokens -= weight

    def refund(self, weight: int) -> None:
        self._tokens += weight

    def get_seconds_until(self, weight: int) -> int:
        return max(0, math.ceil((weight - self._tokens) * 60 / self.capacity))


class ParticipantBuckets:
    """One participant's buckets, shared by all its connections."""

    def __init__(self, rates: RateSettings) -> None:
        self.trading = TokenBucket("trading", rates.trading_per_minute)
        self.cancel = TokenBucket("cancel", rates.cancel_per_minute)
        self.query = TokenBucket("query", rates.query_per_minute)
        self.per_instrument = rates.instrument_per_minute
        self._instruments: dict[str, TokenBucket] = {}

    def apply_config(self, rates: RateSettings) -> None:
        self.trading.resize(rates.trading_per_minute)
        self.cancel.resize(rates.cancel_per_minute)
        self.query.resize(rates.query_per_minute)
        self.per_instrument = rates.instrument_per_minute
        for bucket in self._instruments.values():
            bucket.resize(self.per_instrument)

    def get_instrument_bucket(self, symbol: str) -> TokenBucket:
        if symbol not in self._instruments:
            self._instruments[symbol] = TokenBucket(f"trading:{symbol}", self.per_instrument)
        return self._instruments[symbol]


class AnonymousBuckets:
    """Buckets of unauthenticated callers. A bucket that has refilled completely is evicted."""

    def __init__(self, group: str) -> None:
        self._group = group
        self._capacity = 0
        self._buckets: dict[str, TokenBucket] = {}

    def resize(self, capacity: int) -> None:
        if capacity != self._capacity:
            self._capacity = capacity
            self._buckets.clear()

    def get_bucket(self, name: str) -> TokenBucket:
        bucket = self._buckets.get(name)
        if bucket is None:
            if len(self._buckets) >= _MAX_ANONYMOUS_BUCKETS:
                self._buckets.clear()
            bucket = self._buckets[name] = TokenBucket(self._group, self._capacity)
        return bucket

    def evict_full_buckets(self) -> None:
        self._buckets = {
            name: bucket for name, bucket in self._buckets.items() if bucket.get_remaining() < bucket.capacity
        }


class RateLimits:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._by_participant: dict[int, ParticipantBuckets] = {}
        self.anonymous = AnonymousBuckets("anonymous")
        self.failed_logins = AnonymousBuckets("login")
        self.apply_config(settings)

    def apply_config(self, settings: Settings) -> None:
        self._settings = settings
        self.anonymous.resize(settings.limits.anonymous_per_minute)
        self.failed_logins.resize(settings.limits.failed_logins_per_minute)
        for mp_id, buckets in self._by_participant.items():
            buckets.apply_config(settings.rates.get(mp_id, settings.default_rates))

    def get_buckets(self, mp_id: int) -> ParticipantBuckets:
        if mp_id not in self._by_participant:
            rates = self._settings.rates.get(mp_id, self._settings.default_rates)
            self._by_participant[mp_id] = ParticipantBuckets(rates)
        return self._by_participant[mp_id]

    def evict_full_buckets(self) -> None:
        self.anonymous.evict_full_buckets()
        self.failed_logins.evict_full_buckets()
