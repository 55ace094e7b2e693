"""The registry of adapters that emulate other venues. An adapter is imported only if it is configured."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Final

from ...engine.model.specs import VenueSpec
from .. import adapters
from ..config.adapters import AdapterConfig, AdapterReaders
from ..config.toml_reader import TomlTable
from ..gateway import Gateway
from ..net.http import HttpRouter

if TYPE_CHECKING:
    from ..adapters.emulation.rest_adapter import RestAdapter

# The `AdapterConfig` and the `RestAdapter` class of each `[fronts.NAME]` table, relative to the package `adapters`.
_REGISTRY: Final = {
    "kraken": ("kraken.config:KrakenConfig", "kraken.adapter:KrakenAdapter"),
    "phemex": ("phemex.config:PhemexConfig", "phemex.adapter:PhemexAdapter"),
}


def _read_config(fronts: TomlTable, name: str, venue: VenueSpec) -> AdapterConfig:
    config_class: type[AdapterConfig] = resolve_name(f"{adapters.__name__}.{_REGISTRY[name][0]}")
    return config_class.read(fronts, name, venue)


ADAPTER_READERS: Final[AdapterReaders] = dict.fromkeys(_REGISTRY, _read_config)


class AdapterManager:
    def __init__(self, gateway: Gateway, router: HttpRouter) -> None:
        self._gateway = gateway
        self._router = router
        self._running: dict[str, RestAdapter] = {}

    def apply_config(self, configs: dict[str, AdapterConfig]) -> None:
        """Starts or reconfigures the adapters in `configs`, and stops the others."""
        for name in self._running.keys() - configs.keys():
            self._running.pop(name).stop()
        for name, config in configs.items():
            if name in self._running:
                self._running[name].apply_config(config)
            else:
                adapter_class: type[RestAdapter] = resolve_name(f"{adapters.__name__}.{_REGISTRY[name][1]}")
                self._running[name] = adapter_class(self._gateway, config)
        self._router.apps = list(self._running.values())
