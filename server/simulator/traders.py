"""One simulation's traders, and the ordinary commands that they send."""

import logging
from typing import Final

from mypy_extensions import mypyc_attr

from ...engine.model.actor import Actor
from ...engine.queries.market_view import MarketView, RestingOrder
from ...protocol.admin_requests import Deposit, MassCancelOnBehalf, SetPrices
from ...protocol.decimals import to_number
from ...protocol.enums import Side, TimeInForce
from ...protocol.errors import Code, Rejection
from ...protocol.order_rules import check_order
from ...protocol.requests import BasicOrder, CancelOrder, MassCancel, ModifyOrder, PlaceOrder, Request
from ...protocol.validation import validate
from .price_grid import PriceGrid

log: Final = logging.getLogger(__name__)

SIMULATOR_KEY: Final = "simulator"
"""The key name under which a simulation's commands are journaled."""
SIMULATOR_ACTOR: Final = Actor(0, SIMULATOR_KEY)

_CANCEL_ORDER: Final = CancelOrder
_TAKER_ID: Final = 0  # a taker never rests, so all can share one mpOrderId
_ORDERS_PER_DEPOSIT: Final = 100_000
_INSUFFICIENT_FUNDS_CODES: Final = (Code.INSUFFICIENT_BALANCE, Code.WOULD_LIQUIDATE)


def _validate_request(request: Request) -> object:
    """Validates `request`. Orders and cancels are built from typed values, so they skip the encoding round trip."""
    if type(request) is _CANCEL_ORDER:  # it holds only an order id, which needs no check
        return request
    if isinstance(request, BasicOrder):
        check_order(request)
        return request
    return validate(request)


@mypyc_attr(allow_interpreted_subclasses=True)
class CommandSink:
    """Receives the simulator's commands."""

    def execute(self, command: object, actor: Actor, now: int) -> None:
        """Applies and journals `command`, or raises its rejection."""
        raise NotImplementedError


class Traders:
    """The trader with the lowest inventory buys and the one with the highest sells, which bounds each inventory."""

    def __init__(self, view: MarketView, sink: CommandSink, now: int) -> None:
        self.view = view
        self.grid = PriceGrid(view.spec)
        self.now = now
        self.command_count = 0  # including rejected ones
        self._sink = sink
        self._symbol = view.spec.symbol
        self._is_post_only = view.spec.post_only
        self._actors = {mp_id: Actor(mp_id, SIMULATOR_KEY) for mp_id in view.trader_ids}
        self._logged_codes: set[int] = set()

    def quote(self, sign: int, price: int, quantity: int, mp_order_id: int, time_in_force: TimeInForce = "GTC") -> None:
        """Places a limit order, which may trade before it rests."""
        order = self._build_order(sign, price, quantity, mp_order_id, time_in_force)
        self._place(order, self._select_trader(sign, self.view.trader_ids), price, quantity)

    def take(self, sign: int, limit: int, quantity: int) -> int:
        """Sends an immediate-or-cancel order if it would match. Returns the matchable quantity, up to `quantity`."""
        resting = self.view.list_matchable_orders(-sign, limit, quantity)
        if not resting or self._is_post_only:
            return 0
        makers = {maker.mp_id for maker in resting}
        others = [mp_id for mp_id in self.view.trader_ids if mp_id not in makers]
        order = self._build_order(sign, limit, quantity, _TAKER_ID, "IOC")
        if not self._place(order, self._select_trader(sign, others or self.view.trader_ids), limit, quantity):
            return 0
        return min(quantity, sum(maker.quantity for maker in resting))

    def cancel(self, order: RestingOrder) -> bool:
        """Returns False if the cancel was rejected, as it is once a trade has halted the market."""
        request = CancelOrder(instrument=self._symbol, order_id=order.order_id)
        return self._send(request, self._actors[order.mp_id]) is None

    def reduce_order(self, order: RestingOrder, quantity: int) -> None:
        """Reduces `order` to `quantity`, keeping its priority. Cancels it if `quantity` is below the minimum."""
        if quantity < self.grid.get_min_quantity(0):
            self.cancel(order)
        elif quantity < order.quantity:
            new_quantity = to_number(quantity, self.grid.quantity_precision)
            request = ModifyOrder(instrument=self._symbol, order_id=order.order_id, quantity=new_quantity)
            self._send(request, self._actors[order.mp_id])

    def cancel_all(self) -> None:
        for mp_id in sorted({order.mp_id for order in self.view.list_simulated_orders()}):
            self._send(MassCancel(instrument=self._symbol), self._actors[mp_id])

    def withdraw(self) -> None:
        """Cancels all simulated orders as the operator, which works even when participants cannot cancel."""
        for mp_id in self.view.trader_ids:
            self._send(MassCancelOnBehalf(instrument=self._symbol, mp_id=mp_id), SIMULATOR_ACTOR)

    def cancel_through(self, sign: int, price: int) -> None:
        """Cancels the simulated orders on side `sign` that are at `price` or better."""
        while True:
            best = self.view.get_best_price(sign)
            order = None if best is None or sign * best < sign * price else self.view.find_best_simulated_order(sign)
            if order is None or sign * order.price < sign * price or not self.cancel(order):
                return

    def set_index(self, price: int) -> None:
        """Sets the index to `price`. The mark follows it."""
        if price > 0 and price != self.view.get_index_price():
            index = to_number(price, self.grid.price_precision)
            self._send(SetPrices(instrument=self._symbol, index_price=index), SIMULATOR_ACTOR)

    def _select_trader(self, sign: int, mp_ids: list[int]) -> int:
        selected, min_inventory = 0, 0
        for mp_id in mp_ids:
            inventory = sign * self.view.get_trader_inventory(mp_id)
            if not selected or inventory < min_inventory:
                selected, min_inventory = mp_id, inventory
        return selected

    def _build_order(
        self, sign: int, price: int, quantity: int, mp_order_id: int, time_in_force: TimeInForce
    ) -> BasicOrder:
        side: Side = "Buy" if sign > 0 else "Sell"
        kind = PlaceOrder if self._is_post_only else BasicOrder
        order = kind(
            mp_order_id=mp_order_id,
            order_type="Limit",
            side=side,
            instrument=self._symbol,
            quantity=to_number(quantity, self.grid.quantity_precision),
            price=to_number(price, self.grid.price_precision),
            time_in_force=time_in_force,
        )
        if isinstance(order, PlaceOrder):
            order.post_only = True
        return order

    def _place(self, order: BasicOrder, mp_id: int, price: int, quantity: int) -> bool:
        rejection = self._send(order, self._actors[mp_id])
        if rejection is not None and rejection.code in _INSUFFICIENT_FUNDS_CODES:
            self._deposit_funds(mp_id, price, quantity)
            rejection = self._send(order, self._actors[mp_id])
        return rejection is None

    def _deposit_funds(self, mp_id: int, price: int, quantity: int) -> None:
        """Deposits enough for many orders of `quantity` at `price`, and for the position of `mp_id`."""
        spec, grid = self.view.spec, self.grid
        quantity = quantity * _ORDERS_PER_DEPOSIT + 2 * abs(self.view.get_trader_inventory(mp_id))
        value = quantity * max(price, self.view.get_index_price() or 0, self.view.get_reference_price() or 0)
        amounts = {
            spec.quote: to_number(value, grid.price_precision + grid.quantity_precision),
            spec.base: to_number(quantity, grid.quantity_precision),
        }
        for asset, amount in amounts.items():
            if asset is not None:
                reference = f"{SIMULATOR_KEY}-{mp_id}-{self.view.get_tracking()}"
                self._send(Deposit(mp_id=mp_id, asset=asset, amount=amount, reference=reference), SIMULATOR_ACTOR)

    def _send(self, request: Request, actor: Actor) -> Rejection | None:
        self.command_count += 1
        try:
            self._sink.execute(_validate_request(request), actor, self.now)
        except Rejection as rejection:
            if rejection.code == Code.UNAVAILABLE:  # the engine has raised an exception
                raise
            if rejection.code not in _INSUFFICIENT_FUNDS_CODES and rejection.code not in self._logged_codes:
                self._logged_codes.add(rejection.code)
                log.info("the simulation of %s skips commands rejected with %r", self._symbol, rejection.message)
            return rejection
        return None
