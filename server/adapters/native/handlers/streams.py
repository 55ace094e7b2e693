"""Subscriptions to event streams and account state."""

from .....protocol import qualifiers
from .....protocol.queries import AccountState, DepthStream, PrivateStream
from ....gateway import ALL, Topic
from ..account_messages import serialize_balances, serialize_positions
from ..call import Call
from ..context import Context
from ..event_streams import BookEventStream, EventStream, LedgerStream, OwnTradeStream, ReportStream
from ..state_streams import AccountStream

_PRIVATE_STREAMS: dict[str, tuple[type[EventStream], Topic]] = {
    qualifiers.EXECUTION_REPORTS: (ReportStream, Topic.REPORTS),
    qualifiers.TRADES: (OwnTradeStream, Topic.FILLS),
    qualifiers.LEDGER_ENTRIES: (LedgerStream, Topic.LEDGER),
}
_ACCOUNT_SERIALIZERS = {qualifiers.ACCOUNT_BALANCE: serialize_balances, qualifiers.POSITIONS: serialize_positions}


def subscribe_private(context: Context, call: Call, request: PrivateStream) -> None:
    stream_type, topic = _PRIVATE_STREAMS[call.qualifier.name]
    stream = stream_type(call, context.encoder)
    mp_id = context.gateway.auth.resolve_participant(call.session.caller, request)
    if request.exclude_simulated:
        stream.start_without_simulated(topic, request.tracking_number)
    else:
        stream.start(topic, [mp_id], request.tracking_number)


def subscribe_depth(context: Context, call: Call, request: DepthStream) -> None:
    ids = context.gateway.reference_data.resolve_symbols(request.instruments) if request.instruments else [ALL]
    has_statuses = call.qualifier.name == qualifiers.ORDER_BOOK_DEPTH
    BookEventStream(call, context.depth, ids, has_statuses=has_statuses).start_after(request.tracking_number)


def subscribe_account(context: Context, call: Call, request: AccountState) -> None:
    mp_id = context.gateway.auth.resolve_participant(call.session.caller, request)
    stream = AccountStream(call, context.states, mp_id, _ACCOUNT_SERIALIZERS[call.qualifier.name])
    call.session.add_stream(call.sid, stream)
    stream.start()
