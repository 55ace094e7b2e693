"""Injects latency, overload, lost responses and disconnects into a participant's trading, for `disrupt`.

Nothing of it is journaled.
"""

import random
from typing import Final

from ...engine.queries.views import ReferenceData
from ...protocol import requests
from ...protocol.admin_requests import Disrupt
from ...protocol.errors import invalid_field, unavailable
from ...protocol.instants import MILLISECOND, SECOND
from ...protocol.responses import DONE
from ...protocol.scalars import Number
from ..core.output import ResponseHandler
from ..core.replica import Replica
from .auth.caller import ArrivalTimes, Caller
from .auth.policy import POLICIES
from .router import NO_HANDLER, CommandRouter

_ORDER_TYPES: Final = (requests.BasicOrder, requests.ReplaceOrder, requests.AmendOrder)


def _to_probability(percent: Number | None) -> float:
    return 0.0 if percent is None else percent.apply_percent(10**9) / 10**9


class FaultProfile:
    """The faults of one participant, shared by all its connections."""

    def __init__(self, request: Disrupt) -> None:
        self.latency_ns = (request.latency_ms or 0) * MILLISECOND
        self.overload_probability = _to_probability(request.overload_percent)
        self.lost_response_probability = _to_probability(request.lose_answers_percent)
        self.prng = random.Random(request.seed)


class FaultInjector:
    def __init__(self, replica: Replica, router: CommandRouter) -> None:
        self._sequencer = replica.sequencer
        self._scheduler = replica.scheduler
        self._router = router
        self._profiles: dict[int, FaultProfile] = {}  # by participant id

    def configure(self, request: Disrupt, callers: list[Caller], handler: ResponseHandler) -> None:
        reference_data = ReferenceData(self._sequencer.engine.venue)
        if not reference_data.has_participant(request.mp_id) or reference_data.is_simulated(request.mp_id):
            raise invalid_field("mpId")
        if request.has_persistent_faults():
            self._profiles[request.mp_id] = FaultProfile(request)
        elif not request.disconnect:
            self._profiles.pop(request.mp_id, None)
        handler.on_response(DONE, [])
        for caller in callers:
            if caller.mp_id == request.mp_id:
                self.update_caller(caller)
                if request.disconnect:
                    caller.output.abandon()

    def update_caller(self, caller: Caller) -> None:
        caller.has_injected_faults = caller.mp_id in self._profiles
        is_delayed = self.get_delay_seconds(caller, requests.BasicOrder) > 0
        caller.arrival_times = (caller.arrival_times or ArrivalTimes()) if is_delayed else None

    def get_delay_seconds(self, caller: Caller, kind: type[requests.Request]) -> float:
        """Returns the real time that a request of type `kind` must wait after its arrival."""
        profile, clock = self._profiles.get(caller.mp_id), self._scheduler.clock
        if profile is None or clock.is_frozen or POLICIES[kind].access != "trade":
            return 0.0
        return profile.latency_ns / SECOND / clock.speed

    def get_remaining_delay_seconds(self, caller: Caller, kind: type[requests.Request], pending_count: int) -> float:
        """Returns the remaining delay of the first of `pending_count` inputs. The adapter handles none until then."""
        waited = 0.0 if caller.arrival_times is None else caller.arrival_times.get_age_seconds(pending_count)
        return max(0.0, self.get_delay_seconds(caller, kind) - waited)

    def skip_frozen_latency(self, caller: Caller) -> None:
        """Advances a frozen clock by the latency of `caller`, which replaces waiting for it."""
        profile = self._profiles.get(caller.mp_id)
        if profile is not None and profile.latency_ns and self._scheduler.clock.is_frozen:
            self._scheduler.skip_time(profile.latency_ns)

    def submit(self, caller: Caller, request: requests.Request, handler: ResponseHandler) -> None:
        """Submits a trading request whose delay has elapsed, unless an injected overload rejects it."""
        profile = self._profiles.get(caller.mp_id)
        if profile is None:  # removed during the delay, and `configure` updates only callers that are still connected
            self._router.submit(request, caller.actor, handler)
            return
        self.skip_frozen_latency(caller)
        if isinstance(request, _ORDER_TYPES) and profile.prng.random() < profile.overload_probability:
            raise unavailable()
        is_response_lost = profile.prng.random() < profile.lost_response_probability
        needs_response = not is_response_lost or handler.can_be_resent()
        self._router.submit(request, caller.actor, handler if needs_response else NO_HANDLER)
        if is_response_lost:
            caller.output.abandon()
