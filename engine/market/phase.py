"""An instrument's phase, its legal transitions, and what each state allows. `phases/` performs the transitions."""

from typing import Final, Literal

from ...protocol.enums import ListingStatus, MarketModel, MarketStatus, Side, TradingStatus
from ...protocol.errors import Code, Rejection
from ..book.order import Order, Participant
from ..model.calendars import Calendar
from ..model.instrument import InstrumentContext
from .context import VenueContext

Transition = Literal["open", "call", "cross", "uncross", "close"]
TradingState = Literal["Suspended", "Disabled", "Closed", "Halted", "AuctionCall", "AuctionCrossing", "Opened"]

TRANSITIONS: Final[dict[tuple[MarketStatus, Transition], MarketStatus]] = {
    ("Closed", "open"): "Opened",
    ("Opened", "call"): "AuctionCall",
    ("Opened", "close"): "Closed",
    ("AuctionCall", "call"): "AuctionCall",
    ("AuctionCall", "cross"): "AuctionCrossing",
    ("AuctionCall", "uncross"): "Opened",
    ("AuctionCall", "close"): "Closed",
    ("AuctionCrossing", "call"): "AuctionCall",
    ("AuctionCrossing", "uncross"): "Opened",
    ("AuctionCrossing", "close"): "Closed",
}

# The rejection of a participant's request in each state that accepts none.
REJECTIONS: Final[dict[TradingState, tuple[int, str]]] = {
    "Suspended": (Code.TRADING_NOT_ALLOWED, "Trading is not allowed"),
    "Disabled": (Code.INSTRUMENT_DISABLED, "Instrument trading is not allowed"),
    "Closed": (Code.MARKET_CLOSED, "Market is closed"),
    "Halted": (Code.HALTED, "Instrument trading is halt"),
    "AuctionCrossing": (Code.AUCTION_RULES, "Trading is not allowed during crossing"),
}


def require_active(venue: VenueContext, participant: Participant) -> None:
    if venue.suspended or participant.blocked:
        raise Rejection(*REJECTIONS["Suspended"])


class Auction:
    def __init__(
        self, *, scheduled: bool, crossing_ns: int = 0, issuer_id: int | None = None, issuer_side: Side | None = None
    ) -> None:
        self.scheduled = scheduled
        self.crossing_ns = crossing_ns
        self.issuer_id = issuer_id
        self.issuer_side: Side | None = issuer_side
        self.overdue = False  # its uncrossing became due during a halt
        self.issuer_orders: list[Order] = []  # this and the next cache a search, and are not part of the state
        self.last_scanned_order_id = 0


class Phase:
    """`status` follows the calendar and the auctions. Halts, suspension and the listing override it in `state`."""

    def __init__(self, instrument: InstrumentContext, venue: VenueContext) -> None:
        self._instrument = instrument
        self._venue = venue
        self.status: MarketStatus = "Closed"
        self.calendar: Calendar | None = None
        self.auction: Auction | None = None
        self.last_scheduled_ns = -1  # the start of the latest scheduled auction, so that none runs twice
        self.trade_day = 0
        self.halted = False
        self.is_closed_manually = False
        self.listed = False
        self.expired = False
        self.retired = False
        self.faulted = False
        self.held_timers: list[tuple[int, int]] = []  # timers that became due while faulted
        self.published: tuple[ListingStatus, TradingStatus, MarketStatus] | None = None

        self.state: TradingState = "Disabled"  # this and the following are derived by `refresh`
        self.continuous = False
        self.market_model: MarketModel = "T"

    def is_listed(self) -> bool:
        return self._instrument.spec.enabled and self.listed and not self.expired and not self.retired

    def refresh(self) -> None:
        if self._venue.suspended:
            self.state = "Suspended"
        elif not self.is_listed():
            self.state = "Disabled"
        elif self.halted and self.status != "Closed":
            self.state = "Halted"
        else:
            self.state = self.status
        self.continuous = self.state == "Opened"
        if self.auction is None:
            self.market_model = "T"
        else:
            self.market_model = "A" if self.auction.scheduled else "UA"

    def get_statuses(self) -> tuple[ListingStatus, TradingStatus, MarketStatus]:
        listing: ListingStatus = "Active" if self.is_listed() else "Disabled"
        trading: TradingStatus = "Halt" if self.halted or self._venue.suspended else "Trade"
        return listing, trading, self.status

    def is_accepting_requests(self) -> bool:
        return self.state not in REJECTIONS

    def check_trading(self, participant: Participant) -> None:
        if participant.blocked:
            raise Rejection(*REJECTIONS["Suspended"])
        if not self.continuous and not self.is_accepting_requests():
            if self.state == "AuctionCrossing":
                raise Rejection(*REJECTIONS[self.state], hint="requests are taken again once the auction has uncrossed")
            raise Rejection(*REJECTIONS[self.state])

    def apply_transition(self, transition: Transition) -> None:
        self.status = TRANSITIONS[self.status, transition]
