"""The simulator's read-only view of one instrument. Unlike `views`, it is compiled."""

from ..book.order import MarketAccount, Order, get_order_id
from ..market.prices import Band
from ..model.specs import InstrumentSpec
from ..venue import Venue


class RestingOrder:
    """A copy of a resting order. `sign` is 1 for a bid and -1 for an ask."""

    def __init__(self, order: Order) -> None:
        self.mp_id = order.account.participant.id
        self.is_simulated = order.account.participant.is_simulated
        self.order_id = order.id
        self.mp_order_id = order.mp_order_id
        self.sign = order.sign
        self.price = order.price
        self.quantity = order.leaves_quantity


class PriceRange:
    def __init__(self, low: int, high: int | None) -> None:
        self.low = low
        self.high = high

    def contains(self, price: int) -> bool:
        return price >= self.low and (self.high is None or price <= self.high)


class MarketView:
    """Valid until the next `Configure`. Simulated orders are those of any of the simulation's traders."""

    def __init__(self, venue: Venue, symbol: str) -> None:
        self._market = venue.by_symbol[symbol]
        self.spec: InstrumentSpec = self._market.spec
        self.has_positions = self._market.has_positions
        simulation = next(spec for spec in venue.spec.simulations if spec.instrument == symbol)
        self.trader_ids = simulation.list_trader_ids(self._market.id)
        self._traders = [venue.participants[mp_id] for mp_id in self.trader_ids]
        self._accounts: list[MarketAccount | None] = [None] * len(self.trader_ids)  # each is created by a first order

    def get_progress(self) -> str | None:
        return self._market.venue.simulation_progress.get(self.spec.symbol)

    def get_tracking(self) -> int:
        return self._market.log.tracking

    # The phase and the prices

    def is_continuous(self) -> bool:
        return self._market.phase.continuous

    def is_in_open_call(self) -> bool:
        """Returns whether an auction accepts orders from all participants."""
        phase = self._market.phase
        return phase.state == "AuctionCall" and phase.auction is not None and phase.auction.issuer_id is None

    def is_any_trader_blocked(self) -> bool:
        for trader in self._traders:  # noqa: SIM110, since this runs at every step
            if trader.blocked:
                return True
        return False

    def get_last_price(self) -> int | None:
        return self._market.trade_stats.get_last_price()

    def get_last_trade_ns(self) -> int:
        recent = self._market.trade_stats.recent
        return recent[-1][3] if recent else 0

    def get_reference_price(self) -> int | None:
        return self._market.prices.reference

    def get_index_price(self) -> int | None:
        return self._market.prices.index

    def is_mark_far_from(self, price: int) -> bool:
        """Returns whether `price` is over halfway from the mark to its band's edge, which limits triggered orders."""
        band = self._market.prices.mark_band
        return band is not None and 2 * abs(2 * price - band.low - band.high) > band.high - band.low

    def get_price_range(self, next_mark: int) -> PriceRange:
        """Returns the range that the price limits and the band allow. A derivative's band is centred on `next_mark`."""
        low, high, rate = self.spec.min_price, self.spec.max_price, self.spec.band_rate
        band = Band(next_mark, rate) if self.has_positions and rate is not None else self._market.prices.band
        if band is None:
            return PriceRange(low, high)
        return PriceRange(max(low, band.low), band.high if high is None else min(high, band.high))

    # Inventory

    def get_trader_inventory(self, mp_id: int) -> int:
        """Returns the net quantity of the simulated trader `mp_id`."""
        index = mp_id - self.trader_ids[0]
        account = self._accounts[index]
        if account is None:
            account = self._accounts[index] = self._market.accounts.get(mp_id)
        return 0 if account is None else account.net_quantity

    def get_inventory(self) -> int:
        """Returns the net quantity of all simulated traders. Only trades with other participants change it."""
        total = 0
        for mp_id in self.trader_ids:
            total += self.get_trader_inventory(mp_id)
        return total

    def get_net_cash(self) -> int:
        """Returns the simulated traders' net cash from trades, before fees, as price × quantity."""
        accounts = self._market.accounts
        return sum(accounts[mp_id].net_cash for mp_id in self.trader_ids if mp_id in accounts)

    def has_participant_exposure(self) -> bool:
        """Returns whether a participant that is not simulated has an order or a position."""
        return any(item.is_in_use() and not item.participant.is_simulated for item in self._market.accounts.values())

    # The book

    def find_simulated_order(self, mp_order_id: int) -> RestingOrder | None:
        for trader in self._traders:
            order = trader.open_by_mp_order_id.get(mp_order_id)
            if order is not None:
                return RestingOrder(order)
        return None

    def list_simulated_orders(self) -> list[RestingOrder]:
        """Returns the simulated orders, oldest first."""
        orders = [order for trader in self._traders for order in trader.open_by_mp_order_id.values()]
        orders.sort(key=get_order_id)
        return [RestingOrder(order) for order in orders]

    def get_best_price(self, sign: int) -> int | None:
        best = self._market.get_side(sign).best
        return None if best is None else best.price

    def find_best_simulated_order(self, sign: int) -> RestingOrder | None:
        side = self._market.get_side(sign)
        level = side.best
        while level is not None:
            order = level.first
            while order is not None:
                if order.account.participant.is_simulated:
                    return RestingOrder(order)
                order = order.next
            level = side.get_next_level(level)
        return None

    def list_simulated_prices_behind(self, sign: int, limit: int, max_count: int) -> list[int]:
        """Returns up to `max_count` prices, best first, of simulated orders on side `sign` worse than `limit`."""
        side = self._market.get_side(sign)
        prices: list[int] = []
        level = side.best
        while level is not None:
            order = level.first if sign * level.price < sign * limit else None
            while order is not None:
                if order.account.participant.is_simulated:
                    prices.append(level.price)
                    if len(prices) == max_count:
                        return prices
                order = order.next
            level = side.get_next_level(level)
        return prices

    def clamp_to_passive(self, sign: int, price: int) -> int:
        """Returns the nearest price to `price` at which an order on side `sign` rests without trading."""
        opposite = self._market.get_side(-sign).best
        if opposite is None or sign * price < sign * opposite.price or not self._market.phase.continuous:
            return price
        tick = self.spec.tick_size
        return sign * ((sign * opposite.price - 1) // tick) * tick

    def list_matchable_orders(self, sign: int, limit: int, quantity: int) -> list[RestingOrder]:
        """Returns the orders on side `sign` that a taker of `quantity` would match, in order, up to price `limit`."""
        side = self._market.get_side(sign)
        orders: list[RestingOrder] = []
        level = side.best
        while level is not None and quantity > 0 and sign * level.price >= sign * limit:
            order = level.first
            while order is not None and quantity > 0:
                orders.append(RestingOrder(order))
                quantity -= order.leaves_quantity
                order = order.next
            level = side.get_next_level(level) if quantity > 0 else None
        return orders
