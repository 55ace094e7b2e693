"""Validates a MarketDataRequest, and starts the feed that it selects."""

from collections.abc import Hashable
from functools import partial

from .....protocol import queries
from .....protocol.requests import Request
from ....gateway import Gateway
from ...common.conflation import ConflationScheduler
from ..reference_data import FixInstrument, FixReferenceData
from ..session.session import Session
from ..wire.fields import SUBSCRIPTION_TYPES, MarketDataReason
from ..wire.parser import Message
from . import states
from .book_snapshot import BookSnapshot
from .events import TradeFeed
from .feeds import Feed, FeedSubscriber
from .states import BID, OFFER, FeedContext, StateFeed, encode_full_refresh

_DEPTHS = ("1", "5", "10", "20", "100")


class _Unsupported(Exception):
    def __init__(self, reason: MarketDataReason | None, text: str) -> None:
        super().__init__(text)
        self.reason = reason


async def _yield_control(session: Session) -> None:
    await session.wait_for_capacity()
    await session.get_budget().yield_control()


def _require_aggregation(message: Message, *, is_aggregated: bool) -> None:
    if "AggregatedBook" in message.values and message.get_flag("AggregatedBook") != is_aggregated:
        text = "AggregatedBook(266) must be Y for full refreshes, and N for the book's increments"
        raise _Unsupported(MarketDataReason.UNSUPPORTED_AGGREGATEDBOOK, text)


class MarketDataHandler:
    def __init__(self, gateway: Gateway, reference_data: FixReferenceData) -> None:
        self._gateway = gateway
        self._reference_data = reference_data
        self._scheduler = ConflationScheduler(gateway)
        self._feeds: dict[Hashable, Feed] = {}

    async def handle_request(self, session: Session, message: Message) -> None:
        for entry in message.get_group("NoRelatedSym"):
            self._reference_data.check_instrument_details(entry)
        subscriber = FeedSubscriber(session, message.get_text("MDReqID"), self._feeds)
        try:
            await self._serve(subscriber, message)
        except _Unsupported as error:
            subscriber.reject(error.reason, str(error))
            session.count_unmetered_response()

    async def _serve(self, subscriber: FeedSubscriber, message: Message) -> None:
        subscription_type = SUBSCRIPTION_TYPES.get(message.get_text("SubscriptionRequestType"))
        if subscription_type is None:
            raise _Unsupported(
                MarketDataReason.UNSUPPORTED_SUBSCRIPTIONREQUESTTYPE, "Wrong SubscriptionRequestType(263)"
            )
        if subscription_type == "Unsubscribe":
            if not subscriber.session.remove_stream(subscriber.name):
                raise _Unsupported(None, "No subscription has this MDReqID(262)")
            return
        if subscriber.name in subscriber.session.streams:
            raise _Unsupported(MarketDataReason.DUPLICATE_MDREQID, "MDReqID(262) is already in use")
        is_snapshot = subscription_type == "Snapshot"
        types = tuple(dict.fromkeys(entry.get_text("MDEntryType") for entry in message.get_group("NoMDEntryTypes")))
        update_type = message.values.get("MDUpdateType", "0" if is_snapshot else None)
        if update_type == "0":
            _require_aggregation(message, is_aggregated=True)
            await self._serve_full_refreshes(subscriber, message, types, is_snapshot=is_snapshot)
        elif update_type != "1":
            raise _Unsupported(MarketDataReason.UNSUPPORTED_MDUPDATETYPE, "MDUpdateType(265) must be 0 or 1")
        elif set(types) == {BID, OFFER}:
            if message.values.get("MarketDepth") != "0":
                raise _Unsupported(
                    MarketDataReason.UNSUPPORTED_MARKETDEPTH, "MarketDepth(264) must be 0 for increments"
                )
            _require_aggregation(message, is_aggregated=False)
            self._serve_orders(subscriber, message, is_snapshot=is_snapshot)
        elif types not in (("2",), ("A",)):
            raise _Unsupported(MarketDataReason.UNSUPPORTED_MDENTRYTYPE, "MDEntryType(269) must be 0 and 1, 2, or A")
        elif is_snapshot:
            raise _Unsupported(MarketDataReason.UNSUPPORTED_SUBSCRIPTIONREQUESTTYPE, "This feed has no snapshot")
        elif types == ("2",):
            self._serve_trades(subscriber, message)
        else:
            instruments = self._admit(subscriber, message, queries.AuctionFigures)
            await self._subscribe_to_state(subscriber, instruments, "auction", "X", states.build_auction)

    def _admit(self, subscriber: FeedSubscriber, message: Message, request_type: type[Request]) -> list[FixInstrument]:
        self._gateway.auth.admit(subscriber.session.caller, request_type)
        symbols = dict.fromkeys(entry.get_text("Symbol") for entry in message.get_group("NoRelatedSym"))
        instruments = []
        for symbol in symbols or [""]:
            instrument_id = self._gateway.reference_data.find_listed_id(symbol)
            if instrument_id is None:
                raise _Unsupported(MarketDataReason.UNKNOWN_SYMBOL, f"Wrong Symbol(55) {symbol}".strip())
            instruments.append(self._reference_data.get_instrument(instrument_id))
        return instruments

    async def _serve_full_refreshes(
        self, subscriber: FeedSubscriber, message: Message, types: tuple[str, ...], *, is_snapshot: bool
    ) -> None:
        depth = message.values.get("MarketDepth")
        if depth not in _DEPTHS:
            text = f"MarketDepth(264) must be one of {', '.join(_DEPTHS)} for full refreshes"
            raise _Unsupported(MarketDataReason.UNSUPPORTED_MARKETDEPTH, text)
        has_sides = BID in types and OFFER in types
        is_ticker_without_sides = depth == "1" and types and BID not in types and OFFER not in types
        if not states.TICKER_TYPES.issuperset(types) or not (has_sides or is_ticker_without_sides):
            text = "MDEntryType(269) must be 0 and 1, with any of 2, B, 4, 5, 6, 7, 8, r and p"
            raise _Unsupported(MarketDataReason.UNSUPPORTED_MDENTRYTYPE, text)
        build_entries = partial(states.build_ticker, types=types)
        if depth != "1":
            build_entries = partial(states.build_levels, count=int(depth), types=types)
        request_type = queries.LightTickers if depth == "1" else queries.PartialOrderBook
        instruments = self._admit(subscriber, message, request_type)
        if not is_snapshot:
            await self._subscribe_to_state(subscriber, instruments, (depth, types), "W", build_entries)
            return
        for instrument in instruments:
            await _yield_control(subscriber.session)
            entries = build_entries(FeedContext(self._gateway, subscriber.session.caller, instrument))
            subscriber.send("W", encode_full_refresh(instrument, entries, self._gateway.now()))

    async def _subscribe_to_state(
        self,
        subscriber: FeedSubscriber,
        instruments: list[FixInstrument],
        feed_name: Hashable,
        msg_type: str,
        build_entries: states.EntryBuilder,
    ) -> None:
        subscriber.session.add_stream(subscriber.name, subscriber)
        for instrument in instruments:
            await _yield_control(subscriber.session)
            if subscriber.name not in subscriber.session.streams:  # access was revoked during the await
                return
            create_feed = partial(StateFeed, self._scheduler, instrument, msg_type, build_entries)
            subscriber.join((feed_name, instrument.id), create_feed)
            feed = self._feeds[feed_name, instrument.id]
            assert isinstance(feed, StateFeed)
            feed.send_snapshot(subscriber)

    def _serve_trades(self, subscriber: FeedSubscriber, message: Message) -> None:
        instruments = self._admit(subscriber, message, queries.DepthStream)
        subscriber.session.add_stream(subscriber.name, subscriber)
        for instrument in instruments:
            subscriber.join(("trades", instrument.id), partial(TradeFeed(instrument).start, subscriber.session))

    def _serve_orders(self, subscriber: FeedSubscriber, message: Message, *, is_snapshot: bool) -> None:
        session, instruments = subscriber.session, self._admit(subscriber, message, queries.BookState)
        if not is_snapshot:
            session.add_stream(subscriber.name, subscriber)
        session.block_requests(BookSnapshot(subscriber, instruments, is_subscription=not is_snapshot).send())
