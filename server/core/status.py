"""The server's readiness, role and exit code."""

import asyncio
import logging
from typing import Final

from ...protocol.errors import Rejection, unavailable

log = logging.getLogger(__name__)

LOW_DISK_HINT: Final = "the server is low on disk space, and keeps the rest (min_free_bytes) for cancels"


class Status:
    def __init__(self, *, is_clustered: bool = False) -> None:
        self.is_clustered = is_clustered
        self.leader_url: str | None = None  # None unless another server leads
        self.lag = 0  # records that a follower has yet to apply
        self.is_disk_low = False
        self.exit_code = 0
        self.stopping = asyncio.Event()
        self.history_complete = asyncio.Event()  # clear while older records are being fetched from a cluster's log
        self.history_complete.set()
        self._not_ready_reason: str | None = "no leader" if is_clustered else None

    def get_not_ready_reason(self) -> str | None:
        if self.stopping.is_set():
            return "stopping"
        return "low on disk space" if self.is_disk_low else self._not_ready_reason

    def mark_ready(self) -> None:
        self._not_ready_reason = None

    def mark_not_ready(self, reason: str) -> None:
        self._not_ready_reason = reason

    def set_free_space(self, free_bytes: int, needed_bytes: int) -> None:
        is_low = free_bytes < needed_bytes
        if is_low != self.is_disk_low:
            outcome = "only cancels, halts and blocks are accepted" if is_low else "trading resumes"
            log.warning("%d bytes are free: %s", free_bytes, outcome)
        self.is_disk_low = is_low

    def reject_as_unavailable(self) -> Rejection:
        """Returns the rejection for an unavailable server, with the leader's URL if another server leads."""
        return unavailable() if self.leader_url is None else unavailable(leader=self.leader_url)

    def reject_for_low_disk(self) -> Rejection:
        return unavailable(hint=LOW_DISK_HINT)

    def stop(self, exit_code: int = 0) -> None:
        self.exit_code = max(self.exit_code, exit_code)
        self.stopping.set()

    def fail(self) -> None:
        self.stop(exit_code=1)
