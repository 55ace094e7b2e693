"""The nonces of recently accepted logins, for `single_use_logins`."""

import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from ...storage.disk import Disk

log = logging.getLogger(__name__)

NONCE_TTL_SECONDS = 120
"""The minimum time that a nonce is stored. An adapter must not accept a signature for longer."""

_DIGEST_BYTES = 16
_PERIOD_BYTES = 8
_MAX_DIGESTS_ON_LOW_DISK = 4096  # per file, so that logins cannot exhaust the reserve for cancels


def compute_digest(api_key: str, nonce: str) -> bytes:
    text = f"{len(api_key)} {api_key}{nonce}".encode(errors="surrogatepass")
    return hashlib.sha256(text).digest()[:_DIGEST_BYTES]


class NonceStore(Protocol):
    async def consume(self, digest: bytes) -> bool:
        """Records `digest`, and returns whether this is its first use. Raises a `Rejection` if that is unknown."""


class FileNonceStore:
    """Two files, each with a period number and its digests. They survive a restart, but are not synced."""

    def __init__(
        self, disk: Disk, clock: Callable[[], float] = time.time, is_disk_low: Callable[[], bool] = lambda: False
    ) -> None:
        self._is_disk_low = is_disk_low
        self._disk = disk
        self._clock = clock
        self._by_period: dict[int, set[bytes]] | None = None
        self._has_warned = False

    async def consume(self, digest: bytes) -> bool:
        period = int(self._clock()) // NONCE_TTL_SECONDS
        loaded = self._load() if self._by_period is None else self._by_period
        by_period = self._by_period = {number: digests for number, digests in loaded.items() if number >= period - 1}
        if any(digest in digests for digests in by_period.values()):
            return False
        digests = by_period.setdefault(period, set())
        self._store(period, len(digests), digest)
        digests.add(digest)
        return True

    def _load(self) -> dict[int, set[bytes]]:
        by_period = {}
        for period in (0, 1):
            with suppress(FileNotFoundError):
                data = self._disk.read(_get_file_name(period))
                starts = range(_PERIOD_BYTES, len(data) - _DIGEST_BYTES + 1, _DIGEST_BYTES)
                by_period[int.from_bytes(data[:_PERIOD_BYTES])] = {
                    data[start : start + _DIGEST_BYTES] for start in starts
                }
        return by_period

    def _store(self, period: int, index: int, digest: bytes) -> None:
        name = _get_file_name(period)
        try:
            if index >= _MAX_DIGESTS_ON_LOW_DISK and self._is_disk_low():
                raise OSError("the disk is low")
            if not index:
                self._disk.truncate(name, 0)
                self._disk.write(name, 0, period.to_bytes(_PERIOD_BYTES))
            self._disk.write(name, _PERIOD_BYTES + index * _DIGEST_BYTES, digest)
        except OSError as error:  # clients must be able to log in and cancel on a full disk
            if not self._has_warned:
                log.error("used logins cannot be stored, so a restart would forget them: %s", error)
            self._has_warned = True


def _get_file_name(period: int) -> str:
    return f"logins-{period % 2}"
