"""Warnings about a valid configuration: unsafe settings, exposed secrets, and edits that have no effect."""

import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...engine.model.specs import LEVERAGE_PLACES, PERCENT_PLACES, RATE_SCALE, InstrumentSpec, VenueSpec
from ...engine.queries.views import ReferenceData
from ...protocol.decimals import format_units
from ...protocol.files.venue_file import fold_text, parse_toml, read_config_text
from .origins import ANY_ORIGIN
from .settings import Settings

_RISK_WITHOUT_LIMIT = {
    "max_message_bytes": "one message, even before a login, can fill the server's memory",
    "max_send_buffer_bytes": "one client that stops reading can fill the server's memory",
    "failed_logins_per_minute": "secrets can be guessed at full speed",
}


def find_unsafe_settings(settings: Settings) -> list[str]:
    """Returns the warnings about `settings`. Like an error, a warning starts with its configuration key."""
    spec = settings.spec
    warnings = [
        f"instruments[{index}].{warning} ({instrument.symbol})"
        for index, instrument in enumerate(spec.instruments)
        for warning in _find_margin_warnings(instrument)
    ]
    has_marks = any(instrument.maintenance_rate is not None for instrument in spec.instruments)
    if has_marks and not any("operate" in key.permissions for key in settings.keys.values()):
        warnings.append("participants: no key has the operate permission, so nobody can move a mark or halt trading")
    if ANY_ORIGIN in settings.allowed_origins:
        warnings.append("venue.allowed_origins: with '*', any web page can use the venue through a visitor's browser")
    warnings += settings.market_data_warnings
    warnings += _find_unpriced_simulations(spec)
    warnings += _find_similar_names("assets", "name", (item.name for item in spec.assets))
    warnings += _find_similar_names("instruments", "symbol", (item.symbol for item in spec.instruments))
    warnings += _find_similar_names("participants", "name", (item.name for item in spec.participants))
    warnings += [
        f"limits.{key}: at 0, {risk}" for key, risk in _RISK_WITHOUT_LIMIT.items() if not getattr(settings.limits, key)
    ]
    for name, config in settings.adapter_configs.items():
        if not config.map_instruments(spec):
            quotes = " or ".join(config.get_quote_assets(spec).values())
            warnings.append(f"fronts.{name}: it has nothing to list that is quoted in {quotes}")
    return warnings


def _find_unpriced_simulations(spec: VenueSpec) -> Iterator[str]:
    references = {item.symbol: item.reference_price for item in spec.instruments}
    for index, item in enumerate(spec.simulations):
        if item.model is not None and item.model.price is None and references[item.instrument] is None:
            yield f"simulations[{index}].price: without it or a reference_price, {item.instrument} must have traded"


def _format_percent(rate: int) -> str:
    return f"{format_units(rate, PERCENT_PLACES)}%"


def _find_margin_warnings(spec: InstrumentSpec) -> Iterator[str]:
    maintenance, leverage, mark = spec.maintenance_rate, spec.max_leverage, spec.reference_price
    if maintenance is None or leverage is None or mark is None:
        return
    limit = f"maintenance_margin_percent of {_format_percent(maintenance)}"
    whole_position = RATE_SCALE * 10**LEVERAGE_PLACES
    initial = f"max_leverage: its initial margin of {_format_percent(whole_position // leverage)}"
    if whole_position <= maintenance * leverage:
        yield f"{initial} is not above the {limit}, so full leverage is refused, or the least move liquidates it"
    elif spec.is_margin_thin():
        yield (
            f"{initial} is below the {limit} plus three fees, {_format_percent(spec.get_min_safe_margin_rate())}, "
            "so orders near full leverage can be refused or cancelled"
        )
    if spec.max_funding_rate is not None and spec.max_funding_rate > maintenance:
        yield (
            f"max_funding_percent: {_format_percent(spec.max_funding_rate)} is above the {limit}, so one payment could "
            "bankrupt a sound account; the rate is capped at the lower of the two"
        )
    if spec.liquidation_slippage_rate is not None and spec.liquidation_slippage_rate > maintenance:
        yield (
            f"liquidation_slippage_percent: {_format_percent(spec.liquidation_slippage_rate)} is above the {limit}, so "
            "accounts that work together can take that share of a liquidated position from the insurance fund"
        )
    if spec.tick_size * RATE_SCALE > mark * maintenance:
        yield (
            f"tick_size: one tick is more of the reference_price than the {limit}, so the smallest move can bankrupt "
            "a sound account"
        )
    if mark < spec.min_price or (spec.max_price is not None and mark > spec.max_price):
        yield "reference_price: it is outside min_price and max_price, so no order can be priced at the first mark"


def _find_similar_names(section: str, key: str, names: Iterable[str]) -> Iterator[str]:
    first_spellings: dict[str, str] = {}
    for index, name in enumerate(names):
        first = first_spellings.setdefault(fold_text(name), name)
        if first != name:
            yield f"{section}[{index}].{key}: {name!r} is easily mistaken for {first!r}"


def find_ignored_balances(spec: VenueSpec, reference_data: ReferenceData) -> list[str]:
    """Returns a warning for each existing participant whose `balances` changed. Call it before applying `spec`."""
    previous = {participant.id: participant.balances for participant in reference_data.get_venue_spec().participants}
    return [
        f"participants[{index}].balances: nothing was moved, since {participant.name} is already known and balances "
        "count only when a participant is first seen; use `orderwire admin deposit` or `withdraw`"
        for index, participant in enumerate(spec.participants)
        if reference_data.has_participant(participant.id)
        and any(amount for _asset, amount in set(participant.balances) ^ set(previous.get(participant.id, ())))
    ]


def find_exposed_secrets(config_path: Path, settings: Settings) -> list[str]:
    """Returns a warning for each file that exposes a secret. `settings` were loaded from `config_path`."""
    warnings = []
    if _is_readable_by_others(config_path) and _has_inline_secret(config_path):
        warnings.append(f"{config_path} holds secrets and is readable by other users: chmod 600 it")
    if settings.tls is not None and _is_readable_by_others(settings.tls.key):
        warnings.append(f"tls.key: {settings.tls.key} is readable by other users: chmod 600 it")
    return warnings


def _is_readable_by_others(path: Path) -> bool:
    return path.is_file() and bool(path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH))


def _has_inline_secret(config_path: Path) -> bool:
    document: dict[str, Any] = parse_toml(read_config_text(config_path))
    participants = document.get("participants", [])
    return any("secret" in key for participant in participants for key in participant.get("keys", []))
