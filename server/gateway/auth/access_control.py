"""Authenticates callers, and enforces their permissions and rate limits."""

import itertools
import logging
import secrets
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from ....engine.model.actor import Actor
from ....engine.model.commands import Disconnect
from ....engine.model.specs import INSURANCE_FUND
from ....engine.queries.views import ReferenceData
from ....protocol.errors import Code, Rejection, invalid_field
from ....protocol.queries import PrivateRequest
from ....protocol.requests import Request
from ...config.settings import ApiKey, Settings
from ...core.event_bus import ALL
from ...core.output import DisconnectReason, OutputBuffer
from ...core.sequencer import Sequencer
from ..router import NO_HANDLER, CommandRouter
from .caller import Caller
from .nonce_store import FileNonceStore, NonceStore, compute_digest
from .policy import VIEW_ACCESS, Access, Policy, get_policy
from .rate_limits import RateLimits, TokenBucket

log: Final = logging.getLogger(__name__)

SignatureVerifier = Callable[[str], bool]
"""Returns whether the request was signed with the given secret. A `Rejection` counts as a failed login."""

_DUMMY_SECRET: Final = secrets.token_hex(24)
_NO_OUTPUT: Final = OutputBuffer()
_REUSED_NONCE_HINT: Final = "This login was used before; sign a new timestamp"
# A connection id is a server id followed by a counter. Its 62 bits fit a machine word in compiled code.
_SERVER_ID_BITS: Final = 30
_COUNTER_BITS: Final = 32


class AccessControl:
    def __init__(
        self, sequencer: Sequencer, router: CommandRouter, settings: Settings, on_login: Callable[[Caller], None]
    ) -> None:
        self.settings = settings
        self.rate_limits = RateLimits(settings)
        self.nonce_store: NonceStore = FileNonceStore(
            sequencer.journal.segments.disk, is_disk_low=lambda: sequencer.status.is_disk_low
        )
        self.callers: dict[Caller, None] = {}
        self.server_id = 0  # random in a cluster, so that the connection ids of two servers differ
        self._sequencer = sequencer
        self._router = router
        self._on_login = on_login
        self._connection_numbers = itertools.count(1)

    @property
    def reference_data(self) -> ReferenceData:
        return ReferenceData(self._sequencer.engine.venue)

    def apply_config(self, settings: Settings) -> None:
        self.settings = settings
        self.rate_limits.apply_config(settings)
        self.disconnect_all(DisconnectReason.KEY_REVOKED, self._has_revoked_key)
        if not settings.public_market_data:
            reason = DisconnectReason.LOGIN_NEEDED
            self.disconnect_all(reason, lambda caller: caller.key is None and caller.reads_without_login)

    def _has_revoked_key(self, caller: Caller) -> bool:
        return caller.key is not None and self.settings.keys.get(caller.key.name) != caller.key

    # Connections and authentication

    def connect(self, address: str, output: OutputBuffer) -> Caller:
        caller = Caller(address, output)
        self.callers[caller] = None
        return caller

    def authenticate(
        self, caller: Caller, api_key: str, is_signed_with: SignatureVerifier, *, cancel_on_disconnect: bool = False
    ) -> None:
        key = self._verify_key(caller, api_key, is_signed_with)
        self._log_in(caller, key, cancel_on_disconnect=cancel_on_disconnect)

    async def authenticate_once(
        self,
        caller: Caller,
        api_key: str,
        is_signed_with: SignatureVerifier,
        nonce: str,
        *,
        cancel_on_disconnect: bool = False,
    ) -> None:
        """Authenticates `caller`. With `single_use_logins`, rejects a `nonce` that `api_key` has used on any server.

        `nonce` must be signed, have one spelling, and expire for `is_signed_with` within `NONCE_TTL_SECONDS`.
        """
        key = self._verify_key(caller, api_key, is_signed_with)
        if self.settings.single_use_logins and not await self.nonce_store.consume(compute_digest(api_key, nonce)):
            raise Rejection(Code.AUTHENTICATION_FAILED, "Authentication failed", hint=_REUSED_NONCE_HINT)
        if self.settings.keys.get(api_key) != key:  # revoked during the await
            raise Rejection(Code.AUTHENTICATION_FAILED, "Authentication failed")
        self._log_in(caller, key, cancel_on_disconnect=cancel_on_disconnect)

    def _verify_key(self, caller: Caller, api_key: str, is_signed_with: SignatureVerifier) -> ApiKey:
        failures = self.rate_limits.failed_logins.get_bucket(f"{caller.address} {api_key[:200]}")
        failures.require(1)
        try:
            key = self.settings.keys.get(api_key)
            # An unknown key takes the same steps, so that timing does not reveal which keys exist.
            if is_signed_with(_DUMMY_SECRET if key is None else key.secret) and key is not None:
                if self.reference_data.is_configured(key.mp_id, key.owner):
                    return key
                log.warning("key %r is of a participant that the cluster's venue doesn't have", key.name)
            raise Rejection(Code.AUTHENTICATION_FAILED, "Authentication failed")
        except Rejection:
            failures.spend(1)
            raise

    def _log_in(self, caller: Caller, key: ApiKey, *, cancel_on_disconnect: bool) -> None:
        if caller.key is None:
            implied = {"anyone", "logged in", "market data"} if "read" in key.permissions else {"anyone", "logged in"}
            caller.key, caller.access = key, key.permissions | implied
            caller.buckets = self.rate_limits.get_buckets(key.mp_id)
            caller.may_trade = "trade" in caller.access
            caller.actor = Actor(key.mp_id, key.name, self._create_connection_id() if cancel_on_disconnect else 0)
            self._on_login(caller)
        elif caller.key.name != key.name:
            raise Rejection(Code.ALREADY_LOGGED_IN, "Create session failed")

    def _create_connection_id(self) -> int:
        return (self.server_id % (1 << _SERVER_ID_BITS) << _COUNTER_BITS) + next(self._connection_numbers)

    def disconnect(self, caller: Caller) -> None:
        """Removes `caller`, and cancels its orders if it requested that. Stop its subscriptions first."""
        del self.callers[caller]
        caller.output = _NO_OUTPUT  # breaks a reference cycle; see `gc_policy`
        if caller.cancels_on_disconnect:
            with suppress(Rejection):  # this server does not lead, and the next leader's `Start` cancels them
                self._router.submit(Disconnect(), caller.actor, NO_HANDLER)

    def disconnect_all(self, reason: DisconnectReason, predicate: Callable[[Caller], bool] | None = None) -> None:
        for caller in list(self.callers):
            if predicate is None or predicate(caller):
                caller.output.disconnect(reason)

    def count_connections(self, caller: Caller) -> Counter[int]:
        """Returns the number of connections by participant id."""
        self.require_access(caller, "operate")
        return Counter(connected.mp_id for connected in self.callers)

    # Permissions and rate limits

    def admit(self, caller: Caller, kind: type[Request]) -> None:
        """Charges a request of type `kind`. Call it before decoding, so that a flood is cheap."""
        self.charge(caller, get_policy(kind))

    def charge(self, caller: Caller, policy: Policy) -> None:
        """Checks the permission of `policy`, and takes its weight from the rate limit of `caller`."""
        buckets = caller.buckets
        if policy.access != "trade" or not caller.may_trade:
            self.require_access(caller, policy.access)
        if buckets is None:
            self.rate_limits.anonymous.get_bucket(caller.address).spend(policy.weight)
        elif policy.group == "trading":
            buckets.trading.spend(policy.weight)
        elif policy.group == "cancel":
            buckets.cancel.spend(policy.weight)
        elif policy.group == "query":
            buckets.query.spend(policy.weight)

    def require_access(self, caller: Caller, access: Access) -> None:
        if access in caller.access or access == "anyone":
            return
        if access == "market data" and self.settings.public_market_data:
            caller.reads_without_login = True
        elif caller.key is None:
            raise Rejection(Code.NOT_LOGGED_IN, "Invalid session")
        else:
            raise Rejection(Code.NO_PERMISSION, "Insufficient permissions")

    def require_view_access(self, caller: Caller, view: Callable[..., object]) -> None:
        """Checks that `caller` may see the result of `view`, which may have been read for another caller."""
        self.require_access(caller, VIEW_ACCESS[view])

    def require_participant_access(self, caller: Caller, mp_id: int) -> None:
        self.require_access(caller, "read")
        if mp_id != caller.mp_id:
            self.require_access(caller, "operate")

    def resolve_participant(self, caller: Caller, request: PrivateRequest) -> int:
        """Returns the id that `request` reads: the caller's, or for an operator any participant's or `ALL`."""
        named_id = caller.mp_id if request.mp_id is None else request.mp_id
        mp_id = ALL if request.all_participants else named_id
        self.require_participant_access(caller, mp_id)
        if mp_id not in (ALL, INSURANCE_FUND) and not self.reference_data.has_participant(mp_id):
            raise invalid_field("mpId")
        return mp_id

    def list_limited_buckets(self, caller: Caller) -> list[TokenBucket]:
        participant = self.rate_limits.get_buckets(caller.mp_id)
        buckets = [participant.trading, participant.cancel, participant.query]
        if participant.per_instrument:
            buckets += [participant.get_instrument_bucket(symbol) for symbol in self.reference_data.get_listed_ids()]
        return [bucket for bucket in buckets if bucket.capacity]
