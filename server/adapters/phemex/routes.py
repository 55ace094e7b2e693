"""The route of each method and path."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final

from ..emulation.broadcast import MAX_LEVELS
from ..emulation.request_context import (
    BULK_WEIGHT,
    HEAVY_WEIGHT,
    CancelRoute,
    PublicRoute,
    ReadRoute,
    Route,
    TradeRoute,
)
from . import account, bulk, history, market, parameters, positions, products, trading
from .history import CONTRACT_LIST, DATA_LIST, SPOT_LIST, ListFormat

Handler = Callable[..., Awaitable[object]]


def _on_perpetual(handler: Handler) -> Handler:
    return partial(handler, is_spot=False)


def _on_spot(handler: Handler) -> Handler:
    return partial(handler, is_spot=True)


def _build_orders_route(list_format: ListFormat, *, is_spot: bool) -> Route:
    handler = partial(history.list_past_orders, list_format=list_format, is_spot=is_spot)
    return ReadRoute(handler, parameters.PAST_ORDERS, weight=HEAVY_WEIGHT)


def _build_fills_route(list_format: ListFormat, *, is_spot: bool) -> Route:
    handler = partial(history.list_past_fills, list_format=list_format, is_spot=is_spot)
    return ReadRoute(handler, parameters.PAST_FILLS, weight=HEAVY_WEIGHT)


_TOP_OF_BOOK: Final = PublicRoute(partial(market.get_order_book, depth=market.DEFAULT_LEVELS), parameters.ONE_SYMBOL)
_WHOLE_BOOK: Final = PublicRoute(partial(market.get_order_book, depth=MAX_LEVELS), parameters.ONE_SYMBOL)
_TRADES: Final = PublicRoute(market.list_trades, parameters.ONE_SYMBOL, weight=HEAVY_WEIGHT)
_TICKER: Final = PublicRoute(market.get_ticker, parameters.ONE_SYMBOL)
_KLINES: Final = PublicRoute(market.list_klines, parameters.KLINES, weight=HEAVY_WEIGHT)
_PLACE_PERPETUAL: Final = TradeRoute(_on_perpetual(trading.place_order), parameters.PLACE_PERPETUAL)
_PLACE_SPOT: Final = TradeRoute(_on_spot(trading.place_order), parameters.PLACE_SPOT)
_ASSIGN_MARGIN: Final = TradeRoute(positions.assign_margin, parameters.ASSIGN_MARGIN)
_POSITIONS: Final = ReadRoute(account.get_account_positions, parameters.POSITIONS)

_MARKET_DATA: Final = {
    "/md/v2/orderbook": _TOP_OF_BOOK,
    "/md/v2/fullbook": _WHOLE_BOOK,
    "/md/v2/trade": _TRADES,
    "/md/v2/ticker/24hr": _TICKER,
    "/md/v2/ticker/24hr/all": PublicRoute(_on_perpetual(market.list_tickers), parameters.READ),
    "/md/orderbook": _TOP_OF_BOOK,
    "/md/fullbook": _WHOLE_BOOK,
    "/md/trade": _TRADES,
    "/md/spot/ticker/24hr": _TICKER,
    "/md/spot/ticker/24hr/all": PublicRoute(_on_spot(market.list_tickers), parameters.READ),
}

ROUTES: Final = {
    ("POST", "/g-orders"): _PLACE_PERPETUAL,
    ("PUT", "/g-orders/create"): _PLACE_PERPETUAL,
    ("PUT", "/g-orders/replace"): TradeRoute(_on_perpetual(trading.replace_order), parameters.REPLACE_PERPETUAL),
    ("DELETE", "/g-orders/cancel"): CancelRoute(_on_perpetual(trading.cancel_order), parameters.CANCEL_PERPETUAL),
    ("DELETE", "/g-orders"): CancelRoute(bulk.cancel_listed_orders, parameters.CANCEL_PERPETUAL, weight=BULK_WEIGHT),
    ("DELETE", "/g-orders/all"):
        CancelRoute(_on_perpetual(bulk.cancel_all_orders), parameters.CANCEL_ALL, weight=BULK_WEIGHT),
    ("PUT", "/g-positions/leverage"): TradeRoute(positions.set_leverage, parameters.LEVERAGE),
    ("PUT", "/g-positions/riskLimit"): TradeRoute(positions.set_risk_limit, parameters.RISK_LIMIT),
    ("PUT", "/g-positions/switch-pos-mode-sync"): TradeRoute(positions.set_position_mode, parameters.POSITION_MODE),
    ("POST", "/g-positions/assign"): _ASSIGN_MARGIN,
    ("POST", "/positions/assign"): _ASSIGN_MARGIN,
    ("GET", "/g-accounts/accountPositions"): _POSITIONS,
    ("GET", "/g-accounts/positions"): _POSITIONS,
    ("GET", "/g-orders/activeList"):
        ReadRoute(_on_perpetual(account.get_open_orders), parameters.OPEN_ORDERS, weight=HEAVY_WEIGHT),
    ("GET", "/g-orders/active"): ReadRoute(_on_perpetual(account.get_open_order), parameters.FIND_ORDER),
    ("GET", "/api-data/g-futures/orders/by-order-id"):
        ReadRoute(_on_perpetual(history.find_orders_by_id), parameters.FIND_ORDER),
    ("GET", "/api-data/g-futures/orders"): _build_orders_route(DATA_LIST, is_spot=False),
    ("GET", "/api-data/g-futures/trades"): _build_fills_route(DATA_LIST, is_spot=False),
    ("GET", "/exchange/order/v2/orderList"): _build_orders_route(CONTRACT_LIST, is_spot=False),
    ("GET", "/exchange/order/v2/tradingList"): _build_fills_route(CONTRACT_LIST, is_spot=False),

    ("POST", "/spot/orders"): _PLACE_SPOT,
    ("PUT", "/spot/orders/create"): _PLACE_SPOT,
    ("PUT", "/spot/orders"): TradeRoute(_on_spot(trading.replace_order), parameters.REPLACE_SPOT),
    ("DELETE", "/spot/orders"): CancelRoute(_on_spot(trading.cancel_order), parameters.CANCEL_SPOT),
    ("DELETE", "/spot/orders/all"):
        CancelRoute(_on_spot(bulk.cancel_all_orders), parameters.CANCEL_ALL, weight=BULK_WEIGHT),
    ("GET", "/spot/wallets"): ReadRoute(account.list_wallets, parameters.WALLETS),
    ("GET", "/spot/orders"): ReadRoute(_on_spot(account.get_open_orders), parameters.OPEN_ORDERS, weight=HEAVY_WEIGHT),
    ("GET", "/spot/orders/active"): ReadRoute(_on_spot(account.get_open_order), parameters.FIND_ORDER),
    ("GET", "/api-data/spots/orders/by-order-id"):
        ReadRoute(_on_spot(history.find_orders_by_id), parameters.FIND_ORDER),
    ("GET", "/api-data/spots/orders"): _build_orders_route(DATA_LIST, is_spot=True),
    ("GET", "/api-data/spots/trades"): _build_fills_route(DATA_LIST, is_spot=True),
    ("GET", "/exchange/spot/order"): _build_orders_route(SPOT_LIST, is_spot=True),
    ("GET", "/exchange/spot/order/trades"): _build_fills_route(SPOT_LIST, is_spot=True),

    ("GET", "/public/products"): PublicRoute(products.list_products, parameters.READ),
    ("GET", "/v1/exchange/public/products"): PublicRoute(products.list_inverse_products, parameters.READ),
    ("GET", "/exchange/public/md/v2/kline"): _KLINES,
    ("GET", "/exchange/public/md/v2/kline/last"): _KLINES,
    ("GET", "/exchange/public/md/v2/kline/list"): _KLINES,
    ("GET", "/exchange/public/md/kline"): _KLINES,
    **{("GET", version + path): route for path, route in _MARKET_DATA.items() for version in ("", "/v1")},
}  # fmt: skip
