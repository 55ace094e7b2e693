"""Logs in, also to a venue that accepts each signed timestamp only once."""

import asyncio
import random
import threading
import time
from typing import Final

from ...protocol import qualifiers
from ...protocol.signature import sign
from .codec import build_body, encode
from .connection import Connection
from .errors import Refused

_REUSED_LOGIN_HINT: Final = "This login was used before"
# The maximum delay before each retry. Delays are random, so that processes which collided don't collide again.
_RETRY_DELAYS_SECONDS: Final = (0.05, 0.1, 0.2, 0.4)
_MAX_AHEAD_MS: Final = 25_000  # the venue rejects a timestamp that is 30 s off

_last_signed_ms: dict[str, int] = {}
_timestamp_lock: Final = threading.Lock()


async def log_in(connection: Connection, api_key: str, secret: str, *, cancel_on_disconnect: bool) -> None:
    """Logs `connection` in. Retries only if another process has signed the same timestamp with `api_key`."""
    delays = iter(_RETRY_DELAYS_SECONDS)
    while True:
        timestamp_ms = _next_timestamp_ms(api_key)
        login = build_body(
            api_key=api_key,
            timestamp=timestamp_ms,
            signature=sign(api_key, timestamp_ms, secret),
            cancel_on_disconnect=cancel_on_disconnect or None,
        )
        try:
            await connection.request(qualifiers.CREATE_SESSION, encode(login))
            return
        except Refused as rejection:
            delay = next(delays, None)
            if delay is None or not is_login_reused(rejection):
                raise
        await asyncio.sleep(random.uniform(0, delay))


def is_login_reused(rejection: Refused) -> bool:
    return (rejection.hint or "").startswith(_REUSED_LOGIN_HINT)


def _next_timestamp_ms(api_key: str) -> int:
    """Returns a timestamp later than the last one that this process signed with `api_key`."""
    with _timestamp_lock:
        now_ms = time.time_ns() // 1_000_000
        timestamp_ms = max(now_ms, _last_signed_ms.get(api_key, 0) + 1)
        if timestamp_ms - now_ms > _MAX_AHEAD_MS:
            timestamp_ms = now_ms  # the clock was set back; incrementing would lock the key out
        _last_signed_ms[api_key] = timestamp_ms
        return timestamp_ms
