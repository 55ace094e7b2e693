"""The `d` of the operator's requests."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from msgspec import Meta

from .enums import Side
from .errors import invalid_field, missing_fields
from .requests import Request
from .scalars import Id, Instant, Number

MAX_SECONDS = 366 * 86_400
MAX_LATENCY_MS = 60_000

Seconds = Annotated[int, Meta(ge=1, le=MAX_SECONDS)]


class OperatorRequest(Request):
    """A request that needs the `operate` permission."""

    rejects_unknown_fields = True


class Halt(OperatorRequest):
    """Halts `instrument`, or suspends the venue if it is omitted. Orders stay, and their owners can't cancel them."""

    instrument: str | None = None


class Resume(OperatorRequest):
    """Ends the halt of `instrument`, or the venue's suspension if it is omitted."""

    instrument: str | None = None
    auction_seconds: Seconds | None = None


class Close(OperatorRequest):
    """Ends the day on `instrument`, or on all. It stays closed until an `open`, regardless of its calendar."""

    instrument: str | None = None


class Open(OperatorRequest):
    """Returns a closed `instrument`, or all closed instruments, to the control of its calendar."""

    instrument: str | None = None
    auction_seconds: Seconds | None = None


class StartAuction(OperatorRequest):
    """Starts an auction's call phase from continuous trading. Only `issuer` may place orders on `issuerSide`."""

    instrument: str
    seconds: Seconds | None = None
    crossing_seconds: Annotated[int, Meta(ge=0, le=MAX_SECONDS)] | None = None
    issuer: str | None = None
    issuer_side: Side | None = None

    def check(self) -> None:
        if (self.issuer is None) != (self.issuer_side is None):
            raise missing_fields("issuer" if self.issuer is None else "issuerSide")


class EndAuction(OperatorRequest):
    """Ends an auction's call now. Any crossing pause still follows."""

    instrument: str


class SetPrices(OperatorRequest):
    """Sets at least one of an instrument's prices, which can cancel orders, trigger stops and liquidate."""

    instrument: str
    reference_price: Number | None = None
    index_price: Number | None = None
    mark_price: Number | None = None

    def check(self) -> None:
        if self.reference_price is None and self.index_price is None and self.mark_price is None:
            raise missing_fields("referencePrice, indexPrice or markPrice")


class CancelOnBehalf(OperatorRequest):
    """Cancels any participant's order, in any state of the market."""

    instrument: str
    order_id: Id


class CancelTrade(OperatorRequest):
    """Reverses a trade, including its transfers and fees. Its orders are not reopened."""

    instrument: str
    match_id: Id


class MassCancelOnBehalf(OperatorRequest):
    """Cancels the orders on an `instrument`, of an `mpId`, or both. With neither, it cancels every order."""

    unsupported: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("targetParties", "targetEntities"), "the operator's massCancel is narrowed by instrument and mpId"
    )

    instrument: str | None = None
    mp_id: Id | None = None


class Block(OperatorRequest):
    """Cancels a participant's orders and rejects its trading requests. It can still log in and read."""

    mp_id: Id


class Unblock(OperatorRequest):
    """Lets a blocked participant trade again."""

    mp_id: Id


class AdvanceClock(OperatorRequest):
    """Advances a frozen clock `to` an instant or by `seconds`, and fires every timer that becomes due."""

    to: Instant | None = None
    seconds: Number | None = None

    def check(self) -> None:
        if self.to is None and self.seconds is None:
            raise missing_fields("to or seconds")
        if self.to is not None and self.seconds is not None:
            raise invalid_field("seconds", "not together with to")
        if self.seconds is not None and (self.seconds[0] < 0 or self.seconds[1] > 9):
            raise invalid_field("seconds", hint="seconds is 0 or more, with at most 9 decimals")


class Disrupt(OperatorRequest):
    """Injects faults for a participant, replacing its earlier fault profile. `mpId` alone clears the profile."""

    mp_id: Id
    latency_ms: Annotated[int, Meta(ge=0, le=MAX_LATENCY_MS)] | None = None
    overload_percent: Number | None = None
    lose_answers_percent: Number | None = None
    disconnect: bool | None = None
    seed: Id | None = None

    def check(self) -> None:
        percentages = {"overloadPercent": self.overload_percent, "loseAnswersPercent": self.lose_answers_percent}
        for field, percent in percentages.items():
            if percent is not None and not 0 <= percent.digits <= 100 * 10**percent.places:
                raise invalid_field(field, "must be from 0 to 100")

    def has_persistent_faults(self) -> bool:
        return not (self.latency_ms is None and self.overload_percent is None and self.lose_answers_percent is None)


class Transfer(OperatorRequest):
    """Moves money into or out of the venue."""

    mp_id: Id
    asset: str
    amount: Number
    reference: Annotated[str, Meta(min_length=1, max_length=200)]

    def check(self) -> None:
        if self.amount[0] <= 0:
            raise invalid_field("amount", "must be positive")


class Deposit(Transfer):
    """Credits an account. Repeating a `reference` moves nothing, so it is safe to retry."""


class Withdraw(Transfer):
    """Debits an account. Repeating a `reference` moves nothing, so it is safe to retry."""


class ReloadConfig(OperatorRequest):
    """Reloads the configuration file, and applies all of its changes or none."""


class TakeSnapshot(OperatorRequest):
    """Writes a snapshot of the server's state."""


class Standings(OperatorRequest):
    """Ranks the participants that may trade by their profit."""

    allowed: ClassVar[Mapping[str, str]] = {"prices": 'an object of prices by symbol, such as {"BTC": 100.25}'}

    asset: str | None = None
    prices: dict[str, Number] | None = None


class Participants(OperatorRequest):
    """Lists every participant, with its connections, its open orders and what it has traded."""

    numbered: bool | None = None


class Status(OperatorRequest):
    """Requests the server's role and state hash. Trading pauses while the hash is computed."""


class LedgerTotals(OperatorRequest):
    """Requests the venue's totals of each asset."""

    redundant_fields = ("allParticipants",)
