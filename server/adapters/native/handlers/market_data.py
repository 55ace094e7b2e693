"""Handlers of the market data subscriptions."""

from functools import partial

from .....engine.queries import cost_estimates, views
from .....protocol import queries
from .....protocol.errors import SYMBOLS_HINT, Code, Rejection
from .....protocol.plain_json import to_json
from ....gateway import Topic
from .. import market_messages
from ..call import Call
from ..context import Context
from ..event_streams import LiveTradeStream
from ..indicative_prices import IndicativePriceStream
from ..interval_feeds import ViewFeed
from ..market_messages import ForkedView, SharedView
from ..session import Stream


def get_instrument_id(context: Context, symbol: str) -> int:
    instrument_id = context.gateway.reference_data.find_listed_id(symbol)
    if instrument_id is None:
        raise Rejection(Code.WRONG_MARKET_DATA_FIELD, f"Wrong symbol {symbol}", hint=SYMBOLS_HINT)
    return instrument_id


def subscribe_instrument_list(context: Context, call: Call, request: queries.InstrumentList) -> None:
    stream = Stream(call.session, call.qualifier, call.sid)
    call.session.add_stream(call.sid, stream)
    context.gateway.notify_listeners()  # otherwise a reload in this batch would be sent twice
    listings = context.gateway.queries.get_view(call.session.caller, views.get_listings)
    *others, last = [market_messages.serialize_listing(item) for item in listings if not item.is_retired] or [{}]
    for message in (*others, {**last, "lastMessage": "Y"}):
        stream.send(to_json(message))
    stream.register(context.states.instrument_lists)


def subscribe_partial_order_book(context: Context, call: Call, request: queries.PartialOrderBook) -> None:
    instrument_id = get_instrument_id(context, request.symbol)
    serialize = partial(market_messages.serialize_partial_book, levels=request.levels, decimals=request.decimals)
    key = ("book", instrument_id, request.levels, request.decimals)
    is_grouped = (
        request.decimals is not None
        and request.decimals < context.gateway.reference_data.get_instrument(instrument_id).price_precision
    )
    view = (
        ForkedView(instrument_id, serialize, cost_estimates.estimate_grouped_depth, context.feeds.notify)
        if is_grouped
        else SharedView(instrument_id, serialize)
    )
    book = context.shared_views.setdefault(key, view)
    _start_feed(context, call, [book], request.interval)


def subscribe_light_tickers(context: Context, call: Call, request: queries.LightTickers) -> None:
    tickers = []
    for instrument_id in [get_instrument_id(context, symbol) for symbol in request.symbols]:
        view = SharedView(instrument_id, market_messages.serialize_ticker)
        tickers.append(context.shared_views.setdefault(("ticker", instrument_id), view))
    _start_feed(context, call, tickers, request.interval)


def _start_feed(context: Context, call: Call, shared_views: list[SharedView], interval_ms: int) -> None:
    feed = ViewFeed(call, context.feeds, shared_views, interval_ms)
    call.session.add_stream(call.sid, feed)
    feed.send_changes()


def subscribe_indicative_price(context: Context, call: Call, request: queries.AuctionFigures) -> None:
    stream = IndicativePriceStream(call, get_instrument_id(context, request.symbol))
    call.session.add_stream(call.sid, stream)
    stream.register(context.indicative_prices.public_streams)


def subscribe_clock_steps(context: Context, call: Call, request: queries.ClockSteps) -> None:
    stream = Stream(call.session, call.qualifier, call.sid)
    call.session.add_stream(call.sid, stream)
    stream.register(context.barriers.clock_streams)


def subscribe_live_trades(context: Context, call: Call, request: queries.LiveTrades) -> None:
    instrument_id, encoder = get_instrument_id(context, request.symbol), context.encoder
    stream = LiveTradeStream(call, encoder, is_numbered=bool(request.numbered) or request.tracking_number is not None)
    stream.start(Topic.TAPE, [instrument_id], request.tracking_number)
    if request.tracking_number is not None:
        return

    def encode_trade(trade: views.PublicTrade, quantity: int) -> bytes:
        return encoder.encode_live_trade(
            instrument_id, trade.price, quantity, trade.time_ns, maker_bought=trade.maker_bought
        )

    recent = context.gateway.queries.get_view(
        call.session.caller, views.list_recent_trades, instrument_id, max(1, request.limit)
    )
    if request.limit:
        for trade in recent:
            stream.send_trade(encode_trade(trade, trade.quantity), tracking=0)
    end_marker = encode_trade(recent[-1], quantity=0) if recent else b"[0,0,0,0,0]"
    stream.send_trade(end_marker, context.gateway.last_tracking)
