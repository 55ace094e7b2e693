"""Verifies Kraken's request signatures."""

import base64
import hashlib
import hmac
from binascii import b2a_base64
from functools import lru_cache


@lru_cache(maxsize=4096)
def _get_keyed_hmacs(secret: str) -> list[hmac.HMAC]:
    """Returns an HMAC for each form of `secret`. Clients base64-decode theirs, which is this one, encoded or not."""
    try:
        decoded = base64.b64decode(secret, validate=True)
    except ValueError:
        decoded = b""
    return [hmac.new(key, digestmod="sha512") for key in (secret.encode(), decoded) if key]


def is_signature_valid(message: bytes, signature: str, secret: str) -> bool:
    digest, given = hashlib.sha256(message).digest(), signature.encode("utf-8", "replace")
    for keyed_hmac in _get_keyed_hmacs(secret):
        mac = keyed_hmac.copy()
        mac.update(digest)
        if hmac.compare_digest(b2a_base64(mac.digest(), newline=False), given):
            return True
    return False
