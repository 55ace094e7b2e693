"""Balances, positions and the ledger."""

from decimal import Decimal

from ..enums import LedgerCause, MarginMode
from ..scalars import Nanoseconds
from .trading import Message


class Balance(Message):
    """A participant's balance of one asset."""

    asset_name: str
    total_balance: Decimal
    reserved_balance: Decimal
    available_balance: Decimal
    mp_id: int | None = None


class Balances(Message):
    """All of one participant's balances."""

    balances: list[Balance]
    last_tracking_number: int
    mp_id: int | None = None


class Position(Message, kw_only=True):
    """A participant's position in a future or perpetual."""

    instrument: str
    net_position: Decimal
    net_avg_price: Decimal | None = None
    mark_price: Decimal | None = None
    unrealized_pnl: Decimal
    realized_pnl: Decimal
    term_net_pnl: Decimal | None = None
    leverage: Decimal
    margin_mode: MarginMode
    isolated_margin: Decimal | None = None
    risk_limit: Decimal | None = None
    liquidation_price: Decimal | None = None
    mp_id: int | None = None


class Positions(Message):
    """All of one participant's positions."""

    positions: list[Position]
    last_tracking_number: int
    mp_id: int | None = None


class LedgerEntry(Message):
    """One change of a balance. An account's entries add up to its balance."""

    asset_name: str
    amount: Decimal
    total_balance: Decimal
    cause: LedgerCause
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds
    match_id: int | None = None
    reference: str | None = None
    mp_id: int | None = None


class AssetTotals(Message):
    """The venue's totals of one asset. The first four amounts add up to deposits minus withdrawals."""

    asset_name: str
    balances: Decimal
    unrealized_pnl: Decimal
    fees: Decimal
    insurance: Decimal
    deposits: Decimal
    withdrawals: Decimal
