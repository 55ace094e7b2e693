"""Reloads the configuration file while the server runs."""

import asyncio
import dataclasses
import logging
import ssl
from collections.abc import Callable
from pathlib import Path

from ...engine.api import SYSTEM_ACTOR
from ...engine.model.actor import Actor
from ...protocol.errors import Rejection, wrong_state
from ...protocol.files.venue_file import ConfigError
from ..cluster.revocations import Revocations
from ..config.config_warnings import find_unsafe_settings
from ..config.loader import load_api_keys, load_certificate, load_settings
from ..config.settings import Settings
from ..core.replica import Replica
from ..simulator.config_validation import validate_market_data_in_worker
from .adapter_registry import ADAPTER_READERS

log = logging.getLogger(__name__)


def _create_tls_context() -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    # Session tickets arrive just as the client sends its request. A client that reads on one thread and writes on
    # another, as websockets' blocking client does, can then lose that request.
    context.num_tickets = 0
    return context


class ConfigReloader:
    def __init__(self, path: Path, settings: Settings, replica: Replica, on_change: Callable[[Settings], None]) -> None:
        self._path = path
        self._settings = settings
        self._replica = replica
        self._on_change = on_change
        self._lock = asyncio.Lock()
        is_clustered = replica.status.is_clustered
        self._revocations = Revocations(replica.sequencer, self._apply_settings) if is_clustered else None
        self.tls = None if settings.tls is None else _create_tls_context()
        self._load_certificate()
        self.log_warnings(find_unsafe_settings(settings))

    def log_warnings(self, warnings: list[str]) -> None:
        for warning in warnings:
            log.warning("%s: %s", self._path, warning)

    def apply_revocations(self) -> None:
        """Restricts this server to the grants that the cluster has not revoked. Call it before serving any client."""
        assert self._revocations is not None
        self._apply_settings()
        self.log_warnings(self._revocations.list_warnings(self._settings))

    def record_takeover(self) -> None:
        assert self._revocations is not None
        self._revocations.record_takeover(self._settings)

    async def reload(self, actor: Actor) -> list[str]:
        """Applies the file on behalf of `actor` and returns its warnings, or raises `Rejection`.

        A follower applies only the server-local settings. The call suspends only to read market data files.
        """
        async with self._lock:
            return await self._reload(actor)

    async def _reload(self, actor: Actor) -> list[str]:
        status = self._replica.status
        try:
            settings = await validate_market_data_in_worker(load_settings(self._path, ADAPTER_READERS))
            if status.stopping.is_set():
                raise status.reject_as_unavailable()
            is_leading = self._replica.sequencer.is_leading
            if (settings.tls is None) != (self.tls is None):
                raise ConfigError("tls: switching it on or off takes a restart")
            if settings.fix != self._settings.fix:
                raise ConfigError("fronts.fix: changing it takes a restart")
            warnings = self._replica.configure(settings.spec, actor) if is_leading else []
        except ConfigError as error:
            raise self._reject_reload(wrong_state(f"{self._path.name}: {error}"), str(error)) from None
        except Rejection as rejection:
            raise self._reject_reload(rejection, rejection.message) from None
        if self._revocations is not None:
            self._revocations.record_reload(self._settings, settings)
            warnings += self._revocations.list_warnings(settings)
        self._set_settings(settings)
        self._load_certificate()
        warnings += find_unsafe_settings(settings)
        self.log_warnings(warnings)
        log.info("reloaded %s", self._path)
        if not is_leading and actor is not SYSTEM_ACTOR:
            raise status.reject_as_unavailable()
        return warnings

    def _reject_reload(self, rejection: Rejection, cause: str) -> Rejection:
        revocation_summary = self._revoke_keys()
        log.error("reload refused: %s: %s%s", self._path, cause, revocation_summary)
        rejection.message += revocation_summary
        return rejection

    def _revoke_keys(self) -> str:
        """Revokes the keys missing from the file despite the rejected reload. Returns a suffix for the error."""
        file_keys = load_api_keys(self._path)
        if file_keys is None:
            return "; no key was revoked, since the file's keys cannot be read: all stay valid until it is mended"
        if self._revocations is not None:
            self._revocations.record_rejected_reload(file_keys.values())
        retained_keys = {name: key for name, key in self._settings.keys.items() if file_keys.get(name) == key}
        revoked = [name for name in self._settings.keys if name not in retained_keys]
        self._set_settings(dataclasses.replace(self._settings, keys=retained_keys))
        return f"; these keys were revoked all the same: {', '.join(revoked)}" if revoked else ""

    def _set_settings(self, settings: Settings) -> None:
        self._settings = settings
        self._apply_settings()

    def _apply_settings(self) -> None:
        revocations = self._revocations
        self._on_change(self._settings if revocations is None else revocations.restrict_settings(self._settings))

    def _load_certificate(self) -> None:
        if self.tls is not None and self._settings.tls is not None:
            load_certificate(self.tls, self._settings.tls)
