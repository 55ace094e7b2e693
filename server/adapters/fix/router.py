"""Dispatches application messages to their handlers."""

from __future__ import annotations

import re
from typing import Final

from .orders import AmendHandler, CancelHandler, MassCancelHandler, NewOrderHandler, send_business_reject
from .queries import Query, run_query
from .reports import ReportEncoder
from .session.session import Application, Session
from .wire.fields import BusinessReason, RejectReason
from .wire.parser import Message, invalid_tag

_STANDARD_TYPE: Final = re.compile(r"[0-9A-HJ-NP-TV-Za-z]|[A-E][A-Z]|U\w{1,7}", re.ASCII)


class MessageRouter(Application):
    def __init__(self, encoder: ReportEncoder, queries: dict[str, Query]) -> None:
        self._encoder = encoder
        self._queries = queries

    def handle(self, session: Session, message: Message) -> None:
        msg_type = message.msg_type
        self._encoder.reference_data.check_instrument_details(message)
        if msg_type == "D":
            NewOrderHandler(session, message, self._encoder).run()
        elif msg_type == "F":
            CancelHandler(session, message, self._encoder).run()
        elif msg_type == "G":
            AmendHandler(session, message, self._encoder).run()
        elif msg_type == "q":
            MassCancelHandler(session, message, self._encoder).run()
        elif msg_type in self._queries:
            session.block_requests(run_query(self._queries[msg_type], session, message))
        elif _STANDARD_TYPE.fullmatch(msg_type) is None:
            raise invalid_tag(RejectReason.INVALID_MSGTYPE, "MsgType", "is not a type of message")
        elif msg_type != "j":  # otherwise two engines could reject each other's rejects forever
            reason = BusinessReason.UNSUPPORTED_MESSAGE_TYPE
            send_business_reject(session, message, reason, "Unsupported message type", is_metered=False)
            session.count_unmetered_response()
