"""Public market data over REST."""

from typing import Final

from orjson import Fragment

from ....engine.model.specs import LEVERAGE_PLACES, PERCENT_PLACES
from ....engine.queries import views
from ....protocol.decimals import POWERS, format_average
from ....protocol.instants import MILLISECOND, SECOND
from ....protocol.plain_json import omit_none, to_amount
from ...gateway import PublicTradeFilter
from ..emulation.broadcast import MAX_LEVELS
from ..emulation.ids import to_trade_uuid
from ..emulation.market_history import MAX_CANDLES, TickerSnapshot
from ..emulation.params import Params, require
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product
from .serializers import Json, format_price, format_size, format_time

RECENT_TRADES: Final = 100
_MAX_FILTER_VALUES: Final = 1000
_HOUR_SECONDS: Final = 3600
_INCLUDES_PERPETUALS: Final = {
    "flexible_futures": True,
    "all": True,
    "futures_inverse": False,
    "futures_vanilla": False,
    "options": False,
}
_MINUTES: Final = {"1m": 1, "5m": 5, "15m": 15, "30m": 30, "1h": 60, "4h": 240, "12h": 720, "1d": 1440, "1w": 10_080}


def _get_size_decimals(product: Product) -> int:
    """Returns the decimals of the largest power of ten that divides the increment, since Kraken has no other steps."""
    digits = str(product.spec.quantity_increment)
    return product.spec.quantity_precision - (len(digits) - len(digits.rstrip("0")))


def _format_fee_schedule_uid(product: Product) -> str:
    return f"00000000-0004-4000-8000-{product.id:012}"


def _select_by_contract_type(context: RequestContext) -> list[Product]:
    matches = [
        Params({"contractType": name}).get_choice("contractType", _INCLUDES_PERPETUALS)
        for name in context.params.get_texts("contractType", _MAX_FILTER_VALUES)
    ]
    return context.symbols.perpetuals if not matches or any(matches) else []


async def list_instruments(context: RequestContext) -> Json:
    products = [] if context.params.get_flag("expired") else _select_by_contract_type(context)
    return {"instruments": [_serialize_instrument(product) for product in products]}


def _serialize_instrument(product: Product) -> Json:
    spec = product.spec
    level = {
        "numNonContractUnits": 0,
        "initialMargin": Fragment(format_average(POWERS[LEVERAGE_PLACES], spec.max_leverage or 0, 0)),
        "maintenanceMargin": to_amount(spec.maintenance_rate or 0, PERCENT_PLACES + 2),
    }
    return {
        "symbol": product.symbol,
        "type": "flexible_futures",
        "base": product.base,
        "quote": product.quote,
        "pair": f"{product.base}:{product.quote}",
        "tradeable": spec.enabled,
        "postOnly": spec.post_only,
        "tickSize": format_price(product, spec.tick_size),
        "contractSize": 1,
        "contractValueTradePrecision": _get_size_decimals(product),
        "marginLevels": [level],
        "retailMarginLevels": [level],
        "feeScheduleUid": _format_fee_schedule_uid(product),
        "tags": [],
        "tradfi": False,
        "isExpired": False,
    }


async def list_instrument_statuses(context: RequestContext) -> Json:
    return {"instrumentStatus": [_serialize_status(product) for product in _select_by_contract_type(context)]}


async def get_instrument_status(context: RequestContext) -> Json:
    return _serialize_status(context.get_product())


def _serialize_status(product: Product) -> Json:
    """Returns a constant status, since no rule of the venue depends on volatility or price dislocation."""
    return {
        "tradeable": product.symbol,
        "experiencingDislocation": False,
        "priceDislocationDirection": None,
        "experiencingExtremeVolatility": False,
        "extremeVolatilityInitialMarginMultiplier": 1,
    }


async def list_fee_schedules(context: RequestContext) -> Json:
    schedules = []
    for product in context.symbols.perpetuals:
        maker = to_amount(product.spec.maker_fee_rate, PERCENT_PLACES)
        tier = {"makerFee": maker, "takerFee": to_amount(product.spec.taker_fee_rate, PERCENT_PLACES), "usdVolume": 0}
        schedules.append({"uid": _format_fee_schedule_uid(product), "name": product.symbol, "tiers": [tier]})
    return {"feeSchedules": schedules}


async def get_fee_schedule_volumes(context: RequestContext) -> Json:
    """Returns no volumes, since every schedule has a single tier."""
    return {"volumesByFeeSchedule": {}}


async def get_order_book(context: RequestContext) -> Json:
    product = context.get_product()
    depth = context.view(views.get_depth, product.id, MAX_LEVELS, 1)
    bids, asks = (
        [[format_price(product, level.price), format_size(product, level.quantity)] for level in side]
        for side in (depth.bids, depth.asks)
    )
    return {"orderBook": {"bids": bids, "asks": asks}}


async def list_tickers(context: RequestContext) -> Json:
    symbols = {symbol.upper() for symbol in context.params.get_texts("symbol", _MAX_FILTER_VALUES)}
    products = [product for product in _select_by_contract_type(context) if not symbols or product.symbol in symbols]
    return {"tickers": [await _load_ticker(context, product) for product in products]}


async def get_ticker(context: RequestContext) -> Json:
    return {"ticker": await _load_ticker(context, context.get_product())}


def _format_hourly_funding(product: Product, ticker: views.Ticker) -> tuple[Fragment, Fragment]:
    """Returns the absolute (paid by one contract) and the relative funding rate per hour."""
    funding = ticker.funding or views.Funding(0, 1, 0)
    numerator = funding.numerator * _HOUR_SECONDS
    denominator = funding.denominator * (product.spec.funding_seconds or _HOUR_SECONDS)
    absolute = format_average(numerator * (ticker.mark_price or 0), denominator, product.spec.price_precision)
    return Fragment(absolute), Fragment(format_average(numerator, denominator, 0))


async def _load_ticker(context: RequestContext, product: Product) -> Json:
    return serialize_ticker(product, await context.market_history.get_ticker(context.caller, product))


def serialize_ticker(product: Product, snapshot: TickerSnapshot) -> Json:
    ticker, day = snapshot.current, snapshot.day
    absolute_rate, relative_rate = _format_hourly_funding(product, ticker)
    fields: Json = {
        "symbol": product.symbol,
        "tag": "perpetual",
        "pair": f"{product.base}:{product.quote}",
        "suspended": ticker.status in ("Closed", "Halted"),
        "postOnly": product.spec.post_only,
        "vol24h": format_size(product, day.volume),
        "volumeQuote": Fragment(product.format_value(day.quote_volume)),
        "openInterest": format_size(product, snapshot.open_interest),
        "markPrice": format_price(product, ticker.mark_price),
        "indexPrice": format_price(product, ticker.index_price),
        "change24h": Fragment(format_average(100 * (day.close - day.open), day.open if day.trade_count else 0, 0)),
        "fundingRate": absolute_rate,
        "fundingRatePrediction": absolute_rate,
        "relativeFundingRate": relative_rate,
        "relativeFundingRatePrediction": relative_rate,
    }
    for name, level in (("bid", ticker.bid), ("ask", ticker.ask), ("last", ticker.last)):
        if level is not None:
            fields |= {name: format_price(product, level.price), f"{name}Size": format_size(product, level.quantity)}
    if ticker.last is not None:
        fields["lastTime"] = format_time(ticker.last.time_ns)
    if day.trade_count:
        prices = {"open24h": day.open, "high24h": day.high, "low24h": day.low}
        fields |= {name: format_price(product, units) for name, units in prices.items()}
        fields["vwap24h"] = Fragment(product.format_average_price(views.Quotient(day.quote_volume, day.volume)))
    return omit_none(fields)


def get_taker_side(maker_bought: bool) -> str:
    return "sell" if maker_bought else "buy"


async def list_trades(context: RequestContext) -> Json:
    product = context.get_product()
    query = PublicTradeFilter(product.id, RECENT_TRADES, to_ns=context.params.get_instant_ns("lastTime"))
    return {
        "history": [
            {
                "uid": to_trade_uuid(trade.match_id),
                "trade_id": Fragment(str(trade.match_id)),
                "time": format_time(trade.time_ns),
                "price": format_price(product, trade.price),
                "size": format_size(product, trade.quantity),
                "side": get_taker_side(trade.maker_bought),
                "type": "fill",
            }
            for trade in await context.gateway.queries.fetch_trades(context.caller, query)
        ]
    }


async def list_candles(context: RequestContext) -> Json:
    product, params = context.get_product(), context.params
    seconds = 60 * require("resolution", params.get_choice("resolution", _MINUTES))
    limit = params.get_page_size("count", MAX_CANDLES, MAX_CANDLES)
    from_ns, to_ns = params.get_time_ns("from", SECOND), params.get_time_ns("to", SECOND)
    end_ns = None if to_ns is None else to_ns + 1
    candles = await context.market_history.get_candles(context.caller, product, seconds, limit + 1, from_ns, end_ns)
    rows = [
        {
            "time": candle.start_ns // MILLISECOND,
            "open": product.format_price(candle.open),
            "high": product.format_price(candle.high),
            "low": product.format_price(candle.low),
            "close": product.format_price(candle.close),
            "volume": product.format_quantity(candle.volume),
        }
        for candle in (candles[-limit:] if from_ns is None else candles[:limit])
    ]
    return {"candles": rows, "more_candles": len(candles) > limit}
