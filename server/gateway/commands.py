"""Checks a caller's commands against its permissions, rate limits and disk quota, and submits them to the router."""

import asyncio
from typing import Any, Final

from ...engine.model.events import Event
from ...protocol.admin_requests import Disrupt
from ...protocol.errors import Rejection, unavailable
from ...protocol.requests import CancelAllAfter, CancelOrder, Request
from ...protocol.responses import DONE, Response
from ...protocol.validation import Checked, encode_journal_form, validate
from ..core.output import OutcomeUnknown, OutputBuffer, ResponseHandler
from ..core.sequencer import Sequencer
from .auth.access_control import AccessControl
from .auth.caller import Caller
from .auth.policy import Policy, get_policy
from .auth.rate_limits import ParticipantBuckets
from .fault_injection import FaultInjector
from .router import CommandRouter, LongCommand

_MAX_UNMETERED_CANCEL_BYTES: Final = 512  # a longer list of ids is journaled whole, even if it cancels only one order


async def require_durable(sequencer: Sequencer) -> None:
    """Waits until everything so far is durable, or raises OutcomeUnknown."""
    if not await sequencer.wait_until_durable():
        raise OutcomeUnknown


class Result(ResponseHandler):
    def __init__(self) -> None:
        self.has_response = False
        self.response: Response = DONE
        self.events: list[Event] = []  # includes other participants' events, which must not be shown to the caller

    def on_response(self, response: Response, events: list[Event]) -> None:
        self.has_response = True
        self.response = response
        self.events = list(events)


class _CapacityWaiter(OutputBuffer):
    """Waits for capacity in the open batch."""

    def __init__(self) -> None:
        self.resumed = asyncio.Event()

    def resume(self) -> None:
        self.resumed.set()


class Commands:
    def __init__(self, sequencer: Sequencer, router: CommandRouter, auth: AccessControl, faults: FaultInjector) -> None:
        self._sequencer = sequencer
        self._status = sequencer.status
        self._router = router
        self._auth = auth
        self._fault_injector = faults

    def submit(self, caller: Caller, request: Checked, handler: ResponseHandler) -> None:
        """Submits `request`, which has passed `AccessControl.admit`. Its response goes to `handler`."""
        policy, buckets = get_policy(type(request)), caller.buckets
        if policy.access != "trade" or not caller.may_trade:
            self._auth.require_access(caller, policy.access)
        if buckets is not None and buckets.per_instrument and policy.group == "trading":
            self._charge_instrument_limit(buckets, policy, request)
        if self._status.is_disk_low:
            self._admit_on_low_disk(caller, policy, request)
        if caller.has_injected_faults and policy.access == "trade":
            self._fault_injector.submit(caller, request, handler)
        elif policy.is_for_engine:
            self._router.submit(request, caller.actor, handler)
        elif isinstance(request, Disrupt):
            self._fault_injector.configure(request, list(self._auth.callers), handler)
        else:
            raise TypeError(f"{type(request).__name__} is not a command")

    def _admit_on_low_disk(self, caller: Caller, policy: Policy, request: Request) -> None:
        if policy.needs_disk:
            raise self._status.reject_for_low_disk()
        request_bytes = len(encode_journal_form(request))
        if isinstance(request, CancelAllAfter) or request_bytes > _MAX_UNMETERED_CANCEL_BYTES:
            self._sequencer.disk_space.admit_write(caller.mp_id, request_bytes)

    def _charge_instrument_limit(self, buckets: ParticipantBuckets, policy: Policy, request: Any) -> None:
        if self._auth.reference_data.find_listed_id(request.instrument) is not None:
            try:
                buckets.get_instrument_bucket(request.instrument).spend(policy.weight)
            except Rejection:
                buckets.trading.refund(policy.weight)
                raise

    async def submit_long(self, caller: Caller, request: LongCommand, handler: ResponseHandler) -> None:
        """Replaces `submit` for a `LongCommand`. Raises OutcomeUnknown if it stops midway."""
        self._auth.require_access(caller, "operate")
        await self._router.submit_long(request, caller.actor, handler, caller.output)

    async def apply(self, caller: Caller, request: Request) -> Result:
        """Validates and submits an admitted `request`, once the open batch has capacity and injected latency is over.

        The result is not durable yet, and has no response if fault injection has dropped it.
        """
        sequencer = self._sequencer
        while sequencer.is_full():
            waiter = _CapacityWaiter()
            sequencer.resume_later(waiter)
            await waiter.resumed.wait()
        sequencer.backlog += 1
        checked, result = validate(request), Result()
        if caller.has_injected_faults and (delay := self._fault_injector.get_delay_seconds(caller, type(request))):
            await asyncio.sleep(delay)
        self.submit(caller, checked, result)
        return result

    async def confirm_leadership(self, caller: Caller) -> None:
        """Returns once everything so far is durable and this server is known to lead, or else raises Rejection.

        Call it before telling `caller` that an order does not exist, since only the leader's state is current. It has
        the permission, weight and injected latency of a cancel.
        """
        self._auth.admit(caller, CancelOrder)
        if caller.has_injected_faults:
            await asyncio.sleep(self._fault_injector.get_delay_seconds(caller, CancelOrder))
            self._fault_injector.skip_frozen_latency(caller)
        self._router.confirm_leadership(caller.actor)
        await require_durable(self._sequencer)

    async def take_snapshot(self, caller: Caller) -> None:
        self._auth.require_access(caller, "operate")
        failure = await self._router.operations.take_snapshot()
        if failure is not None:
            raise unavailable(hint=failure)
