"""Rejects a replayed request by its nonce, also after a crash or a failover.

Each key's recent nonces are in memory, so that they may arrive out of order. The durable part is one session state per
key: the lowest and highest nonce for each number of digits.
"""

import heapq
import re
from contextlib import suppress
from typing import Final

from msgspec import json

from ....engine.model.commands import SaveSessionState
from ....protocol.errors import Code, Rejection
from ...gateway import Caller, Gateway, VenueListener
from ..emulation.rejections import reject_signature, reject_with_code

_STATE_NAME: Final = "kraken nonces"
_MAX_RECENT_NONCES: Final = 10_000
_MAX_DIGITS: Final = 30
_MIN_TIMESTAMP_DIGITS: Final = 10  # a shorter nonce is indistinguishable from the end of a price or a size
_NONCE: Final = re.compile(f"[0-9]{{1,{_MAX_DIGITS}}}")

_decode_ranges: Final = json.Decoder(list[tuple[int, int]]).decode


def _reject_duplicate(reason: str = "This nonce was used before") -> Rejection:
    return reject_with_code("nonceDuplicate", reason, Code.AUTHENTICATION_FAILED)


class KeyNonces:
    """The nonces that one API key has used."""

    def __init__(self) -> None:
        self.state_text = "[]"  # as last read or written
        self._ranges: dict[int, tuple[int, int]] = {}  # the lowest and highest nonce, by digit count
        self._stored_highest: dict[int, int] = {}  # by digit count: what other processes may have accepted
        self._evicted_highest = -1
        self._recent_signatures: dict[int, str] = {}  # by nonce
        self._signature_set: set[str] = set()
        self._recent_heap: list[int] = []

    def merge_state(self, text: str) -> None:
        """Marks every nonce up to the highest in the session state `text` as used, unless this process wrote it."""
        if text != self.state_text:
            self.state_text = text
            for lowest, highest in _decode_ranges(text):
                self._extend_range(lowest)
                self._extend_range(highest)
                self._stored_highest[len(str(highest))] = highest

    def build_state(self) -> SaveSessionState:
        self.state_text = json.encode(sorted(self._ranges.values())).decode()
        return SaveSessionState(_STATE_NAME, self.state_text)

    def use_nonce(self, nonce_text: str, signed_data: bytes, signature: str) -> None:
        """Records `nonce_text`, which may be empty. `signed_data` is the query, body and nonce, concatenated."""
        if nonce_text and not _NONCE.fullmatch(nonce_text):
            raise reject_signature(f"Nonce must be an integer of at most {_MAX_DIGITS} digits")
        nonce = int(nonce_text) if nonce_text else None
        if signature in self._signature_set:
            raise _reject_duplicate()
        self._reject_moved_nonce(signed_data, nonce)
        if nonce is not None:
            self._require_unused(nonce)
            self._record(nonce, signature)

    def _reject_moved_nonce(self, signed_data: bytes, nonce: int | None) -> None:
        """Rejects another split of `signed_data` into parameters and nonce, for which the signature is also valid."""
        for digit_count, (lowest, highest) in self._ranges.items():
            suffix = signed_data[-digit_count:]
            is_timestamp = digit_count >= _MIN_TIMESTAMP_DIGITS and suffix.isdigit()
            if is_timestamp and lowest <= int(suffix) <= highest and int(suffix) != nonce:
                raise _reject_duplicate(f"The signed data ends in {int(suffix)}, which is in the range of used nonces")

    def _require_unused(self, nonce: int) -> None:
        threshold = max(self._evicted_highest, self._stored_highest.get(len(str(nonce)), -1))
        if nonce in self._recent_signatures or nonce == threshold:
            raise _reject_duplicate()
        if nonce < threshold:
            reason = f"The nonce must be above {threshold}"
            raise reject_with_code("nonceBelowThreshold", reason, Code.AUTHENTICATION_FAILED)

    def _record(self, nonce: int, signature: str) -> None:
        self._extend_range(nonce)
        self._recent_signatures[nonce] = signature
        self._signature_set.add(signature)
        heapq.heappush(self._recent_heap, nonce)
        if len(self._recent_heap) > _MAX_RECENT_NONCES:
            self._evicted_highest = heapq.heappop(self._recent_heap)
            self._signature_set.remove(self._recent_signatures.pop(self._evicted_highest))

    def _extend_range(self, nonce: int) -> None:
        digit_count = len(str(nonce))
        lowest, highest = self._ranges.get(digit_count, (nonce, nonce))
        self._ranges[digit_count] = (min(lowest, nonce), max(highest, nonce))


class KrakenNonceStore(VenueListener):
    """Journals a key's session state at most once per record, no later than the command that carried the nonce."""

    def __init__(self, gateway: Gateway) -> None:
        self._session_store = gateway.session_store
        self._by_key: dict[str, KeyNonces] = {}
        self._unsaved: dict[str, Caller] = {}  # by API key
        gateway.add_listener(self)

    def use_nonce(
        self, caller: Caller, nonce_text: str, signed_data: bytes, signature: str, *, is_command: bool
    ) -> None:
        """Rejects a replay. A query journals nothing, and on a follower it may miss the leader's latest nonces."""
        api_key = caller.actor.key
        nonces = self._by_key.get(api_key)
        if nonces is None or is_command:
            nonces = nonces or self._by_key.setdefault(api_key, KeyNonces())
            nonces.merge_state(self._read_state(caller))
        nonces.use_nonce(nonce_text, signed_data, signature)
        if nonce_text and is_command:
            self._unsaved[api_key] = caller

    def save_rejected_nonce(self, caller: Caller) -> None:
        """Journals the nonce of a command that the engine has rejected, since a replay might be accepted.

        If a record is pending, `before_seal` does that instead.
        """
        store = self._session_store
        if caller.actor.key in self._unsaved and not store.is_record_pending() and not store.is_over_quota(caller):
            with suppress(Rejection):  # this server is a follower
                self._save(caller)

    def before_seal(self) -> None:
        if self._unsaved and self._session_store.is_record_pending():
            for caller in list(self._unsaved.values()):
                self._save(caller)

    def _read_state(self, caller: Caller) -> str:
        return self._session_store.get_latest(caller).get(_STATE_NAME, "[]")

    def _save(self, caller: Caller) -> None:
        nonces = self._by_key[caller.actor.key]
        nonces.merge_state(self._read_state(caller))  # another leader may have written it since
        self._session_store.save(caller, nonces.build_state())
        del self._unsaved[caller.actor.key]
