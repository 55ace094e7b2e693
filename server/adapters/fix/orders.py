"""Order entry handlers. An accepted request has no response other than its execution reports."""

from __future__ import annotations

from typing import Any, Final

from ....engine.model.events import Event, Report
from ....engine.queries import lookups
from ....protocol.decimals import to_number
from ....protocol.errors import Code, Rejection, invalid_field, unavailable
from ....protocol.requests import AmendOrder, BasicOrder, CancelOrder, MassCancel, Request
from ....protocol.responses import OrderChanged, OrderPlaced, OrdersCancelled, Response
from ....protocol.validation import Checked
from ...gateway import ResponseHandler
from . import requests
from .reports import ORDER_TYPE_CODES, ReportEncoder, RequestCorrelation
from .session.session import Session
from .wire.encoder import Values
from .wire.fields import CANCEL_SCOPES, DISPLAY_METHODS, ORDER_TYPES, SIDES, BusinessReason
from .wire.parser import Message

_SINGLE_ORDER_RESPONSES: Final = (OrderPlaced, OrderChanged)
_UNMETERED_CODES: Final = frozenset({Code.RATE_LIMITED, Code.NO_PERMISSION, Code.UNAVAILABLE})
_REPLAY_TEXT: Final = "Exchange is unavailable: this resent request may have been answered before; send a new one"
_BUSINESS_REASONS: Final[dict[int, BusinessReason]] = {
    Code.NO_PERMISSION: BusinessReason.NOT_AUTHORIZED,
    Code.UNAVAILABLE: BusinessReason.APPLICATION_NOT_AVAILABLE,
    Code.UNKNOWN_INSTRUMENT: BusinessReason.UNKNOWN_SECURITY,
}


def send_business_reject(
    session: Session, message: Message, reason: BusinessReason, text: str, *, is_metered: bool
) -> None:
    request_fields = {"RefSeqNum": message.get_uint("MsgSeqNum"), "RefMsgType": message.msg_type}
    reason_fields = {"BusinessRejectRefID": message.values.get("ClOrdID"), "BusinessRejectReason": reason, "Text": text}
    session.send_no_op_response("j", {**request_fields, **reason_fields}, None, is_metered=is_metered)


def count_rejection(session: Session, rejection: Rejection) -> None:
    session.gateway.count_rejection(rejection)
    if rejection.code in _UNMETERED_CODES:
        session.count_unmetered_response()


def reject_as_business(session: Session, message: Message, rejection: Rejection) -> None:
    reason = _BUSINESS_REASONS.get(rejection.code, BusinessReason.OTHER)
    send_business_reject(session, message, reason, rejection.message, is_metered=rejection.code not in _UNMETERED_CODES)


def find_open_order(session: Session, order_ids: dict[str, Any]) -> Report | None:
    """Returns the participant's open order that matches `order_ids`, a result of `parse_order_ids`."""
    ids = order_ids.get("order_id"), order_ids.get("client_order_id"), order_ids.get("mp_order_id")
    return session.gateway.queries.get_own_view(session.caller, lookups.find_order_report, *ids)


class OrderHandler(ResponseHandler):
    def __init__(self, session: Session, message: Message, encoder: ReportEncoder) -> None:
        self.session = session
        self.message = message
        self.encoder = encoder

    def run(self) -> None:
        session = self.session
        try:
            session.gateway.auth.admit(session.caller, self.get_request_type())
            if "PossResend" in self.message.values and self._is_duplicate():
                self.reject_duplicate()
                return
            if session.numbers.next_in <= session.numbers.replay_limit and self.message.msg_type != "F":
                raise Rejection(Code.UNAVAILABLE, _REPLAY_TEXT)  # a single-order cancel is safe to repeat
            if session.are_reports_deferred and self.message.msg_type in ("D", "G"):
                raise unavailable()  # the disk may have space again, but this session cannot store reports
            session.gateway.commands.submit(session.caller, self.build_request(), self)
        except Rejection as rejection:
            self.fail(rejection)

    def _is_duplicate(self) -> bool:
        session, store = self.session, self.session.store
        if store is None or not self.message.get_flag("PossResend"):
            return False
        throttle = session.gateway.create_throttle(session.caller)
        is_duplicate = store.has_seen_request(self.message.get_text("ClOrdID"))
        if throttle.should_yield():  # the search is linear, so a long one is charged to the participant's time budget
            session.block_requests(throttle.pause())
        return is_duplicate

    def reject_duplicate(self) -> None:
        """Sends nothing, as the session protocol requires: a rejection would contradict the original response."""

    def get_request_type(self) -> type[Request]:
        raise NotImplementedError

    def build_request(self) -> Checked:
        raise NotImplementedError

    def send_order_reject(self, rejection: Rejection) -> None:
        raise NotImplementedError

    def send_rejection(self, msg_type: str, values: Values, rejection: Rejection) -> None:
        request_id, is_metered = self.message.get_text("ClOrdID"), rejection.code not in _UNMETERED_CODES
        self.session.send_no_op_response(msg_type, values, request_id, is_metered=is_metered)

    def on_response(self, response: Response, events: list[Event]) -> None:
        self.session.consecutive_rejections = 0
        if events:
            order_id = response.order_id if isinstance(response, _SINGLE_ORDER_RESPONSES) else 0
            epoch, request_id = self.session.numbers.epoch, self.message.get_text("ClOrdID")
            first, last = events[0].tracking, events[-1].tracking
            self.encoder.correlation = RequestCorrelation(epoch, request_id, order_id, first, last)
            if self.session.store is not None:
                self.session.store.add_request_id(request_id)

    def can_be_resent(self) -> bool:
        return True

    def fail(self, rejection: Rejection) -> None:
        if rejection.code == Code.NO_PERMISSION:
            reject_as_business(self.session, self.message, rejection)
        else:
            self.send_order_reject(rejection)
        count_rejection(self.session, rejection)

    def copy_fields(self, *names: str) -> Values:
        return {name: self.message.values.get(name) for name in names}


class NewOrderHandler(OrderHandler):
    def get_request_type(self) -> type[Request]:
        return BasicOrder

    def build_request(self) -> Checked:
        return requests.parse_new_order(self.message)

    def reject_duplicate(self) -> None:
        raise Rejection(Code.DUPLICATE_MP_ORDER_ID, "ClOrdID(11) was received before")

    def send_order_reject(self, rejection: Rejection) -> None:
        session, side = self.session, self.message.get_text("Side")
        fields = {
            **self.copy_fields("ClOrdID", "Symbol"),
            "ExecID": session.get_next_message_id(),
            "OrderID": -1,
            "ExecType": "8",
            "OrdStatus": "8",
            "OrdRejReason": rejection.code,
            "Side": side if side in SIDES else "1",
            "CumQty": 0,
            "LeavesQty": 0,
            "Text": rejection.message,
            "NoPartyIDs": self.encoder.reference_data.build_parties(None, session.caller.mp_id),
        }
        self.send_rejection("8", fields, rejection)


class CancelHandler(OrderHandler):
    def get_request_type(self) -> type[Request]:
        return CancelOrder

    def build_request(self) -> Checked:
        return requests.parse_cancel(self.message)

    def send_order_reject(self, rejection: Rejection) -> None:
        fields = {**self.copy_fields("ClOrdID", "OrigClOrdID"), "OrderID": "NONE", "OrdStatus": "8"}
        fields["CxlRejResponseTo"] = "1" if self.message.msg_type == "F" else "2"
        self.send_rejection("9", {**fields, "CxlRejReason": rejection.code, "Text": rejection.message}, rejection)


class AmendHandler(CancelHandler):
    def get_request_type(self) -> type[Request]:
        return AmendOrder

    def build_request(self) -> Checked:
        message, session = self.message, self.session
        side, order_type = message.get_choice("Side", SIDES), message.get_choice("OrdType", ORDER_TYPES)
        order_ids = requests.parse_order_ids(message)
        order = find_open_order(session, order_ids)
        if order is None:
            return requests.parse_amend(message, order_ids, removed=None)
        if order.side != side:
            raise invalid_field("side", "it cannot change")
        if ORDER_TYPE_CODES[order.order_type] != ORDER_TYPE_CODES[order_type]:
            raise invalid_field("orderType", "it cannot change")
        if "DisplayMethod" in message.values:
            method = None if order.terms is None else order.terms.display_method
            if message.get_choice("DisplayMethod", DISPLAY_METHODS) != (method or "DisplayQuantity"):
                raise invalid_field("displayMethod", "it cannot change")
        requests.require_same_account(message, order, self.encoder.reference_data.get_firm_party(order.mp_id))
        precision = self.encoder.reference_data.get_instrument(order.instrument_id).quantity_precision
        return requests.parse_amend(message, {"order_id": order.order_id}, removed=to_number(order.removed, precision))


class MassCancelHandler(OrderHandler):
    def get_request_type(self) -> type[Request]:
        return MassCancel

    def run(self) -> None:
        self.message.get_choice("MassCancelRequestType", CANCEL_SCOPES)  # validated first, since a rejection repeats it
        self._parse_target_parties()
        super().run()

    def build_request(self) -> Checked:
        return requests.parse_mass_cancel(self.message)

    def on_response(self, response: Response, events: list[Event]) -> None:
        assert isinstance(response, OrdersCancelled)
        super().on_response(response, events)
        skipped = ", ".join(response.skipped_instruments)
        text = skipped and f"Orders stay on these instruments, which take no requests now: {skipped}"
        outcome = {"MassCancelResponse": "1", "TotalAffectedOrders": response.number_of_orders, "Text": text}
        report = self._build_report(outcome)
        if events:
            self.session.send_fields("r", report)
        else:
            self.session.send_no_op_response("r", report, self.message.get_text("ClOrdID"), is_metered=True)

    def send_order_reject(self, rejection: Rejection) -> None:
        outcome = {"MassCancelResponse": "0", "MassCancelRejectReason": rejection.code, "Text": rejection.message}
        self.send_rejection("r", self._build_report(outcome), rejection)

    def _parse_target_parties(self) -> list[Values]:
        entries = self.message.get_group("NoTargetPartyIDs")
        return [{**entry.values, "TargetPartyRole": entry.get_int("TargetPartyRole")} for entry in entries]

    def _build_report(self, outcome: Values) -> Values:
        fields = {"NoTargetPartyIDs": self._parse_target_parties(), **outcome}
        fields["MassActionReportID"] = self.session.get_next_message_id()
        return self.copy_fields("ClOrdID", "MassCancelRequestType") | fields
