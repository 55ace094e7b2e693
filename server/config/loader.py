"""Parses a configuration file into `Settings`."""

import dataclasses
import os
import re
import ssl
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, get_args

from ...engine.model.specs import AssetSpec, ParticipantSpec, VenueSpec
from ...protocol.enums import ExberryApi, Permission, StpSetting
from ...protocol.files.venue_file import ConfigError, parse_toml, read_config_text
from . import calendars, instruments, simulations
from .adapters import AdapterReaders
from .origins import read_allowed_origins
from .settings import ApiKey, FixConfig, Limits, RateSettings, Settings, TlsConfig
from .toml_reader import TomlTable, format_suggestion

LimitsT = TypeVar("LimitsT", Limits, RateSettings)

_SECTIONS = ("venue", "limits", "tls", "assets", "calendars", "instruments", "participants", "fronts", "simulations")
VENUE_KEYS = (
    "depth", "public_market_data", "public_metrics", "single_use_logins", "console", "retain_days",
    "mp_order_id_window", "max_transfers", "public_standings", "feed_clock", "exberry_api", "allowed_origins",
)  # fmt: skip
PARTICIPANT_KEYS = (
    "id", "name", "stp_action", "instruments", "max_open_orders", "max_instruments", "balances", "limits", "keys",
    "max_order_weight",
)  # fmt: skip
_RATE_KEYS = tuple(field.name for field in dataclasses.fields(RateSettings))
_LIMIT_KEYS = tuple(field.name for field in dataclasses.fields(Limits)) + _RATE_KEYS
_VARIABLE_NAME = re.compile(r"[A-Z_][A-Z0-9_]*")
_NO_ADAPTERS: AdapterReaders = {}
MAX_NAME_LENGTH = 100
DEFAULT_MAX_ORDER_WEIGHT = 30_000


def load_settings(path: Path, adapters: AdapterReaders = _NO_ADAPTERS) -> Settings:
    return parse_settings(read_config_text(path), path.parent, adapters)


def parse_settings(text: str, directory: Path, adapters: AdapterReaders = _NO_ADAPTERS) -> Settings:
    """Resolves paths against `directory`. Accepts a `[fronts.*]` table for FIX and for each of `adapters`."""
    root = TomlTable(parse_toml(text), "", _SECTIONS)
    venue, limits = root.get_table("venue", VENUE_KEYS), root.get_table("limits", _LIMIT_KEYS)
    participants = root.get_tables("participants", PARTICIPANT_KEYS)
    spec = _read_spec(root, venue, participants)
    if not spec.instruments and not spec.participants:  # a reload can read the file while an editor rewrites it
        raise ConfigError("the file has neither [[instruments]] nor [[participants]]")
    default_rates, fronts = _override(RateSettings(), limits), root.get_table("fronts", (*adapters, "fix"))
    return Settings(
        spec=spec,
        keys=_read_keys(participants),
        limits=_override(Limits(), limits),
        default_rates=default_rates,
        rates={_read_id(row): _override(default_rates, row.get_table("limits", _RATE_KEYS)) for row in participants},
        anonymous_depth=venue.get_choice("depth", ("anonymous", "pseudonymous")) != "pseudonymous",
        public_market_data=venue.get_flag("public_market_data", True),
        single_use_logins=venue.get_flag("single_use_logins", False),
        public_metrics=venue.get_flag("public_metrics", False),
        serves_console=venue.get_flag("console", True),
        public_standings=venue.get_flag("public_standings", False),
        retain_days=venue.get_integer("retain_days", 1, 36_500),
        tls=_read_tls(root.get_table("tls", ("certificate", "key")), directory) if root.has("tls") else None,
        adapter_configs={name: read(fronts, name, spec) for name, read in adapters.items() if fronts.has(name)},
        fix=_read_fix(fronts.get_table("fix", ("port", "comp_id"))) if fronts.has("fix") else None,
        market_data_paths=simulations.read_market_data_paths(root, spec.instruments, directory),
        feeds_use_venue_time=venue.get_choice("feed_clock", ("real", "venue")) == "venue",
        allowed_origins=read_allowed_origins(venue),
    )


def load_api_keys(path: Path) -> dict[str, ApiKey] | None:
    """Returns the API keys of a file that may be invalid elsewhere, or None if they cannot be read."""
    try:
        root = TomlTable(parse_toml(read_config_text(path)), "", None)
        is_empty = not root.has("participants") and not root.has("instruments")
        return None if is_empty else _read_keys(root.get_tables("participants", PARTICIPANT_KEYS))
    except ConfigError:
        return None


def _override(defaults: LimitsT, table: TomlTable) -> LimitsT:
    overrides = {field.name: table.get_integer(field.name, 0) for field in dataclasses.fields(defaults)}
    return dataclasses.replace(defaults, **{name: value for name, value in overrides.items() if value is not None})


def _require_unique(tables: Sequence[TomlTable], key: str) -> None:
    seen = set()
    for table in tables:
        value = _read_id(table) if key == "id" else table.get_value(key)  # 1 and "1" are one id
        if value in seen:
            raise table.build_error(key, f"{value!r} is used twice")
        seen.add(value)


def _read_spec(root: TomlTable, venue: TomlTable, participants: list[TomlTable]) -> VenueSpec:
    asset_tables = root.get_tables("assets", ("name", "precision"))
    calendar_tables = root.get_tables("calendars", calendars.KEYS)
    instrument_tables = root.get_tables("instruments", instruments.KEYS)
    assets = [
        AssetSpec(entry.get_name("name", 23), entry.require("precision", entry.get_integer("precision", 0, 36)))
        for entry in asset_tables
    ]
    precisions = {asset.name: asset.precision for asset in assets}
    ids = {entry.get_name("name", MAX_NAME_LENGTH): _read_id(entry) for entry in participants}
    calendar_specs = [calendars.read_calendar(entry, ids) for entry in calendar_tables]
    calendar_names = [entry.name for entry in calendar_specs]
    instrument_specs = [instruments.read_instrument(entry, calendar_names, precisions) for entry in instrument_tables]
    symbols = [entry.symbol for entry in instrument_specs]
    _require_unique(asset_tables, "name")
    _require_unique(calendar_tables, "name")
    _require_unique(instrument_tables, "symbol")
    _require_unique(participants, "id")
    _require_unique(participants, "name")
    return VenueSpec(
        instruments=tuple(instrument_specs),
        participants=tuple(_read_participant(entry, symbols, precisions) for entry in participants),
        assets=tuple(assets),
        calendars=tuple(calendar_specs),
        mp_order_id_window=venue.get_integer("mp_order_id_window", 1) or VenueSpec().mp_order_id_window,
        max_transfers=venue.get_integer("max_transfers", 1) or VenueSpec().max_transfers,
        simulations=simulations.read_simulations(root, instrument_specs),
        exberry_api=venue.get_choice("exberry_api", get_args(ExberryApi)),
    )


def _read_id(participant: TomlTable) -> int:
    return participant.require("id", participant.get_integer("id", 1))


def _read_participant(table: TomlTable, symbols: Collection[str], assets: Mapping[str, int]) -> ParticipantSpec:
    allowed = table.get_choices("instruments", symbols)
    balances = table.get_table("balances", None)
    for name in balances.get_keys():
        if name not in assets:
            raise balances.build_error(name, "no asset has this name" + format_suggestion(name, assets))
    defaults = ParticipantSpec(_read_id(table), table.get_name("name", MAX_NAME_LENGTH))
    max_open_orders = table.get_integer("max_open_orders", 0)
    max_order_weight = table.get_integer("max_order_weight", 0)
    if max_order_weight is None:
        max_order_weight = max(DEFAULT_MAX_ORDER_WEIGHT, max_open_orders or 0)
    return ParticipantSpec(
        id=defaults.id,
        name=defaults.name,
        stp_action=table.get_choice("stp_action", get_args(StpSetting)) or defaults.stp_action,
        instruments=None if allowed is None else tuple(allowed),
        max_open_orders=defaults.max_open_orders if max_open_orders is None else max_open_orders,
        max_order_weight=max_order_weight,
        max_instruments=table.get_integer("max_instruments", 0),
        balances=tuple((name, balances.get_units(name, assets[name], 0) or 0) for name in balances.get_keys()),
    )


def _read_keys(participants: list[TomlTable]) -> dict[str, ApiKey]:
    keys = {}
    for participant in participants:
        for table in participant.get_tables("keys", ("api_key", "secret", "secret_env", "permissions")):
            name = table.get_name("api_key", 200)
            if name in keys:
                raise table.build_error("api_key", f"{name!r} is used twice")
            permissions = table.get_choices("permissions", get_args(Permission))
            granted = frozenset(("trade", "read") if permissions is None else permissions)
            owner = participant.get_name("name", MAX_NAME_LENGTH)
            keys[name] = ApiKey(name, _read_id(participant), owner, granted, _read_secret(table))
    return keys


def _read_secret(table: TomlTable) -> str:
    if not table.has("secret_env"):
        return table.require("secret", table.get_text("secret"))
    table.forbid(["secret"], "not together with secret_env")
    variable = table.get_name("secret_env", 200)
    secret = os.environ.get(variable, "")
    if not secret or not secret.isprintable():
        label = variable if _VARIABLE_NAME.fullmatch(variable) else "that it names"  # may be the secret itself
        raise table.build_error("secret_env", f"the environment variable {label} is not set to printable text")
    return secret


def _read_fix(table: TomlTable) -> FixConfig:
    port = table.get_integer("port", 0, 65_535)
    comp_id = table.get_name("comp_id", 64) if table.has("comp_id") else FixConfig.comp_id
    return FixConfig(FixConfig.port if port is None else port, comp_id)


def _read_tls(table: TomlTable, directory: Path) -> TlsConfig:
    tls = TlsConfig(directory / table.get_name("certificate", 1000), directory / table.get_name("key", 1000))
    for key, path in (("certificate", tls.certificate), ("key", tls.key)):
        if not os.path.isfile(path):
            raise table.build_error(key, f"no such file: {path}")
    try:
        load_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), tls)
    except OSError as error:
        reason = f"cannot be used with this key, which must be unencrypted: {error}"
        raise table.build_error("certificate", reason) from None
    return tls


def load_certificate(context: ssl.SSLContext, tls: TlsConfig) -> None:
    context.load_cert_chain(tls.certificate, tls.key, password="")  # the empty password prevents a prompt
