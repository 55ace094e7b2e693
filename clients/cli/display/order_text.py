"""Formats orders and fills as text."""

from typing import Final

from ....protocol.messages import ExecutionReport, Order, Trade
from .text import to_text

_AUCTIONS: Final = {"OPG": "opening", "ATC": "closing"}
_REASONS: Final = {
    "CancelRequest": "on request",
    "ReplaceRequest": "it was replaced",
    "MassCancelRequest": "on request",
    "AmendRequest": "the amendment left nothing open",
    "Expiration": "its time ran out",
    "ImmediateOrder": "the book could not fill it at once",
    "PostOnlyWouldMatch": "it is post-only and would have traded",
    "STPIncomingOrder": "it would have traded with your own order",
    "STPRestingOrder": "your own order would have traded with it",
    "STPBothOrders": "it would have traded with your own order",
    "InjectionRejected": "it failed its checks when triggered",
    "OcoFilled": "a linked order traded",
    "TriggerCancelled": "the order that it waited for has ended",
    "PegUnpriced": "its peg has no price",
    "ReduceOnly": "there is no position left to reduce",
}


def format_outcome(order: Order) -> str:
    """Formats `order` as `Order 7: buy 2 BTC, filled 0.5 at an average of 100.25, 1.5 resting at 100.3`."""
    parts = [f"Order {order.order_id}: {order.side.lower()} {to_text(order.quantity)} {order.instrument}"]
    if order.filled_quantity:
        parts.append(f"filled {to_text(order.filled_quantity)} at an average of {to_text(order.filled_price)}")
    if order.order_status != "Filled":
        parts.append(_format_remainder(order))
    return ", ".join(parts)


def _format_remainder(order: Order) -> str:
    remaining = to_text(order.remaining_open_quantity)
    if order.order_status == "Active":
        return f"{remaining} resting at {to_text(order.price)}"
    if order.order_status == "Parked":
        return f"{remaining} parked until its peg has a price"
    if order.order_status == "Suspended" and order.time_in_force in _AUCTIONS:
        return f"{remaining} waiting for the {_AUCTIONS[order.time_in_force]} auction"
    if order.order_status == "Suspended":
        return f"{remaining} waiting for its trigger" + (
            "" if order.stop_price is None else f" at {to_text(order.stop_price)}"
        )
    reason = order.cancel_reason or order.order_status
    explanation = f"{_REASONS[reason]} ({reason})" if reason in _REASONS else reason
    if isinstance(order, ExecutionReport) and order.error_code is not None:
        explanation += f", code {order.error_code}"
    return f"{to_text(order.cancelled_quantity)} cancelled: {explanation}"


def format_fill(trade: Trade) -> str:
    verb = "bought" if trade.side == "Buy" else "sold"
    fee = f", fee {to_text(trade.fee)}" if trade.fee else ""
    pnl = "" if trade.realized_pnl is None else f", realised {to_text(trade.realized_pnl)}"
    role = (trade.trade_type or trade.maker_taker).lower()
    amounts = f"{to_text(trade.quantity)} {trade.instrument} at {to_text(trade.price)}"
    if trade.action_type == "TradeCancel":
        return f"The operator cancelled trade {trade.trade_id}, in which you {verb} {amounts}"
    return f"Fill: {verb} {amounts} (order {trade.order_id}, {role}{fee}{pnl})"


def build_order_row(order: Order, *, with_owner: bool) -> dict[str, object]:
    return {
        "Order": order.order_id,
        "Your id": order.client_order_id,
        "Participant": order.mp_name if with_owner else None,
        "Symbol": order.instrument,
        "Side": order.side,
        "Type": f"{order.order_type} {order.time_in_force}",
        "Price": order.price,
        "Trigger": order.stop_price,
        "Quantity": order.quantity,
        "Filled": order.filled_quantity,
        "Average": order.filled_price if order.filled_quantity else None,
        "Open": order.remaining_open_quantity,
        "Status": order.order_status,
        "Note": order.metadata,
    }
