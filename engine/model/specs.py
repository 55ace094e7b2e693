"""The configuration as the engine stores it: validated, scaled to integers, and without keys or secrets."""

from typing import Literal

from msgspec import Struct

from ...protocol.enums import ExberryApi, InstrumentKind, Side, StpSetting

PERCENT_PLACES = 8
RATE_SCALE: int = 100 * 10**PERCENT_PLACES
"""100% in the units of every `…_rate`."""

LEVERAGE_PLACES = 4

INSURANCE_FUND = 0
"""The participant id of the insurance fund."""

_FIRST_SIMULATED_ID = 2_000_000_000  # far from the ids that people choose, and within 32 bits
DEFAULT_TRADER_COUNT = 4
MAX_TRADER_COUNT = 10  # the number of ids reserved for each instrument's simulation


class Spec(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class AssetSpec(Spec, frozen=True):
    name: str
    precision: int


class AuctionSpec(Spec, frozen=True):
    start_second: int  # of the local day on which the session opens, so past midnight it exceeds 86,400
    seconds: int
    crossing_seconds: int = 0
    issuer: int | None = None
    issuer_side: Side | None = None


class CalendarSpec(Spec, frozen=True):
    name: str
    weekdays: tuple[int, ...]  # Monday is 0
    open_second: int
    close_second: int
    holidays: tuple[int, ...]  # days since the Unix epoch
    auctions: tuple[AuctionSpec, ...]
    # (Unix second, UTC offset from then on). The rules are journaled so that replay doesn't depend on the host's.
    utc_offsets: tuple[tuple[int, int], ...]


class BreakerSpec(Spec, frozen=True):
    rate: int
    halts: bool
    seconds: int | None = None


class InstrumentSpec(Spec, frozen=True):
    """Prices are in units of 10^-price_precision, quantities alike, and values in the product of the two."""

    symbol: str
    kind: InstrumentKind
    price_precision: int
    quantity_precision: int
    tick_size: int
    quantity_increment: int
    min_quantity: int
    min_price: int
    description: str | None = None
    enabled: bool = True
    max_quantity: int | None = None
    max_price: int | None = None
    min_order_value: int | None = None
    max_order_value: int | None = None
    max_depth: int | None = None
    calendar: str | None = None
    listing_ns: int | None = None
    expiry_ns: int | None = None
    reference_price: int | None = None
    band_rate: int | None = None
    breaker: BreakerSpec | None = None
    post_only: bool = False
    protection_rate: int | None = None
    base: str | None = None
    quote: str | None = None
    maker_fee_rate: int = 0
    taker_fee_rate: int = 0
    max_leverage: int | None = None
    maintenance_rate: int | None = None
    max_position_value: int | None = None
    max_open_interest: int | None = None
    funding_seconds: int | None = None
    max_funding_rate: int | None = None
    liquidation_slippage_rate: int | None = None  # defaults to 0, or under rules 2 to the maintenance rate

    def get_min_safe_margin_rate(self) -> int:
        """Returns the maintenance rate plus three fees: one to open a position, and two to reverse it."""
        return (self.maintenance_rate or 0) + 3 * max(self.maker_fee_rate, self.taker_fee_rate)

    def is_margin_thin(self) -> bool:
        """Returns whether a fill at the mark can cause liquidation although its initial margin was available."""
        return bool((self.max_leverage or 0) * self.get_min_safe_margin_rate() > RATE_SCALE * 10**LEVERAGE_PLACES)


class ParticipantSpec(Spec, frozen=True):
    id: int
    name: str
    stp_action: StpSetting = "CancelIncomingOrder"
    instruments: tuple[str, ...] | None = None
    max_open_orders: int = 100_000
    max_instruments: int | None = None
    balances: tuple[tuple[str, int], ...] = ()
    simulated: bool = False  # a simulation's trader, which the engine adds; no configuration file lists it
    max_order_weight: int | None = None  # None is no limit; the loader supplies the default


class ShockSpec(Spec, frozen=True):
    """One of a simulation's `events`."""

    kind: Literal["jump", "drought", "storm"]
    at_ns: int  # from the simulation's start
    duration_ns: int
    factor_rate: int = RATE_SCALE  # of the price in a jump, and of activity and volatility in a storm


class ModelSpec(Spec, frozen=True):
    volatility_rate: int
    drift_rate: int
    orders_per_kilosecond: int
    price: int | None = None
    spread: int | None = None
    quantity: int | None = None
    episodes: tuple[ShockSpec, ...] = ()


class TapeSpec(Spec, frozen=True):
    """A market data file. Its path is local to each server, and not stored."""

    format: str | None = None
    symbol: str | None = None
    plays: int | None = 1  # None repeats indefinitely
    # The following fields are derived from the file.
    fingerprint: str = ""
    typical_move: int = 0
    typical_quantity: int = 0
    interval_ns: int = 0  # the length of a candle, or the mean gap between other rows


class SimulationSpec(Spec, frozen=True):
    """Exactly one of `model` and `tape` is set."""

    instrument: str
    seed: int = 0
    model: ModelSpec | None = None
    tape: TapeSpec | None = None
    trader_count: int = DEFAULT_TRADER_COUNT

    def list_trader_ids(self, instrument_id: int) -> list[int]:
        first_id = _FIRST_SIMULATED_ID + MAX_TRADER_COUNT * instrument_id + 1
        return list(range(first_id, first_id + self.trader_count))

    def is_continuation_of(self, old: "SimulationSpec") -> bool:
        """Returns whether a reload from `old` keeps the simulation's state and orders."""
        if old.trader_count != self.trader_count:
            return False
        if old.model is not None and self.model is not None:
            return old.model.price == self.model.price
        if old.tape is not None and self.tape is not None:
            return old.tape.fingerprint == self.tape.fingerprint and old.tape.symbol == self.tape.symbol
        return False


class VenueSpec(Spec, frozen=True):
    instruments: tuple[InstrumentSpec, ...] = ()
    participants: tuple[ParticipantSpec, ...] = ()
    assets: tuple[AssetSpec, ...] = ()
    calendars: tuple[CalendarSpec, ...] = ()
    mp_order_id_window: int = 100_000
    max_transfers: int = 10_000_000
    simulations: tuple[SimulationSpec, ...] = ()
    exberry_api: ExberryApi | None = None
