"""Moves the reference price, and enforces the band around it."""

from ..market.market import Market


def move_reference(market: Market, price: int | None) -> None:
    """Sets the reference price to `price`, or to the configured price for None."""
    market.prices.reference_override = price
    market.prices.refresh()
    enforce_band(market)


def enforce_band(market: Market) -> None:
    """Cancels bids above the band and asks below it."""
    market.pegs.mark_for_repricing()
    band = market.prices.band
    if band is None:
        return
    levels = market.bids.list_levels_better_than(band.high) + market.asks.list_levels_better_than(band.low)
    outside = [order for level in levels if not market.prices.is_in_band(level.price) for order in level.iter_orders()]
    market.cancel_all([order for order in outside if not order.is_bracket_leg()], "PriceBand")
