"""Operator requests that do not map to a single engine command."""

from decimal import Decimal

from .....engine.queries import views
from .....engine.queries.cost_estimates import estimate_participants, estimate_state
from .....protocol import admin_requests as admin
from .....protocol.decimals import format_units
from .....protocol.errors import Rejection
from .....protocol.instants import format_instant
from .....protocol.plain_json import to_json
from .....protocol.responses import NetTrading, ParticipantList, ParticipantStatus
from ....gateway import Caller, Gateway, OutcomeUnknown
from ....gateway.router import LongCommand
from ..account_messages import serialize_ledger_totals
from ..call import Call
from ..context import Context
from .large_responses import send_query_result


def submit_long(context: Context, call: Call, request: LongCommand) -> None:
    """Submits a command that may span several batches. Later requests on the connection wait."""

    async def submit() -> None:
        try:
            await context.gateway.commands.submit_long(call.session.caller, request, call)
        except Rejection as rejection:
            call.fail(rejection)
        except OutcomeUnknown:
            call.session.abandon()
        else:
            if isinstance(request, admin.AdvanceClock):
                context.barriers.announce_clock_step()

    call.session.block_requests(submit())


def take_snapshot(context: Context, call: Call, request: admin.TakeSnapshot) -> None:
    async def take() -> None:
        await context.gateway.commands.take_snapshot(call.session.caller)
        call.respond({})

    call.run_in_order(take)


def send_participants(context: Context, call: Call, request: admin.Participants) -> None:
    gateway, caller = context.gateway, call.session.caller
    send_query_result(call, estimate_participants, lambda: [_encode_participants(gateway, caller, request)])


def _encode_participants(gateway: Gateway, caller: Caller, request: admin.Participants) -> bytes:
    connections = gateway.auth.count_connections(caller)
    rows = [
        ParticipantStatus(
            mp_id=participant.mp_id,
            mp_name=participant.name,
            blocked=participant.is_blocked,
            simulated=gateway.reference_data.is_simulated(participant.mp_id),
            connections=connections[participant.mp_id],
            open_orders=participant.open_orders,
            instruments=[_build_net_trading(trading, gateway.reference_data) for trading in participant.trading],
        )
        for participant in gateway.queries.get_view(caller, views.list_participants)
    ]
    return to_json(ParticipantList(rows, gateway.last_tracking if request.numbered else None))


def _build_net_trading(trading: views.NetTrading, reference_data: views.ReferenceData) -> NetTrading:
    spec = reference_data.get_instrument(trading.instrument_id)
    return NetTrading(
        instrument=spec.symbol,
        net_quantity=Decimal(format_units(trading.quantity, spec.quantity_precision)),
        net_cash=Decimal(format_units(trading.cash, spec.price_precision + spec.quantity_precision)),
    )


def send_status(context: Context, call: Call, request: admin.Status) -> None:
    gateway = context.gateway

    def read() -> list[bytes]:
        fields = {
            "now": format_instant(gateway.now()),
            "role": gateway.get_role(),
            "lastTrackingNumber": gateway.last_tracking,
            "stateHash": gateway.queries.get_view(call.session.caller, views.get_state_hash),
        }
        return [to_json(fields)]

    send_query_result(call, estimate_state, read)


def send_ledger_totals(context: Context, call: Call, request: admin.LedgerTotals) -> None:
    caller = call.session.caller
    send_query_result(call, estimate_participants, lambda: [to_json(serialize_ledger_totals(context.gateway, caller))])
