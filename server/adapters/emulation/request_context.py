"""A REST route, and the context in which its handler reads the venue and submits commands."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Concatenate, Final, ParamSpec, TypeVar, cast

from ....engine.model.events import Report
from ....protocol.errors import Rejection
from ....protocol.requests import Request
from ....protocol.responses import OrderChanged, OrderPlaced
from ...gateway import Access, Caller, Gateway, Group, OutcomeUnknown, OutputBuffer, Policy, Result, Venue
from .market_history import MarketHistory
from .parameter_spec import ParameterSpec
from .params import Params
from .symbol_map import Product, SymbolMap

P = ParamSpec("P")
T = TypeVar("T")

BULK_WEIGHT: Final = 3  # of a request that cancels many orders
HEAVY_WEIGHT: Final = 10  # of a query of History or of all open orders
_NO_PARAMS: Final = Params({})


class Route:
    """An endpoint that accepts only `parameters`, needs `permission`, and costs `weight` in the rate limit `group`."""

    def __init__(
        self,
        handler: Callable[[RequestContext], Awaitable[object]],
        parameters: ParameterSpec,
        *,
        permission: Access,
        group: Group = "query",
        weight: int = 1,
    ) -> None:
        self.handler = handler
        self.parameters = parameters
        self.policy = Policy(permission, group, weight=weight)
        self.is_command = permission == "trade"


PublicRoute: Final = partial(Route, permission="market data")
ReadRoute: Final = partial(Route, permission="read")
TradeRoute: Final = partial(Route, permission="trade", group="trading")
CancelRoute: Final = partial(Route, permission="trade", group="cancel")


class RequestContext:
    """Nothing that a handler sees is durable yet. `output` holds its response back until it is."""

    def __init__(
        self, gateway: Gateway, caller: Caller, output: OutputBuffer, symbols: SymbolMap, market_history: MarketHistory
    ) -> None:
        self.gateway = gateway
        self.caller = caller
        self.symbols = symbols
        self.market_history = market_history
        self.params = _NO_PARAMS
        self._output = output
        self._is_charged = False

    async def run(self, route: Route, parse_params: Callable[[], Params]) -> object:
        """Runs the handler of `route`, and charges the caller.

        A query pays the route's weight first. Each command pays its own, as on the native protocol, so a command route
        pays only if its handler has submitted none.
        """
        if not route.is_command:
            self._charge_route(route)
        try:
            self.params = route.parameters.select_applied(parse_params())
            result = await route.handler(self)
        except Rejection:
            self._charge_route(route)
            raise
        self._charge_route(route)
        return result

    def _charge_route(self, route: Route) -> None:
        if not self._is_charged:
            self._is_charged = True
            self.gateway.auth.charge(self.caller, route.policy)

    async def run_item(self, route: Route, params: Params) -> object:
        """Runs one item of a batch as a request of its own. The items pay in place of the batch."""
        self._is_charged = True
        context = RequestContext(self.gateway, self.caller, self._output, self.symbols, self.market_history)
        return await context.run(route, lambda: params)

    def admit(self, request_type: type[Request]) -> None:
        """Charges for work that the handler does as the native `request_type` would."""
        self._is_charged = True
        self.gateway.auth.admit(self.caller, request_type)

    def get_product(self) -> Product:
        return self.symbols.get_product(self.params.require_text("symbol"))

    def view(self, view: Callable[Concatenate[Venue, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self.gateway.queries.get_view(self.caller, view, *args, **kwargs)

    def view_account(self, view: Callable[Concatenate[Venue, int, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self.gateway.queries.get_own_view(self.caller, view, *args, **kwargs)

    async def confirm_leadership(self) -> None:
        """Raises a `Rejection` unless this server leads. Only the leader may report that an order does not exist."""
        self._is_charged = True  # as a cancel, by the gateway
        await self.gateway.commands.confirm_leadership(self.caller)

    async def submit(self, request: Request) -> list[Report]:
        """Returns the reports that `request` caused on the caller's orders. Waiting for the sync paces a loop."""
        events = (await self._apply(request)).events
        await self.gateway.wait_until_durable()
        return [event for event in events if isinstance(event, Report) and event.mp_id == self.caller.mp_id]

    async def submit_for_order(self, request: Request) -> list[Report]:
        """Returns the reports on the one order that `request` places, amends or cancels."""
        result = await self._apply(request)
        order_id = cast("OrderPlaced | OrderChanged", result.response).order_id
        return [event for event in result.events if isinstance(event, Report) and event.order_id == order_id]

    async def _apply(self, request: Request) -> Result:
        self.admit(type(request))
        try:
            result = await self.gateway.commands.apply(self.caller, request)
        finally:
            self.gateway.hold(self._output)  # if this batch is lost, a response in a later one must not be sent
        if not result.has_response:
            raise OutcomeUnknown
        return result
