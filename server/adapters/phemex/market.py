"""Books, tickers, trades and candles. REST and the WebSocket share their formats."""

from collections.abc import Iterable
from functools import partial
from typing import Final

from ....engine.model.events import Trade
from ....engine.queries import views
from ....protocol.decimals import format_average
from ....protocol.errors import invalid_field
from ....protocol.instants import SECOND
from ...gateway import Candle, Gateway, IndexedTrade, PublicTradeFilter
from ..emulation.broadcast import MAX_LEVELS, Levels
from ..emulation.market_history import MAX_CANDLES, TickerSnapshot
from ..emulation.params import Params, require
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product
from .scales import Json, Scales

DEFAULT_LEVELS: Final = 30
RECENT_TRADES: Final = 200
_MINUTES: Final = (1, 3, 5, 15, 30, 60, 120, 180, 240, 360, 720, 1440, 10_080, 43_200, 129_600, 518_400)


def serialize_book(scales: Scales, levels: Levels) -> Json:
    bids, asks = (
        [[scales.format_price(price), scales.format_quantity(quantity)] for price, quantity in side.items()]
        for side in (levels.bids, levels.asks)
    )
    product = scales.product
    return {"symbol": product.symbol, "book" if product.is_spot else "orderbook_p": {"asks": asks, "bids": bids}}


async def get_order_book(context: RequestContext, *, depth: int) -> Json:
    product = context.get_product()
    levels = Levels.from_depth(context.view(views.get_depth, product.id, depth, 1))
    book = serialize_book(Scales(context.symbols, product), levels)
    return book | build_envelope(context.gateway, "snapshot") | {"depth": to_wire_depth(depth)}


def to_wire_depth(depth: int) -> int:
    return 0 if depth == MAX_LEVELS else depth


def build_envelope(gateway: Gateway, kind: str) -> Json:
    return {"type": kind, "sequence": gateway.last_tracking, "timestamp": gateway.now()}


def serialize_trades(scales: Scales, trades: Iterable[Trade | IndexedTrade]) -> Json:
    rows = []
    for trade in trades:
        side = "Sell" if trade.maker_bought else "Buy"
        rows.append([trade.time_ns, side, scales.format_price(trade.price), scales.format_quantity(trade.quantity)])
    return {"symbol": scales.product.symbol, "trades" if scales.product.is_spot else "trades_p": rows}


async def list_trades(context: RequestContext) -> Json:
    product = context.get_product()
    trades = await context.gateway.queries.fetch_trades(context.caller, PublicTradeFilter(product.id, RECENT_TRADES))
    return serialize_trades(Scales(context.symbols, product), trades) | build_envelope(context.gateway, "snapshot")


def serialize_ticker(scales: Scales, snapshot: TickerSnapshot) -> Json:
    """Omits absent prices, since ccxt would read Phemex's 0 as a price."""
    product, ticker, day = scales.product, snapshot.current, snapshot.day
    prices = {
        "open": day.open if day.trade_count else None,
        "high": day.high if day.trade_count else None,
        "low": day.low if day.trade_count else None,
        "last" if product.is_spot else "close": None if ticker.last is None else ticker.last.price,
        "bid": None if ticker.bid is None else ticker.bid.price,
        "ask": None if ticker.ask is None else ticker.ask.price,
        "index" if product.is_spot else "indexPrice": ticker.index_price,
        "mark" if product.is_spot else "markPrice": ticker.mark_price,
    }
    suffix = "Ep" if product.is_spot else "Rp"
    fields: Json = {name + suffix: scales.format_price(units) for name, units in prices.items() if units is not None}
    if product.is_spot:
        fields |= {"volumeEv": scales.format_quantity(day.volume), "turnoverEv": scales.format_value(day.quote_volume)}
    else:
        funding = ticker.funding
        rate = "0" if funding is None else format_average(funding.numerator, funding.denominator, 0)
        fields |= {"volumeRq": scales.format_quantity(day.volume), "turnoverRv": scales.format_value(day.quote_volume)}
        fields["openInterestRv"] = scales.format_quantity(snapshot.open_interest)
        fields["fundingRateRr"] = fields["predFundingRateRr"] = rate
    return {"symbol": product.symbol, **fields}


async def _load_ticker(context: RequestContext, product: Product) -> Json:
    snapshot = await context.market_history.get_ticker(context.caller, product)
    return serialize_ticker(Scales(context.symbols, product), snapshot) | {"timestamp": context.gateway.now()}


async def get_ticker(context: RequestContext) -> Json:
    return await _load_ticker(context, context.get_product())


async def list_tickers(context: RequestContext, *, is_spot: bool) -> list[Json]:
    products = context.symbols.spot_pairs if is_spot else context.symbols.perpetuals
    return [await _load_ticker(context, product) for product in products]


def parse_resolution(params: Params) -> int:
    seconds = require("resolution", params.get_integer("resolution"))
    if seconds not in [60 * minutes for minutes in _MINUTES]:
        raise invalid_field("resolution", f"must be one of {', '.join(str(60 * minutes) for minutes in _MINUTES)}")
    return seconds


def serialize_klines(
    scales: Scales, seconds: int, candles: list[Candle], previous: Candle | None
) -> list[list[object]]:
    rows: list[list[object]] = []
    for candle in candles:
        previous_close = candle.open if previous is None else previous.close
        prices = (previous_close, candle.open, candle.high, candle.low, candle.close)
        amounts = (scales.format_quantity(candle.volume), scales.format_value(candle.quote_volume))
        rows.append([candle.start_ns // SECOND, seconds, *map(scales.format_price, prices), *amounts])
        previous = candle
    return rows


async def list_klines(context: RequestContext) -> Json:
    """Returns the requested candles, including the one that is still open."""
    product, params = context.get_product(), context.params
    seconds, limit = parse_resolution(params), params.get_page_size("limit", MAX_CANDLES, MAX_CANDLES)
    from_ns, to_ns = params.get_time_ns("from", SECOND), params.get_time_ns("to", SECOND)
    now = context.gateway.now()
    if to_ns == now - now % SECOND:  # `to` is exclusive, and ccxt sends the current time rounded down
        to_ns = now
    get_candles = partial(context.market_history.get_candles, context.caller, product, seconds)
    candles = await get_candles(limit, from_ns, to_ns)
    earlier = await get_candles(1, None, candles[0].start_ns) if candles else []
    previous = earlier[0] if earlier else None
    return {"total": -1, "rows": serialize_klines(Scales(context.symbols, product), seconds, candles, previous)}
