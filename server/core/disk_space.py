"""Tracks the data directory's free space, so that the last `min_free_bytes` of it stay available for cancels."""

import asyncio
from collections import Counter
from collections.abc import Callable

from ..storage.disk import Disk
from ..storage.records import RecordHeader
from .status import Status

_WRITE_OVERHEAD_BYTES = 128  # a record's header and summary, and the row that names the sender
_CREDIT_BYTES_PER_EVENT = 512  # covers the session state that an adapter journals with the event
_MIN_QUOTA_BYTES = 16 * 2**10


class DiskSpace:
    """Sets `Status.is_disk_low`, and meters the writes that cancel no order while it is set.

    Those writes get half of `min_free_bytes`, as equal quotas of the participants. The reserve is larger than
    `min_free_bytes` where the other half would not cover a cancel of every resting order.
    """

    def __init__(self, disk: Disk, status: Status, count_resting_orders: Callable[[], int]) -> None:
        self._disk = disk
        self._status = status
        self._count_resting_orders = count_resting_orders
        self.free_bytes = 0  # measured by `apply_config`
        self.max_directory_bytes: int | None = None  # a larger data directory counts as a low disk
        self.is_pruning_behind = False  # clock advances wait while it is set
        self._min_free_bytes = 0
        self._cancel_bytes = 0  # an estimate of the journal space that cancelling every resting order takes
        self._event_count = self._event_bytes = 0  # of all records since the start
        self._participant_count = 1
        self._quota_bytes = _MIN_QUOTA_BYTES
        self._charged_bytes: Counter[int] = Counter()  # by participant id, since the disk became low

    def apply_config(self, min_free_bytes: int, participant_count: int) -> None:
        self._min_free_bytes, self._participant_count = min_free_bytes, max(1, participant_count)
        self._set_free_bytes(self._measure_free_bytes())

    def get_spare_bytes(self) -> int:
        """Returns the free space above the reserve, which is all that snapshots and the History index may use."""
        return max(0, self.free_bytes - self._get_reserve_bytes())

    def _get_reserve_bytes(self) -> int:
        return self._min_free_bytes and max(self._min_free_bytes, self._min_free_bytes // 2 + self._cancel_bytes)

    async def poll(self) -> None:
        """Measures the free space, which other processes change too."""
        self._set_free_bytes(await asyncio.to_thread(self._measure_free_bytes))

    def count_record(self, header: RecordHeader) -> None:
        """Subtracts a record that is about to be journaled, so that no burst exceeds the reserve between two polls."""
        record_bytes = header.size
        self._event_count += header.tracking - header.tracking_before
        self._event_bytes += header.events_bytes
        self._cancel_bytes += record_bytes
        self.free_bytes -= record_bytes
        if self.free_bytes < self._get_reserve_bytes() and not self._status.is_disk_low:
            # Both estimates are pessimistic: records overwrite preallocated zeros, and not every order rests.
            self._set_free_bytes(self._measure_free_bytes() - record_bytes)

    def _measure_free_bytes(self) -> int:
        free_bytes = self._disk.get_free_bytes()
        if self.max_directory_bytes is None:
            return free_bytes
        return min(free_bytes, self._get_reserve_bytes() + self.max_directory_bytes - self._disk.count_used_bytes())

    def _set_free_bytes(self, free_bytes: int) -> None:
        self.free_bytes = free_bytes
        if not self._status.is_disk_low:
            shared_bytes = min(free_bytes, self._min_free_bytes) // 2
            self._quota_bytes = max(_MIN_QUOTA_BYTES, shared_bytes // self._participant_count)
            self._charged_bytes.clear()
        bytes_per_cancel = _WRITE_OVERHEAD_BYTES + self._event_bytes // max(1, self._event_count)
        self._cancel_bytes = self._count_resting_orders() * bytes_per_cancel
        self._status.set_free_space(free_bytes, self._get_reserve_bytes())

    def is_over_quota(self, mp_id: int) -> bool:
        return self._status.is_disk_low and self._charged_bytes[mp_id] >= self._quota_bytes

    def charge_write(self, mp_id: int, payload_bytes: int = 0) -> None:
        if self._status.is_disk_low:
            self._charged_bytes[mp_id] += _WRITE_OVERHEAD_BYTES + payload_bytes

    def admit_write(self, mp_id: int, payload_bytes: int = 0) -> None:
        """Charges a write to `mp_id`, or rejects it if that participant is over its quota."""
        if self.is_over_quota(mp_id):
            raise self._status.reject_for_low_disk()
        self.charge_write(mp_id, payload_bytes)

    def credit_events(self, mp_id: int, event_count: int) -> None:
        """Raises the quota of `mp_id` for the `event_count` events of a cancel, which its open orders bound."""
        self._charged_bytes[mp_id] -= event_count * _CREDIT_BYTES_PER_EVENT
