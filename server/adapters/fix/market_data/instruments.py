"""Serves SecurityListRequest and SecurityStatusRequest."""

from .....engine.model.events import Event, StatusChange
from .....engine.queries import views
from .....protocol import queries
from .....protocol.errors import Code, Rejection, unknown_instrument
from ....gateway import Gateway, Topic
from ...common.session import SessionStream
from ..reference_data import FixReferenceData
from ..requests import parse_subscription_type
from ..session.session import Session
from ..wire.encoder import Values
from ..wire.fields import TRADING_STATUSES, invert_codes
from ..wire.parser import Message

_SECURITY_TYPES = {"spot": "SPOT", "future": "FUT", "perpetual": "FUT", "book": "Other"}
_STATUS_CODES = invert_codes(TRADING_STATUSES)
_VALID, _INVALID = 0, 1
_REQUEST_TYPE_NOT_SUPPORTED = 3


def _unsubscribe(session: Session, name: str) -> None:
    if not session.remove_stream(name):
        raise Rejection(Code.WRONG_FIELD, "No subscription has this id")


def _subscribe(session: Session, name: str, stream: SessionStream) -> None:
    if name in session.streams:
        raise Rejection(Code.WRONG_FIELD, "The request's id is already in use")
    session.add_stream(name, stream)


class SecurityLists:
    def __init__(self, gateway: Gateway, reference_data: FixReferenceData) -> None:
        self._gateway = gateway
        self._reference_data = reference_data
        self.streams: dict[SecurityList, None] = {}
        self._spec = gateway.venue_spec

    async def handle_request(self, session: Session, message: Message) -> None:
        self._gateway.auth.admit(session.caller, queries.InstrumentList)
        mode, stream = parse_subscription_type(message), SecurityList(self, session, message.get_text("SecurityReqID"))
        if message.get_text("SecurityListRequestType") != "4":
            result = {"SecurityRequestResult": _INVALID, "SecurityRejectReason": _REQUEST_TYPE_NOT_SUPPORTED}
            stream.send({**result, "Text": "SecurityListRequestType(559) must be 4"})
        elif mode == "Unsubscribe":
            _unsubscribe(session, stream.name)
        else:
            if mode == "Subscribe":
                _subscribe(session, stream.name, stream)
                stream.register(self.streams)
            stream.start()

    def refresh(self) -> None:
        spec = self._gateway.venue_spec
        if spec is not self._spec:
            self._spec = spec
            for stream in list(self.streams):
                stream.refresh()

    def serialize_listing(self, listing: views.Listing) -> Values:
        spec, instrument = listing.spec, self._reference_data.get_instrument(listing.id)
        return {
            **instrument.get_fields(),
            "SecurityType": _SECURITY_TYPES[spec.kind],
            "SecurityStatus": 1 if spec.enabled and not listing.is_retired else 2,
            "SecurityDesc": spec.description or spec.symbol,
            "Currency": spec.quote,
            "InstrumentPricePrecision": spec.price_precision,
            "MinPriceIncrement": instrument.format_price(spec.tick_size),
            "LowLimitPrice": instrument.format_price(spec.min_price),
            "HighLimitPrice": None if spec.max_price is None else instrument.format_price(spec.max_price),
            "QuantityPrecision": spec.quantity_precision,
            "QuantityIncrement": instrument.format_quantity(spec.quantity_increment),
            "TradeVolType": 0,
            "MinTradeVol": instrument.format_quantity(spec.min_quantity),
            "MaxTradeVol": None if spec.max_quantity is None else instrument.format_quantity(spec.max_quantity),
        }


class SecurityList(SessionStream):
    def __init__(self, lists: SecurityLists, session: Session, request_id: str) -> None:
        super().__init__()
        self._lists = lists
        self._session = session
        self._request_id = request_id
        self.name = f"securities {request_id}"
        self._sent: dict[int, Values] = {}

    def send(self, values: Values) -> None:
        defaults = {"SecurityReqID": self._request_id, "SecurityRequestResult": _VALID}
        self._session.send_transient_fields("y", defaults | values)

    def start(self) -> None:
        *others, last = [[definition] for definition in self._collect_changes()] or [[]]
        for definitions in others:
            self.send({"LastFragment": False, "NoRelatedSym": definitions})
        self.send({"LastFragment": True, "NoRelatedSym": last})

    def refresh(self) -> None:
        try:
            for definition in self._collect_changes():
                self.send({"NoRelatedSym": [definition]})
        except Rejection as rejection:  # market data is no longer public
            self._session.remove_stream(self.name)
            self.send({"SecurityRequestResult": _INVALID, "Text": rejection.message})

    def _collect_changes(self) -> list[Values]:
        previous, self._sent = self._sent, {}
        for listing in self._session.gateway.queries.get_view(self._session.caller, views.get_listings):
            if not listing.is_retired or listing.id in previous:
                self._sent[listing.id] = self._lists.serialize_listing(listing)
        return [fields for instrument_id, fields in self._sent.items() if fields != previous.get(instrument_id)]


async def handle_security_status(session: Session, message: Message) -> None:
    gateway, caller, symbol = session.gateway, session.caller, message.get_text("Symbol")
    mode, request_id = parse_subscription_type(message), message.get_text("SecurityStatusReqID")
    gateway.auth.admit(caller, queries.DepthStream if mode == "Subscribe" else queries.LightTickers)
    name, stream = f"status {request_id}", SecurityStatus(session, request_id, symbol)
    if mode == "Unsubscribe":
        _unsubscribe(session, name)
        return
    instrument_id = gateway.reference_data.find_listed_id(symbol)
    if instrument_id is None:
        raise unknown_instrument(symbol)
    status = gateway.queries.get_view(caller, views.get_ticker, instrument_id).status
    if mode == "Subscribe":
        _subscribe(session, name, stream)
        stream.subscription = gateway.queries.subscribe(caller, Topic.DEPTH, [instrument_id], None, stream)
    stream.send(status)


class SecurityStatus(SessionStream):
    def __init__(self, session: Session, request_id: str, symbol: str) -> None:
        super().__init__()
        self._session = session
        self._ids = {"SecurityStatusReqID": request_id, "Symbol": symbol}
        self._status = ""

    def send(self, status: str) -> None:
        if status != self._status:
            self._status = status
            self._session.send_transient_fields("f", {**self._ids, "SecurityTradingStatus": _STATUS_CODES[status]})

    def on_event(self, event: Event) -> None:
        if not isinstance(event, StatusChange):
            return
        if event.status == "Disabled" or event.market_status == "Closed":
            self.send("Closed")
        elif event.trading_status == "Halt":
            self.send("Halted")
        else:
            self.send("Trading" if event.market_status == "Opened" else event.market_status)
