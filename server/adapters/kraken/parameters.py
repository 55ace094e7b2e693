"""The parameters of the order requests and of the WebSocket requests. docs/kraken.md lists the same."""

from typing import Final

from ..emulation.parameter_spec import declare_parameters

_ORDER_IDS: Final = declare_parameters("order_id orderId cliOrdId clientOrderId")
# ccxt's flags for stop orders. Kraken's ids and its list of open orders cover both kinds of order.
STOP_FLAGS: Final = declare_parameters(without_effect="trigger stop")

SEND: Final = declare_parameters(
    """orderType symbol side size limitPrice stopPrice cliOrdId triggerSignal reduceOnly postOnly processBefore
    trailingStopMaxDeviation trailingStopDeviationUnit limitPriceOffsetValue limitPriceOffsetUnit""",
    without_effect="broker",
)
EDIT: Final = (
    declare_parameters(
        """size qtyMode limitPrice stopPrice triggerPrice trailingStopMaxDeviation trailingStopDeviationUnit
        reduceOnly postOnly timeInForce triggerSignal processBefore"""
    )
    | _ORDER_IDS
    | STOP_FLAGS
)
CANCEL: Final = declare_parameters("processBefore") | _ORDER_IDS | STOP_FLAGS

BATCH_ITEM: Final = declare_parameters("order order_tag")
SHARED_BY_ITEMS: Final = ("reduceOnly", "postOnly", "timeInForce", "triggerSignal")
"""ccxt's `create_orders` applies its `params` to every item, and repeats them beside `batchOrder`."""
BATCH: Final = (
    declare_parameters("batchOrder processBefore", without_effect="broker clientOrderIds")
    | declare_parameters(" ".join(SHARED_BY_ITEMS))
    | STOP_FLAGS
)

_LOGIN: Final = "api_key original_challenge signed_challenge"
_PUBLIC_FEED: Final = declare_parameters("event feed product_ids", without_effect=_LOGIN)
_PRIVATE_FEED: Final = declare_parameters(f"event feed {_LOGIN}")

PUBLIC_FEEDS: Final = ("book", "ticker", "ticker_lite", "trade")
PRIVATE_FEEDS: Final = ("open_orders", "open_orders_verbose", "fills", "balances", "open_positions")
BY_EVENT: Final = {
    "challenge": declare_parameters("event", without_effect="api_key"),
    "ping": declare_parameters("event"),
}
BY_FEED: Final = {
    **dict.fromkeys(PUBLIC_FEEDS, _PUBLIC_FEED),
    **dict.fromkeys(PRIVATE_FEEDS, _PRIVATE_FEED),
    "fills": _PRIVATE_FEED | declare_parameters("product_ids"),
    "heartbeat": declare_parameters("event feed", without_effect=f"product_ids {_LOGIN}"),
}
"""The parameters of the events `subscribe` and `unsubscribe`, by feed."""
