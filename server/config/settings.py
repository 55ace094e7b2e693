"""The server's part of the configuration file, as opposed to the engine's. None of it is journaled."""

from dataclasses import dataclass, field
from pathlib import Path

from ...engine.model.specs import VenueSpec
from .adapters import AdapterConfig


@dataclass(frozen=True)
class RateSettings:
    """One participant's request weight per minute. 0 disables a limit."""

    trading_per_minute: int = 1_200_000
    instrument_per_minute: int = 0
    cancel_per_minute: int = 1_200_000
    query_per_minute: int = 60_000


@dataclass(frozen=True)
class Limits:
    """Server-wide limits. 0 disables a limit."""

    max_message_bytes: int = 65_536
    max_connections: int = 10_000
    max_subscriptions: int = 1000
    max_send_buffer_bytes: int = 16 * 2**20
    login_seconds: int = 30
    idle_seconds: int = 30
    min_free_bytes: int = 256 * 2**20
    anonymous_per_minute: int = 60_000
    failed_logins_per_minute: int = 60


@dataclass(frozen=True)
class ApiKey:
    name: str
    mp_id: int
    owner: str
    permissions: frozenset[str]
    secret: str = field(repr=False)


@dataclass(frozen=True)
class TlsConfig:
    certificate: Path
    key: Path


@dataclass(frozen=True)
class FixConfig:
    port: int = 9878
    comp_id: str = "EXBERRY"


@dataclass(frozen=True)
class Settings:
    spec: VenueSpec
    keys: dict[str, ApiKey]
    limits: Limits
    default_rates: RateSettings
    rates: dict[int, RateSettings]
    anonymous_depth: bool
    public_market_data: bool
    public_metrics: bool
    single_use_logins: bool
    public_standings: bool
    serves_console: bool
    retain_days: int | None
    tls: TlsConfig | None
    adapter_configs: dict[str, AdapterConfig]
    market_data_paths: dict[str, Path] = field(default_factory=dict)  # by instrument symbol
    market_data_warnings: tuple[str, ...] = ()
    feeds_use_venue_time: bool = False
    fix: FixConfig | None = None
    allowed_origins: frozenset[str] = frozenset()
