"""Forwards a market's fills and order completions to links and brackets."""

from ..book.order import Order
from ..market.market import Market, OrderHooks
from . import brackets, links


class FeatureHooks(OrderHooks):
    def on_fill(self, market: Market, order: Order, quantity: int) -> None:
        links.on_fill(market, order)
        brackets.on_fill(market, order, quantity)

    def on_end(self, market: Market, order: Order) -> None:
        links.on_end(market, order)
        brackets.on_end(order)
