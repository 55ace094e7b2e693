"""Authentication, and queries about the connection: ping, time, identity and rate limits."""

import asyncio
import hmac
import time

from msgspec import Raw

from .....protocol import queries
from .....protocol.errors import Code, Rejection
from .....protocol.instants import MILLISECOND, format_instant, to_epoch_day
from .....protocol.signature import sign
from ..api_version import get_version_fields
from ..barriers import get_catch_up_tasks
from ..call import Call
from ..context import Context

_MAX_SKEW_MS = 30_000


def create_session(context: Context, call: Call, request: queries.CreateSession) -> None:
    def is_signed_with(secret: str) -> bool:
        if abs(request.timestamp - time.time_ns() // MILLISECOND) > _MAX_SKEW_MS:
            raise Rejection(Code.WRONG_TIMESTAMP, "Wrong timestamp")
        expected = sign(request.api_key, request.timestamp, secret)
        return hmac.compare_digest(expected.encode(), request.signature.lower().encode())

    auth, session, caller = context.gateway.auth, call.session, call.session.caller
    nonce, cancels = str(request.timestamp), bool(request.cancel_on_disconnect)

    def complete_login() -> None:
        session.is_identified = True
        session.connection.mark_authenticated()
        call.respond({})

    async def log_in_once() -> None:
        await auth.authenticate_once(caller, request.api_key, is_signed_with, nonce, cancel_on_disconnect=cancels)
        complete_login()

    if context.gateway.settings.single_use_logins:
        call.run_in_order(log_in_once)
    else:
        auth.authenticate(caller, request.api_key, is_signed_with, cancel_on_disconnect=cancels)
        complete_login()


def ping(context: Context, call: Call, body: Raw) -> None:
    session = call.session

    def respond() -> None:
        context.barriers.flush_streams(session)
        call.respond_json(bytes(body))

    async def respond_after_catch_up() -> None:
        await asyncio.wait(tasks)
        if context.gateway.is_state_trusted:
            respond()

    tasks = get_catch_up_tasks(session)
    if tasks:
        session.block_requests(respond_after_catch_up())
    else:
        respond()


def send_time(context: Context, call: Call, request: queries.Time) -> None:
    gateway = context.gateway
    fields: dict[str, object] = {
        "now": format_instant(gateway.now()),
        "serverTime": format_instant(time.time_ns()),
        "lastTrackingNumber": gateway.last_tracking,
        "venueId": gateway.venue_id,
    }
    if gateway.venue_spec.simulations:
        fields["simulated"] = True
    fields |= get_version_fields(gateway.reference_data)
    if request.day is not None:
        gateway.queries.require_stored_day(to_epoch_day(request.day))
        fields["trackingNumberBeforeDay"] = gateway.queries.get_tracking_before_day(to_epoch_day(request.day))
    call.respond(fields)


def send_identity(context: Context, call: Call, request: queries.WhoAmI) -> None:
    key = call.session.caller.key
    assert key is not None
    call.respond({"mpId": key.mp_id, "mpName": key.owner, "apiKey": key.name, "permissions": sorted(key.permissions)})


def send_rate_limits(context: Context, call: Call, request: queries.RateLimits) -> None:
    groups = [
        {
            "group": bucket.group,
            "capacity": bucket.capacity,
            "remaining": max(0, bucket.get_remaining()),
            "retryAfter": bucket.get_seconds_until(1),
        }
        for bucket in context.gateway.auth.list_limited_buckets(call.session.caller)
    ]
    call.respond({"groups": groups})
