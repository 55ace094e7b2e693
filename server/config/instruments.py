"""Reads `[[instruments]]`."""

from collections.abc import Collection, Mapping
from typing import get_args

from msgspec import structs

from ...engine.model.specs import LEVERAGE_PLACES, PERCENT_PLACES, RATE_SCALE, BreakerSpec, InstrumentSpec
from ...protocol.admin_requests import MAX_SECONDS
from ...protocol.enums import InstrumentKind
from ...protocol.scalars import MAX_ID
from .toml_reader import TomlTable

MAX_PRECISION = 18
DEFAULT_FUNDING_SECONDS = 8 * 3600
DEFAULT_MAX_FUNDING_RATE = RATE_SCALE * 75 // 10_000

_FUNDED_KEYS = ("quote", "maker_fee_percent", "taker_fee_percent")
_MARGIN_KEYS = (
    "max_leverage", "maintenance_margin_percent", "liquidation_slippage_percent", "max_position_value",
    "max_open_interest",
)  # fmt: skip
_FUNDING_KEYS = ("funding_seconds", "max_funding_percent")
_MONEY_KEYS = ("base", *_FUNDED_KEYS, *_MARGIN_KEYS, *_FUNDING_KEYS)
_MONEY_KEYS_BY_KIND: dict[InstrumentKind, tuple[str, ...]] = {
    "book": (),
    "spot": ("base", *_FUNDED_KEYS),
    "future": (*_FUNDED_KEYS, *_MARGIN_KEYS),
    "perpetual": (*_FUNDED_KEYS, *_MARGIN_KEYS, *_FUNDING_KEYS),
}
KEYS = (
    "symbol", "kind", "description", "enabled", "price_precision", "quantity_precision", "tick_size",
    "quantity_increment", "min_quantity", "max_quantity", "min_price", "max_price", "min_order_value",
    "max_order_value", "max_depth", "calendar", "listing", "expiry", "reference_price", "price_band_percent",
    "circuit_breaker", "post_only", "price_protection_percent", *_MONEY_KEYS,
)  # fmt: skip


def read_instrument(table: TomlTable, calendars: Collection[str], assets: Mapping[str, int]) -> InstrumentSpec:
    spec = _read_matching_rules(table, calendars)
    for low, high, low_value, high_value in (
        ("min_quantity", "max_quantity", spec.min_quantity, spec.max_quantity),
        ("min_price", "max_price", spec.min_price, spec.max_price),
        ("min_order_value", "max_order_value", spec.min_order_value, spec.max_order_value),
        ("listing", "expiry", spec.listing_ns, spec.expiry_ns),
    ):
        if low_value is not None and high_value is not None and high_value < low_value:
            raise table.build_error(high, f"must not be below {low}")
    table.forbid(set(_MONEY_KEYS) - set(_MONEY_KEYS_BY_KIND[spec.kind]), f"does not apply to kind {spec.kind!r}")
    if spec.kind != "book":
        spec = _read_assets_and_fees(table, spec, assets)
    if spec.kind in ("future", "perpetual"):
        spec = _read_margin_rules(table, spec)
    return spec


def _read_matching_rules(table: TomlTable, calendars: Collection[str]) -> InstrumentSpec:
    symbol = table.get_name("symbol", 23)
    if not symbol.isascii():
        raise table.build_error("symbol", "must be 1 to 23 printable ASCII characters")
    kind: InstrumentKind = table.get_choice("kind", get_args(InstrumentKind)) or "book"
    price_places = table.require("price_precision", table.get_integer("price_precision", 0, MAX_PRECISION))
    quantity_places = table.require("quantity_precision", table.get_integer("quantity_precision", 0, MAX_PRECISION))
    tick = table.get_units("tick_size", price_places, maximum=MAX_ID) or 1
    increment = table.get_units("quantity_increment", quantity_places, maximum=MAX_ID) or 1
    price_floor = -MAX_ID if kind == "book" else 1
    min_price = table.get_units("min_price", price_places, price_floor, MAX_ID)
    return InstrumentSpec(
        symbol=symbol,
        kind=kind,
        description=None if table.get_value("description") == "" else table.get_text("description"),
        enabled=table.get_flag("enabled", True),
        price_precision=price_places,
        quantity_precision=quantity_places,
        tick_size=tick,
        quantity_increment=increment,
        min_quantity=table.get_units("min_quantity", quantity_places, maximum=MAX_ID) or increment,
        max_quantity=table.get_units("max_quantity", quantity_places),
        min_price=tick if min_price is None else min_price,
        max_price=table.get_units("max_price", price_places, price_floor),
        min_order_value=table.get_units("min_order_value", price_places + quantity_places, 0),
        max_order_value=table.get_units("max_order_value", price_places + quantity_places),
        max_depth=table.get_integer("max_depth", 1),
        calendar=table.get_choice("calendar", calendars),
        listing_ns=table.get_instant_ns("listing"),
        expiry_ns=table.get_instant_ns("expiry"),
        reference_price=table.get_units("reference_price", price_places, price_floor, MAX_ID),
        band_rate=table.get_units("price_band_percent", PERCENT_PLACES),
        breaker=_read_breaker(table) if table.has("circuit_breaker") else None,
        post_only=table.get_flag("post_only", False),
        protection_rate=table.get_units("price_protection_percent", PERCENT_PLACES, 0, RATE_SCALE),
    )


def _read_breaker(instrument: TomlTable) -> BreakerSpec:
    table = instrument.get_table("circuit_breaker", ("percent", "action", "seconds"))
    halts = table.require("action", table.get_choice("action", ("auction", "halt"))) == "halt"
    seconds = table.get_integer("seconds", 1, MAX_SECONDS)
    return BreakerSpec(
        rate=table.require("percent", table.get_units("percent", PERCENT_PLACES)),
        halts=halts,
        seconds=seconds if halts else table.require("seconds", seconds),
    )


def _read_assets_and_fees(table: TomlTable, spec: InstrumentSpec, assets: Mapping[str, int]) -> InstrumentSpec:
    quote = table.require("quote", table.get_choice("quote", assets))
    min_precision = spec.price_precision + spec.quantity_precision
    if assets[quote] < min_precision:
        reason = f"asset {quote} needs a precision of at least {min_precision} to hold price × quantity"
        raise table.build_error("quote", reason)
    base = table.require("base", table.get_choice("base", assets)) if spec.kind == "spot" else None
    if base == quote:
        raise table.build_error("base", "must differ from quote")
    if base is not None and assets[base] < spec.quantity_precision:
        raise table.build_error("base", f"asset {base} needs a precision of at least {spec.quantity_precision}")
    taker = table.get_units("taker_fee_percent", PERCENT_PLACES, 0, RATE_SCALE) or 0
    maker = table.get_units("maker_fee_percent", PERCENT_PLACES, None, RATE_SCALE) or 0
    if maker < -taker:
        raise table.build_error("maker_fee_percent", "must not be below minus taker_fee_percent")
    return structs.replace(spec, base=base, quote=quote, maker_fee_rate=maker, taker_fee_rate=taker)


def _read_margin_rules(table: TomlTable, spec: InstrumentSpec) -> InstrumentSpec:
    table.require("reference_price", spec.reference_price)
    maintenance = table.get_units("maintenance_margin_percent", PERCENT_PLACES, maximum=RATE_SCALE - 1)
    leverage = table.get_units("max_leverage", LEVERAGE_PLACES, 10**LEVERAGE_PLACES)
    spec = structs.replace(
        spec,
        max_leverage=table.require("max_leverage", leverage),
        maintenance_rate=table.require("maintenance_margin_percent", maintenance),
        liquidation_slippage_rate=table.get_units("liquidation_slippage_percent", PERCENT_PLACES, 0, RATE_SCALE),
        max_position_value=table.get_units("max_position_value", spec.price_precision + spec.quantity_precision),
        max_open_interest=table.get_units("max_open_interest", spec.quantity_precision),
    )
    if spec.kind == "future":
        table.require("expiry", spec.expiry_ns)
        return spec
    cap = table.get_units("max_funding_percent", PERCENT_PLACES, 0, RATE_SCALE)
    return structs.replace(
        spec,
        funding_seconds=table.get_integer("funding_seconds", 1, MAX_SECONDS) or DEFAULT_FUNDING_SECONDS,
        max_funding_rate=DEFAULT_MAX_FUNDING_RATE if cap is None else cap,
    )
