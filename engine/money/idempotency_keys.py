"""Stores every transfer's `reference` permanently, in 16 bytes each, so that no transfer is applied twice.

A reference is never evicted, since a retry can arrive at any time. A record holds a digest of the reference and one of
the transfer's details. A retry always matches. A new reference collides with one of ten million with probability
10^-17.
"""

from hashlib import blake2b
from typing import Final, Literal

_REFERENCE_BYTES: Final = 10
_DETAILS_BYTES: Final = 6
_RECORD_BYTES: Final = _REFERENCE_BYTES + _DETAILS_BYTES
_BUCKETS: Final = 4096

TransferDetails = tuple[int, str, int]
"""The owner, the asset and the signed amount."""

KeyStatus = Literal["new", "repeat", "conflict"]


class IdempotencyKeys:
    def __init__(self, digests: dict[int, bytes]) -> None:
        self.digests = dict(digests)  # concatenated records, by bucket
        self.count = sum(len(records) for records in digests.values()) // _RECORD_BYTES

    def get_status(self, reference: str, details: TransferDetails) -> KeyStatus:
        key = _hash_text(reference, _REFERENCE_BYTES)
        records = self.digests.get(_get_bucket(key), b"")
        start = records.find(key)
        while start > 0 and start % _RECORD_BYTES:
            start = records.find(key, start + 1)
        if start < 0:
            return "new"
        return "repeat" if records.startswith(_hash_details(details), start + _REFERENCE_BYTES) else "conflict"

    def add(self, reference: str, details: TransferDetails) -> None:
        key = _hash_text(reference, _REFERENCE_BYTES)
        bucket = _get_bucket(key)
        self.digests[bucket] = self.digests.get(bucket, b"") + key + _hash_details(details)
        self.count += 1


def _hash_text(text: str, size: int) -> bytes:
    return blake2b(text.encode("utf-8", "surrogatepass"), digest_size=size).digest()


def _hash_details(details: TransferDetails) -> bytes:
    owner_id, asset, amount = details
    return _hash_text(f"{owner_id} {amount} {asset}", _DETAILS_BYTES)


def _get_bucket(key: bytes) -> int:
    return int.from_bytes(key[-2:], "big") % _BUCKETS
