"""Drop copy: order status queries, and capture reports for a participant's trades of the current trading day."""

import asyncio
from collections.abc import Iterator
from functools import partial

from ....engine.model.busts import TradeSide
from ....engine.model.events import Event, Report, TradeCancel
from ....engine.model.terms import OrderTerms
from ....engine.queries import cost_estimates, lookups, views
from ....protocol.errors import Code, Rejection
from ....protocol.queries import AccountState, OpenOrders, TradeHistory
from ...gateway import Topic
from ..common.session import SessionStream
from .orders import count_rejection, find_open_order, reject_as_business, send_business_reject
from .reference_data import FixReferenceData
from .reports import ACCOUNT_TYPE_CODES, SIDE_CODES, ReportEncoder, get_cl_ord_id
from .requests import parse_order_ids, parse_subscription_type
from .session.session import Session
from .wire.encoder import Values, encode_body
from .wire.fields import FIELDS, BusinessReason, encode_field
from .wire.parser import Message, missing_tag
from .wire.values import format_day, format_timestamp, sanitize

_DONE, _UNSUPPORTED_TYPE, _NOT_AUTHORIZED, _OTHER = 0, 8, 9, 99
_ACCEPTED, _REJECTED = 0, 2
_MAX_DAYS_BEHIND = 7  # otherwise one expired instrument makes every request read the journal from its last day
_MAX_DAYS_AHEAD = 1  # a trading day is named after a local day, which may begin on the previous UTC day


async def send_order_status(encoder: ReportEncoder, session: Session, message: Message) -> None:
    session.gateway.auth.admit(session.caller, AccountState)
    order_ids = parse_order_ids(message, "ClOrdID")
    if not order_ids:
        raise missing_tag("ClOrdID")
    order, request_id = find_open_order(session, order_ids), message.values.get("OrdStatusReqID")
    instrument_id = session.gateway.reference_data.find_listed_id(message.get_text("Symbol"))
    if order is None or order.instrument_id != instrument_id:
        # An ExecutionReport requires an OrdStatus, and Rejected would be wrong for a filled order.
        send_business_reject(session, message, BusinessReason.UNKNOWN_ID, "No open order has this id", is_metered=True)
    else:
        request_fields = "" if request_id is None else encode_field("OrdStatusReqID", sanitize(request_id))
        session.send_transient("8", encoder.encode_status(order, request_fields))


async def send_mass_status(encoder: ReportEncoder, session: Session, message: Message) -> None:
    gateway, caller, request_id = session.gateway, session.caller, message.get_text("MassStatusReqID")
    gateway.auth.admit(caller, OpenOrders)
    message.get_choice("MassStatusReqType", dict(FIELDS["MassStatusReqType"].values))
    prefix = encode_field("MassStatusReqID", sanitize(request_id)) + encode_field("LastRptRequested")

    def read() -> Iterator[bytes]:
        orders = gateway.queries.get_view(caller, views.list_open_orders, caller.mp_id)
        bodies = (encoder.encode_status(order, prefix + ("Y" if order is orders[-1] else "N")) for order in orders)
        return bodies if orders else iter([_encode_no_open_orders(request_id)])

    async def send_all(bodies: Iterator[bytes] | None) -> None:
        throttle = gateway.create_throttle(caller)
        try:
            for body in bodies or await gateway.forked_queries.run(caller, read):
                if throttle.should_yield():
                    await throttle.pause()
                session.send_transient("8", body)
        except Rejection as rejection:
            reject_as_business(session, message, rejection)

    is_large = gateway.forked_queries.is_large(partial(cost_estimates.estimate_open_orders, caller.mp_id))
    session.block_requests(send_all(None if is_large else read()))


def _encode_no_open_orders(request_id: str) -> bytes:
    fields = {"ExecID": 0, "OrderID": -1, "ExecType": "I", "OrdStatus": "8", "Side": "1", "Text": "No open orders"}
    fields |= {"MassStatusReqID": request_id, "LastRptRequested": True, "CumQty": 0, "LeavesQty": 0}
    return encode_body("8", fields)


async def handle_trade_capture(reference_data: FixReferenceData, session: Session, message: Message) -> None:
    mode, request_id = parse_subscription_type(message), message.get_text("TradeRequestID")
    capture = TradeCapture(reference_data, session, request_id, message.get_uint("TradeRequestType"))
    try:
        if mode == "Unsubscribe":
            capture.unsubscribe()
        else:
            session.gateway.auth.admit(session.caller, TradeHistory)
            capture.start(is_subscription=mode == "Subscribe")
    except Rejection as rejection:
        capture.acknowledge(_NOT_AUTHORIZED if rejection.code == Code.NO_PERMISSION else _OTHER, rejection.message)
        count_rejection(session, rejection)


class TradeCapture(SessionStream):
    def __init__(self, reference_data: FixReferenceData, session: Session, request_id: str, request_type: int) -> None:
        super().__init__()
        self._reference_data = reference_data
        self._session = session
        self._request_id = request_id
        self._request_type = request_type
        self._name = f"trades {request_id}"
        self._days: dict[int, int] = {}
        self._snapshot_end = session.gateway.last_tracking
        self._is_subscription = False
        self._is_in_snapshot = True
        self._buffered_trade: Values | None = None  # the snapshot's latest trade, held until LastRptRequested is known

    def acknowledge(self, result: int, text: str | None = None) -> None:
        request_fields = {"TradeRequestID": self._request_id, "TradeRequestType": self._request_type}
        status = _ACCEPTED if result == _DONE else _REJECTED
        outcome = {"TradeRequestResult": result, "TradeRequestStatus": status, "Text": text}
        self._session.send_transient_fields("AQ", request_fields | outcome)

    def unsubscribe(self) -> None:
        if not self._session.remove_stream(self._name):
            raise Rejection(Code.WRONG_FIELD, "No subscription has this TradeRequestID(568)")
        self.acknowledge(_DONE)

    def start(self, *, is_subscription: bool) -> None:
        session, gateway, caller = self._session, self._session.gateway, self._session.caller
        if self._request_type != 0:
            self.acknowledge(_UNSUPPORTED_TYPE, "TradeRequestType(569) must be 0")
            return
        if self._name in session.streams:
            raise Rejection(Code.WRONG_FIELD, "TradeRequestID(568) is already in use")
        days = gateway.queries.get_view(caller, lookups.get_trade_days)
        oldest_day = max(days.values(), default=0) - _MAX_DAYS_BEHIND
        self._is_subscription = is_subscription
        self._days = {instrument_id: day for instrument_id, day in days.items() if day >= oldest_day}
        first_days = [self._get_first_utc_day(instrument_id, day) for instrument_id, day in self._days.items() if day]
        after = gateway.queries.get_tracking_before_day(min(first_days)) if first_days else None
        session.add_stream(self._name, self)
        try:
            self.subscription = gateway.queries.subscribe(caller, Topic.FILLS, [caller.mp_id], after, self)
        except Rejection:
            session.remove_stream(self._name)
            raise
        self.acknowledge(_DONE)
        session.block_requests(self._end_snapshot_after(self.subscription.catch_up_task))

    def _get_first_utc_day(self, instrument_id: int, day: int) -> int:
        has_calendar = self._session.gateway.reference_data.get_instrument(instrument_id).calendar is not None
        return day - _MAX_DAYS_AHEAD if has_calendar else day

    async def _end_snapshot_after(self, catch_up_task: asyncio.Task[None] | None) -> None:
        if catch_up_task is not None:
            await asyncio.wait([catch_up_task])
        self._end_snapshot()
        if not self._is_subscription:
            self._session.remove_stream(self._name)

    def _end_snapshot(self) -> None:
        if not self._is_in_snapshot:
            return
        self._is_in_snapshot = False
        if self._buffered_trade is None:
            self.acknowledge(_OTHER, "No trades")
        else:
            self._session.send_transient_fields("AE", self._buffered_trade | {"LastRptRequested": True})

    def on_event(self, event: Event) -> None:
        assert isinstance(event, Report) and event.fill is not None
        if not self._session.is_open:  # for example after an overflow in the middle of a command
            self.stop()
            return
        fill, terms = event.fill, event.terms or OrderTerms()
        owner = TradeSide(
            mp_id=event.mp_id,
            order_id=event.order_id,
            is_maker=fill.is_maker,
            mp_order_id=event.mp_order_id,
            client_order_id=terms.client_order_id,
            account_type=terms.account_type,
            parties=terms.parties,
        )
        trade = self._serialize(event.instrument_id, fill.match_id, fill.price, event.change, event.side, owner)
        self._send(event, event.instrument_id, fill.trade_day, trade | {"TradeReportTransType": 0, "TrdType": 0})

    def on_trade_cancel(self, event: TradeCancel) -> None:
        past = event.trade
        trade = self._serialize(event.instrument_id, past.match_id, past.price, past.quantity, event.side, event.owner)
        self._send(event, event.instrument_id, past.trade_day, trade | {"TradeReportTransType": 1})

    def _serialize(
        self, instrument_id: int, match_id: int, price: int, quantity: int, side: str, owner: TradeSide
    ) -> Values:
        instrument = self._reference_data.get_instrument(instrument_id)
        side_fields = {
            "Side": SIDE_CODES[side],
            "NoPartyIDs": self._reference_data.build_parties(owner.parties, owner.mp_id),
            "AccountType": ACCOUNT_TYPE_CODES.get(owner.account_type or ""),
            "AggressorIndicator": not owner.is_maker,
            "OrderID": owner.order_id,
            "ClOrdID": get_cl_ord_id(owner.mp_order_id, owner.client_order_id),
        }
        return {
            "TradeRequestID": self._request_id,
            "LastRptRequested": False,
            "TradeID": match_id,
            "Symbol": instrument.symbol,
            "LastPx": instrument.format_price(price),
            "LastQty": instrument.format_quantity(quantity),
            "CopyMsgIndicator": True,
            "PreviouslyReported": False,
            "MultiLegReportingType": 1,
            "NoSides": [side_fields],
        }

    def _send(self, event: Event, instrument_id: int, day: int, trade: Values) -> None:
        trade |= {"TradeDate": format_day(day), "TransactTime": format_timestamp(event.time_ns)}
        if event.tracking > self._snapshot_end:
            self._end_snapshot()
            if self._is_subscription:
                self._session.send_fields("AE", trade)
        elif day == self._days.get(instrument_id):
            if self._buffered_trade is not None:
                self._session.send_transient_fields("AE", self._buffered_trade)
            self._buffered_trade = trade

    def on_end(self, rejection: Rejection) -> None:
        self._is_in_snapshot = False
        self._session.remove_stream(self._name)
        self.acknowledge(_OTHER, rejection.message)
