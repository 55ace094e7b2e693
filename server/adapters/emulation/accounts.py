"""A participant's balances and positions in the assets and instruments that an adapter lists."""

from dataclasses import dataclass

from ....engine.queries import lookups, views
from ...gateway import Caller, Gateway
from .symbol_map import Product, SymbolMap


@dataclass(frozen=True)
class Balance:
    name: str
    precision: int
    total: int = 0
    reserved: int = 0
    available: int = 0


@dataclass(frozen=True)
class ProductPosition:
    product: Product
    position: views.PositionView
    margins: lookups.Margins


@dataclass(frozen=True)
class Account:
    """All balances, and the margin account of one quote asset: `collateral` and the positions that settle in it."""

    balances: list[Balance]
    collateral: Balance
    positions: list[ProductPosition]

    @property
    def unrealized(self) -> int:
        return sum(entry.position.unrealized for entry in self.positions)

    @property
    def equity(self) -> int:
        return self.collateral.total + self.unrealized

    @property
    def initial_margin(self) -> int:
        return sum(entry.margins.initial for entry in self.positions)

    @property
    def maintenance_margin(self) -> int:
        return sum(entry.margins.maintenance for entry in self.positions)


def get_positions(gateway: Gateway, caller: Caller, symbols: SymbolMap) -> list[ProductPosition]:
    """Returns the positions of `caller`, including flat ones that have been traded or configured."""
    get_view = gateway.queries.get_view
    return [
        ProductPosition(product, position, get_view(caller, lookups.get_margins, caller.mp_id, product.id))
        for position in get_view(caller, views.list_positions, caller.mp_id)
        if (product := symbols.by_id.get(position.instrument_id)) is not None
    ]


def get_account(gateway: Gateway, caller: Caller, symbols: SymbolMap, quote: str | None = None) -> Account:
    """Returns the account of `caller` in the asset with the emulated name `quote`, or in the default quote asset."""
    quote = quote or symbols.default_quote
    balances = [
        Balance(currency.name, currency.precision, balance.total, balance.reserved, balance.available)
        for balance in gateway.queries.get_view(caller, views.list_balances, caller.mp_id)
        if (currency := symbols.currencies.get(balance.asset)) is not None
    ]
    collateral = next((balance for balance in balances if balance.name == quote), Balance(quote, 0))
    positions = [entry for entry in get_positions(gateway, caller, symbols) if entry.product.quote == quote]
    return Account(balances, collateral, positions)
