"""The route of each method and path."""

import re
from typing import Final

from ..emulation.parameter_spec import declare_parameters
from ..emulation.request_context import BULK_WEIGHT, HEAVY_WEIGHT, CancelRoute, PublicRoute, ReadRoute, TradeRoute
from . import account, bulk, event_history, market, parameters, trading

_V3: Final = "/derivatives/api/v3"

_NONE: Final = declare_parameters()
_SYMBOL: Final = declare_parameters("symbol")
_CONTRACT_TYPE: Final = declare_parameters("contractType")
_TICKERS: Final = declare_parameters("contractType symbol", without_effect="type")
_ORDER_STATUS: Final = declare_parameters("orderIds cliOrdIds") | parameters.STOP_FLAGS
_PAGE: Final = declare_parameters("since before sort count continuation_token")
_OWN_EVENTS: Final = _PAGE | declare_parameters("tradeable")
_ORDER_EVENTS: Final = _OWN_EVENTS | declare_parameters("opened closed") | parameters.STOP_FLAGS

_HISTORY: Final = {
    "orders": ReadRoute(event_history.list_order_events, _ORDER_EVENTS, weight=HEAVY_WEIGHT),
    "triggers": ReadRoute(event_history.list_trigger_events, _ORDER_EVENTS, weight=HEAVY_WEIGHT),
    "executions": ReadRoute(event_history.list_own_executions, _OWN_EVENTS, weight=HEAVY_WEIGHT),
}

ROUTES: Final = {
    ("POST", f"{_V3}/sendorder"): TradeRoute(trading.send_order, parameters.SEND),
    ("POST", f"{_V3}/editorder"): TradeRoute(trading.edit_order, parameters.EDIT),
    ("POST", f"{_V3}/cancelorder"): CancelRoute(trading.cancel_order, parameters.CANCEL),
    ("POST", f"{_V3}/batchorder"): TradeRoute(bulk.execute_batch, parameters.BATCH),
    ("POST", f"{_V3}/cancelallorders"): CancelRoute(bulk.cancel_all_orders, _SYMBOL, weight=BULK_WEIGHT),
    ("POST", f"{_V3}/cancelallordersafter"): CancelRoute(bulk.cancel_all_orders_after, declare_parameters("timeout")),
    ("PUT", f"{_V3}/leveragepreferences"): TradeRoute(account.set_leverage, declare_parameters("symbol maxLeverage")),

    ("GET", f"{_V3}/accounts"): ReadRoute(account.get_accounts, _NONE),
    ("GET", f"{_V3}/openpositions"): ReadRoute(account.list_open_positions, _NONE),
    ("GET", f"{_V3}/leveragepreferences"): ReadRoute(account.list_leverage_preferences, _SYMBOL),
    ("GET", f"{_V3}/openorders"): ReadRoute(account.get_open_orders, parameters.STOP_FLAGS, weight=HEAVY_WEIGHT),
    ("GET", f"{_V3}/orders/status"): ReadRoute(account.list_order_statuses, _ORDER_STATUS),
    ("POST", f"{_V3}/orders/status"): ReadRoute(account.list_order_statuses, _ORDER_STATUS),
    ("GET", f"{_V3}/fills"): ReadRoute(account.list_fills, declare_parameters("lastFillTime"), weight=HEAVY_WEIGHT),
    ("GET", f"{_V3}/feeschedules/volumes"): ReadRoute(market.get_fee_schedule_volumes, _NONE),
    **{("GET", f"/api/history/{version}/{name}"): _HISTORY[name] for name in _HISTORY for version in ("v2", "v3")},

    ("GET", f"{_V3}/instruments"): PublicRoute(market.list_instruments, declare_parameters("contractType expired")),
    ("GET", f"{_V3}/instruments/status"): PublicRoute(market.list_instrument_statuses, _CONTRACT_TYPE),
    ("GET", f"{_V3}/feeschedules"): PublicRoute(market.list_fee_schedules, _NONE),
    ("GET", f"{_V3}/orderbook"): PublicRoute(market.get_order_book, _SYMBOL),
    ("GET", f"{_V3}/tickers"): PublicRoute(market.list_tickers, _TICKERS),
    ("GET", f"{_V3}/history"):
        PublicRoute(market.list_trades, declare_parameters("symbol lastTime"), weight=HEAVY_WEIGHT),
}  # fmt: skip

_EXECUTIONS: Final = PublicRoute(event_history.list_public_executions, _PAGE | _SYMBOL, weight=HEAVY_WEIGHT)
TEMPLATES: Final = {
    f"{_V3}/tickers/{{symbol}}": PublicRoute(market.get_ticker, _SYMBOL),
    f"{_V3}/instruments/{{symbol}}/status": PublicRoute(market.get_instrument_status, _SYMBOL),
    "/api/history/v2/market/{symbol}/executions": _EXECUTIONS,
    "/api/history/v3/market/{symbol}/executions": _EXECUTIONS,
    "/api/charts/v1/trade/{symbol}/{resolution}": PublicRoute(
        market.list_candles, declare_parameters("symbol resolution from to count"), weight=HEAVY_WEIGHT
    ),
}
"""Routes for GET. A path segment in braces becomes a parameter."""

PATTERNS: Final = {re.compile(re.sub(r"{(\w+)}", r"(?P<\1>[^/]+)", path)): route for path, route in TEMPLATES.items()}
