"""The client of one connection or HTTP request."""

import time
from collections import deque

from ....engine.model.actor import Actor
from ...config.settings import ApiKey
from ...core.output import OutputBuffer
from .rate_limits import ParticipantBuckets


class ArrivalTimes:
    """The arrival times of a connection's pending input, so that injected delays overlap as on a slow network.

    The adapter counts its input in messages or in bytes.
    """

    def __init__(self) -> None:
        self._total = 0
        self._arrivals: deque[tuple[int, float]] = deque()  # the total after each arrival, and its time

    def record(self, count: int) -> None:
        self._total += count
        self._arrivals.append((self._total, time.monotonic()))

    def get_age_seconds(self, pending_count: int) -> float:
        """Returns the age of the oldest of the last `pending_count` inputs. Unrecorded ones count as the first."""
        if not self._arrivals:
            self.record(0)
        while len(self._arrivals) > 1 and self._arrivals[0][0] <= self._total - pending_count:
            self._arrivals.popleft()
        return time.monotonic() - self._arrivals[0][1]


class Caller:
    """A client's identity and limits. It is anonymous until it authenticates, and only the gateway modifies it."""

    def __init__(self, address: str, output: OutputBuffer) -> None:
        self.address = address
        self.output = output
        self.key: ApiKey | None = None
        self.actor = Actor()
        self.access: frozenset[str] = frozenset()  # the `Access` levels of its key
        self.may_trade = False
        self.buckets: ParticipantBuckets | None = None
        self.reads_without_login = False
        self.uncharged_bytes = 0  # of output; see `ClientQuotas.charge_output`
        self.has_injected_faults = False
        self.arrival_times: ArrivalTimes | None = None  # set while latency is injected; the adapter records its input

    @property
    def mp_id(self) -> int:
        return self.actor.mp_id

    @property
    def cancels_on_disconnect(self) -> bool:
        return self.actor.connection_id != 0
