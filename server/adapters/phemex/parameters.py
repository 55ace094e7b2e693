"""The parameters that each request accepts. docs/phemex.md lists the same."""

from typing import Final

from ..emulation.parameter_spec import declare_parameters

# ccxt selects a path by these two, and also sends one or both as parameters.
READ: Final = declare_parameters(without_effect="type settle")
ONE_SYMBOL: Final = declare_parameters("symbol") | READ
KLINES: Final = declare_parameters("resolution limit from to") | ONE_SYMBOL

_PLACE: Final = declare_parameters(
    "symbol clOrdID side ordType timeInForce postOnly reduceOnly text triggerType triggerDirection tpTrigger slTrigger"
)
PLACE_PERPETUAL: Final = _PLACE | declare_parameters(
    """posSide orderQtyRq priceRp stopPxRp closeOnTrigger displayQtyRq pegPriceType pegOffsetValueRp
    pegOffsetProportionRr takeProfitRp tpPxRp stopLossRp slPxRp"""
)
PLACE_SPOT: Final = _PLACE | declare_parameters(
    "qtyType baseQtyEv quoteQtyEv priceEp stopPxEp trigger execInst takeProfitEp stopLossEp"
)

_ONE_ORDER: Final = declare_parameters("symbol orderID clOrdID")
# ccxt's `edit_order` passes through the options that the order was placed with. They must match the order.
_REPLACE: Final = _ONE_ORDER | declare_parameters("origClOrdID timeInForce postOnly reduceOnly triggerDirection")
REPLACE_PERPETUAL: Final = _REPLACE | declare_parameters(
    """posSide orderQtyRq priceRp stopPxRp triggerType pegPriceType pegOffsetValueRp pegOffsetProportionRr
    takeProfitRp tpTrigger tpPxRp stopLossRp slTrigger slPxRp"""
)
REPLACE_SPOT: Final = _REPLACE | declare_parameters("baseQtyEv baseQtyEV quoteQtyEv priceEp stopPxEp")
# ccxt's flags for stop orders. Ids and the list of open orders cover both kinds of order.
_STOP_FLAGS: Final = declare_parameters(without_effect="trigger stop")
CANCEL_SPOT: Final = _ONE_ORDER | _STOP_FLAGS
CANCEL_PERPETUAL: Final = CANCEL_SPOT | declare_parameters("posSide")
CANCEL_ALL: Final = declare_parameters("symbol untriggered untriggerred", without_effect="text")

# ccxt derives the leverages from `leverage` and `hedged`, and also sends those two.
LEVERAGE: Final = declare_parameters(
    "symbol leverageRr longLeverageRr shortLeverageRr", without_effect="leverage hedged"
)
RISK_LIMIT: Final = declare_parameters("symbol riskLimitRv posSide")
POSITION_MODE: Final = declare_parameters("symbol targetPosMode")
ASSIGN_MARGIN: Final = declare_parameters("symbol posBalanceRv posBalanceEv posSide")

WALLETS: Final = declare_parameters("currency") | READ
POSITIONS: Final = WALLETS | ONE_SYMBOL
FIND_ORDER: Final = _ONE_ORDER | READ | _STOP_FLAGS
OPEN_ORDERS: Final = declare_parameters("ordStatus") | ONE_SYMBOL | _STOP_FLAGS
PAST_FILLS: Final = declare_parameters("symbols currency start end offset limit withCount") | ONE_SYMBOL
PAST_ORDERS: Final = PAST_FILLS | declare_parameters("ordStatus ordType")

_SUBSCRIBE_ARGUMENTS: Final = {
    "orderbook": ("symbol", "full", "depth"),
    "trade": ("symbol",),
    "kline": ("symbol", "resolution"),
}
_UNSUBSCRIBE_ARGUMENTS: Final = _SUBSCRIBE_ARGUMENTS | {"orderbook": ("symbol",)}
WEBSOCKET_ARGUMENTS: Final[dict[str, tuple[str, ...]]] = {
    "server.ping": (),
    "user.auth": ("type", "token", "signature", "expiry"),
    **{
        f"{channel}{suffix}.{verb}": names
        for verb, names_by_channel in (("subscribe", _SUBSCRIBE_ARGUMENTS), ("unsubscribe", _UNSUBSCRIBE_ARGUMENTS))
        for channel, names in names_by_channel.items()
        for suffix in ("", "_p")
    },
    **{
        f"{channel}.{verb}": ()
        for channel in ("perp_market24h_pack_p", "spot_market24h", "aop_p", "wo")
        for verb in ("subscribe", "unsubscribe")
    },
}
"""Every WebSocket method, with the names of the positional items of its `params`."""
