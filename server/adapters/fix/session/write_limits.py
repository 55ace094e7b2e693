"""Limits a participant's journal writes that change no order, which the trading rate limits do not cover."""

from collections import defaultdict

from .....protocol.errors import Code, Rejection
from ....gateway import Caller, Gateway, TokenBucket

STORED_REJECTIONS_PER_MINUTE = 1000
RESETS_PER_MINUTE_OVER_QUOTA = 2


class WriteLimits:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._rejections = defaultdict[int, TokenBucket](lambda: TokenBucket("rejection", STORED_REJECTIONS_PER_MINUTE))
        self._resets = defaultdict[int, TokenBucket](lambda: TokenBucket("reset", RESETS_PER_MINUTE_OVER_QUOTA))

    def try_store_rejection(self, caller: Caller) -> bool:
        """Returns whether a rejection that no rate limit was charged for may be stored, and counts it if so."""
        return _try_spend(self._rejections[caller.mp_id])

    def admit_reset(self, caller: Caller) -> None:
        """Raises `Rejection` unless a logon may journal new sequence numbers. A few are always allowed, for cancels."""
        if self._gateway.session_store.is_over_quota(caller) and not _try_spend(self._resets[caller.mp_id]):
            text = "The disk is low; log on without resetting the session, or try again in 30 seconds"
            raise Rejection(Code.RATE_LIMITED, text)


def _try_spend(bucket: TokenBucket) -> bool:
    has_capacity = bucket.get_remaining() > 0
    if has_capacity:
        bucket.spend(1)
    return has_capacity
