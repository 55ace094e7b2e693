"""Reads `[[simulations]]`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ...engine.model.specs import (
    DEFAULT_TRADER_COUNT,
    MAX_TRADER_COUNT,
    PERCENT_PLACES,
    RATE_SCALE,
    InstrumentSpec,
    ModelSpec,
    ShockSpec,
    SimulationSpec,
    TapeSpec,
)
from ...protocol.instants import DAY
from ...protocol.scalars import MAX_ID
from .toml_reader import TomlTable

MARKET_DATA_FORMATS = ("lobster", "databento", "orders", "levels", "trades", "candles")

_MODEL_KEYS = ("price", "volatility_percent", "drift_percent", "orders_per_second", "spread", "quantity", "events")
_REPLAY_KEYS = ("format", "symbol", "repeat")
_KEYS = ("instrument", "seed", "traders", "tape", *_MODEL_KEYS, *_REPLAY_KEYS)

_DEFAULT_VOLATILITY_RATE = RATE_SCALE // 2
_DEFAULT_ORDERS_PER_KILOSECOND = 25_000
_MAX_ORDERS_PER_KILOSECOND = 100_000_000
_MAX_YEARLY_RATE = 1000 * RATE_SCALE
_MAX_DRIFT_RATE = 1000 * _MAX_YEARLY_RATE
_MAX_SHOCKS = 1000
_MAX_NS = 3660 * DAY
_FACTOR_PLACES = PERCENT_PLACES + 2  # so that a factor of 1 is RATE_SCALE
_SHOCK_KINDS: tuple[Literal["jump", "drought", "storm"], ...] = ("jump", "drought", "storm")


def read_simulations(root: TomlTable, specs: Sequence[InstrumentSpec]) -> tuple[SimulationSpec, ...]:
    instruments = {item.symbol: item for item in specs}
    simulations: dict[str, SimulationSpec] = {}
    for table in root.get_tables("simulations", _KEYS):
        symbol = _read_symbol(table, specs)
        if symbol in simulations:
            raise table.build_error("instrument", f"{symbol!r} has a simulation already")
        seed = table.get_integer("seed", 0) or 0
        trader_count = table.get_integer("traders", 2, MAX_TRADER_COUNT) or DEFAULT_TRADER_COUNT
        if table.has("tape"):
            table.forbid(_MODEL_KEYS, "does not apply to a tape")
            model, tape = None, _read_replay(table)
        else:
            table.forbid(_REPLAY_KEYS, "applies only to a tape")
            model, tape = _read_model(table, instruments[symbol]), None
        simulations[symbol] = SimulationSpec(symbol, seed, model, tape, trader_count)
    return tuple(simulations.values())


def read_market_data_paths(root: TomlTable, specs: Sequence[InstrumentSpec], directory: Path) -> dict[str, Path]:
    tables = [item for item in root.get_tables("simulations", _KEYS) if item.has("tape")]
    return {_read_symbol(item, specs): directory / item.get_name("tape", 4000) for item in tables}


def _read_symbol(table: TomlTable, specs: Sequence[InstrumentSpec]) -> str:
    return table.require("instrument", table.get_choice("instrument", [item.symbol for item in specs]))


def _read_replay(table: TomlTable) -> TapeSpec:
    play_count: int | None = 1
    if type(table.get_value("repeat")) is int:
        play_count = table.get_integer("repeat", 1)
    elif table.get_flag("repeat", False):
        play_count = None
    return TapeSpec(table.get_choice("format", MARKET_DATA_FORMATS), table.get_text("symbol", 60), play_count)


def _read_model(table: TomlTable, instrument: InstrumentSpec) -> ModelSpec:
    price = table.get_units("price", instrument.price_precision, maximum=MAX_ID)
    if price is not None and not instrument.min_price <= price <= (instrument.max_price or price):
        raise table.build_error("price", f"is outside the min_price and max_price of {instrument.symbol}")
    spread = table.get_units("spread", instrument.price_precision, maximum=MAX_ID)
    if spread is not None and price is not None and spread >= price:
        raise table.build_error("spread", "must be less than price")
    volatility = table.get_units("volatility_percent", PERCENT_PLACES, 0, _MAX_YEARLY_RATE)
    order_rate = table.get_units("orders_per_second", 3, maximum=_MAX_ORDERS_PER_KILOSECOND)
    shocks = table.get_tables("events", ("at_seconds", "kind", "seconds", "percent", "factor"))
    if len(shocks) > _MAX_SHOCKS:
        raise table.build_error("events", f"may list at most {_MAX_SHOCKS}")
    return ModelSpec(
        volatility_rate=_DEFAULT_VOLATILITY_RATE if volatility is None else volatility,
        drift_rate=table.get_units("drift_percent", PERCENT_PLACES, -_MAX_DRIFT_RATE, _MAX_DRIFT_RATE) or 0,
        orders_per_kilosecond=order_rate or _DEFAULT_ORDERS_PER_KILOSECOND,
        price=price,
        spread=spread,
        quantity=table.get_units("quantity", instrument.quantity_precision, maximum=instrument.max_quantity or MAX_ID),
        episodes=tuple(_read_shock(item) for item in shocks),
    )


def _read_shock(table: TomlTable) -> ShockSpec:
    kind = table.require("kind", table.get_choice("kind", _SHOCK_KINDS))
    at_ns = table.require("at_seconds", table.get_units("at_seconds", 9, 0, _MAX_NS))
    size_key = {"jump": "percent", "storm": "factor"}.get(kind)
    table.forbid({"percent", "factor"} - {size_key or ""}, f"does not apply to a {kind}")
    if kind == "jump":
        rate = table.require("percent", table.get_units("percent", PERCENT_PLACES, None, 100 * RATE_SCALE))
        if rate <= -RATE_SCALE:
            raise table.build_error("percent", "must be above -100")
        return ShockSpec(kind, at_ns, table.get_units("seconds", 9, 0, _MAX_NS) or 0, RATE_SCALE + rate)
    duration_ns = table.require("seconds", table.get_units("seconds", 9, maximum=_MAX_NS))
    if kind == "drought":
        return ShockSpec(kind, at_ns, duration_ns)
    factor = table.require("factor", table.get_units("factor", _FACTOR_PLACES, RATE_SCALE // 100, 100 * RATE_SCALE))
    return ShockSpec(kind, at_ns, duration_ns, factor)
