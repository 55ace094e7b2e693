"""The client's types for the statistics that the server computes from trades."""

from datetime import datetime
from decimal import Decimal

from msgspec import field

from .messages import Message


class Candle(Message):
    """One period's trades. With 0 `trades`, on the live stream, it withdraws a candle whose trades were cancelled."""

    time: int  # the period's start, in Unix milliseconds
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    quote_volume: Decimal
    trades: int


class ClockStep(Message):
    """An `advanceClock` has ended."""

    now: datetime
    up_to_date: bool


class Profit(Message, kw_only=True):
    """A participant's trading profit. All amounts are in `asset`, and the holdings in `unvalued` count as zero."""

    asset: str | None = None
    equity: Decimal
    net_deposits: Decimal
    pnl: Decimal
    fees: Decimal
    volume: Decimal
    trades: int
    unvalued: list[str] = field(default_factory=list)


class Standing(Profit, kw_only=True):
    """A participant's profit, with its rank."""

    rank: int
    mp_id: int
    mp_name: str


class Standings(Message, kw_only=True):
    """The participants that may trade, best profit first."""

    asset: str | None = None
    standings: list[Standing]
    unvalued: list[str] = field(default_factory=list)


class PublicStanding(Message):
    """The public part of a participant's standing."""

    rank: int
    mp_name: str
    pnl: Decimal


class PublicStandings(Message, kw_only=True):
    """The public leaderboard, best profit first."""

    asset: str | None = None
    standings: list[PublicStanding]
