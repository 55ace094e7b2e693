"""Verifies Phemex's request signatures. They expire in real time, since a client does not know of a frozen clock."""

import hmac
import time
from binascii import hexlify
from functools import lru_cache
from typing import Final

from ..emulation.rejections import reject_signature

# The signed data has no separator before the expiry, so a longer expiry could include the query's last digits.
_MAX_EXPIRY_DIGITS: Final = 10
_MAX_SECONDS_AHEAD: Final = 150  # Phemex's two minutes, and 30 seconds of clock skew


@lru_cache(maxsize=4096)
def _get_keyed_hmac(secret: str) -> hmac.HMAC:
    return hmac.new(secret.encode(), digestmod="sha256")


def is_signature_valid(message: bytes, signature: str, expiry: str, secret: str) -> bool:
    mac = _get_keyed_hmac(secret).copy()
    mac.update(message)
    if not hmac.compare_digest(hexlify(mac.digest()), signature.encode("utf-8", "replace")):
        return False
    if not (expiry.isascii() and expiry.isdigit() and len(expiry) <= _MAX_EXPIRY_DIGITS):
        raise reject_signature("The request's expiry must be Unix seconds")
    seconds_ahead = int(expiry) - int(time.time())
    if seconds_ahead < 0:
        raise reject_signature("The request has expired")
    if seconds_ahead > _MAX_SECONDS_AHEAD:
        raise reject_signature(f"The expiry is {seconds_ahead} seconds ahead, and may be at most two minutes ahead")
    return True
