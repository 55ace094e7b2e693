"""Access that a reload of the leader has revoked. It is journaled, so it overrides each server's configuration file.

A file's access settings are a set of grants: a key's login, each of its permissions, an allowed origin and so on. The
journal holds the grants that a leader has served, and those that have been revoked. A server applies its own file's
grants, except the revoked ones.
"""

import asyncio
import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterable

import msgspec

from ...engine.api import SYSTEM_ACTOR
from ...engine.model.commands import SaveSessionState
from ...engine.queries import views
from ..config.settings import ApiKey, Settings
from ..core.output import VenueListener
from ..core.sequencer import Sequencer

_STATE_NAME = "access"
_DIGEST_ITERATIONS = 1000
_DIGEST_BYTES = 4  # enough to distinguish a key's secrets
_LOGIN = "login"
_KEY, _SETTING, _ORIGIN, _ADAPTER = "key", "setting", "origin", "front"
# By field of `Settings`: the value that grants access, and its spelling in the file.
_PERMISSIVE_SETTINGS = {
    "public_market_data": (True, "public_market_data = true"),
    "public_metrics": (True, "public_metrics = true"),
    "public_standings": (True, "public_standings = true"),
    "serves_console": (True, "console = true"),
    "single_use_logins": (False, "single_use_logins = false"),
    "anonymous_depth": (False, 'depth = "pseudonymous"'),
}


class Grant(msgspec.Struct, frozen=True, order=True, array_like=True):
    kind: str
    name: str
    permission: str = ""  # of a key
    digest: str = ""  # of a key's participant and secret

    def describe(self) -> str:
        if self.kind == _KEY:
            return f"key {self.name!r}" + ("" if self.permission == _LOGIN else f" to {self.permission}")
        return self.name if self.kind == _SETTING else f"{self.kind} {self.name!r}"


class AccessRecord(msgspec.Struct, frozen=True):
    granted: frozenset[Grant] = frozenset()
    revoked: frozenset[Grant] = frozenset()


@functools.cache
def _compute_digest(venue_secret: str, key_name: str, mp_id: int, secret: str) -> str:
    """Hashes `secret`, salted with `venue_secret`. Journal exports omit that, so they cannot confirm a guess."""
    salt = f"{venue_secret} {mp_id} {key_name}".encode()
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), salt, _DIGEST_ITERATIONS, _DIGEST_BYTES).hex()


def _describe_grants(grants: frozenset[Grant]) -> str:
    """Names a key without its permissions if its login is among `grants`."""
    return ", ".join(
        grant.describe()
        for grant in sorted(grants)
        if grant.permission == _LOGIN or msgspec.structs.replace(grant, permission=_LOGIN) not in grants
    )


class Revocations(VenueListener):
    def __init__(self, sequencer: Sequencer, on_change: Callable[[], None]) -> None:
        self._sequencer = sequencer
        self._on_change = on_change
        self._applied_text: str | None = None
        sequencer.listeners.append(self)

    def on_batch_end(self, touched_accounts: set[int]) -> None:
        if self._get_text() != self._applied_text:
            asyncio.get_running_loop().call_soon(self._on_change)  # not while a batch is being sealed

    def _get_text(self) -> str | None:
        state = views.get_session_state(self._sequencer.engine.venue, SYSTEM_ACTOR.mp_id, SYSTEM_ACTOR.key)
        return state.get(_STATE_NAME)

    def _load_record(self) -> AccessRecord:
        return msgspec.json.decode(self._get_text() or "{}", type=AccessRecord)

    def _journal_record(self, record: AccessRecord) -> None:
        if self._sequencer.is_leading and record != self._load_record():
            text = msgspec.json.encode(record, order="deterministic").decode()
            self._sequencer.store_session_state(SaveSessionState(_STATE_NAME, text), SYSTEM_ACTOR)

    def _build_key_grant(self, key: ApiKey, permission: str) -> Grant:
        digest = _compute_digest(self._sequencer.engine.venue.secret, key.name, key.mp_id, key.secret)
        return Grant(_KEY, key.name, permission, digest)

    def _list_key_grants(self, keys: Iterable[ApiKey]) -> frozenset[Grant]:
        return frozenset(self._build_key_grant(key, name) for key in keys for name in (_LOGIN, *key.permissions))

    def _list_grants(self, settings: Settings) -> frozenset[Grant]:
        flags = [text for field, (value, text) in _PERMISSIVE_SETTINGS.items() if getattr(settings, field) == value]
        names_by_kind = {_SETTING: flags, _ORIGIN: settings.allowed_origins, _ADAPTER: settings.adapter_configs}
        grants = {Grant(kind, name) for kind, names in names_by_kind.items() for name in names}
        return self._list_key_grants(settings.keys.values()) | grants

    def restrict_settings(self, settings: Settings) -> Settings:
        """Returns `settings` without the revoked grants."""
        self._applied_text = self._get_text()
        revoked = self._load_record().revoked
        if not revoked:
            return settings
        keys = {}
        for key in settings.keys.values():
            if self._build_key_grant(key, _LOGIN) not in revoked:
                permissions = (name for name in key.permissions if self._build_key_grant(key, name) not in revoked)
                keys[key.name] = dataclasses.replace(key, permissions=frozenset(permissions))
        for field, (value, text) in _PERMISSIVE_SETTINGS.items():
            if Grant(_SETTING, text) in revoked:
                settings = dataclasses.replace(settings, **{field: not value})  # type: ignore[arg-type]
        origins = frozenset(name for name in settings.allowed_origins if Grant(_ORIGIN, name) not in revoked)
        adapters = {
            name: adapter for name, adapter in settings.adapter_configs.items() if Grant(_ADAPTER, name) not in revoked
        }
        return dataclasses.replace(settings, keys=keys, allowed_origins=origins, adapter_configs=adapters)

    def record_takeover(self, settings: Settings) -> None:
        """Journals the grants of `settings`, so that a later reload can revoke them. It revokes and restores none."""
        record = self._load_record()
        granted = record.granted | (self._list_grants(settings) - record.revoked)
        self._journal_record(AccessRecord(granted, record.revoked))

    def record_reload(self, previous: Settings, settings: Settings) -> None:
        """Revokes the grants that `settings` lacks.

        Restores a revoked grant only if `previous` lacked it, since otherwise the file has merely missed an edit.
        """
        record, listed = self._load_record(), self._list_grants(settings)
        revoked = ((record.granted | record.revoked) - listed) | (record.revoked & self._list_grants(previous))
        self._journal_record(AccessRecord(listed - revoked, revoked))

    def record_rejected_reload(self, listed_keys: Iterable[ApiKey]) -> None:
        """Revokes the keys and permissions that `listed_keys` lacks."""
        record = self._load_record()
        unlisted = {grant for grant in record.granted if grant.kind == _KEY} - self._list_key_grants(listed_keys)
        self._journal_record(AccessRecord(record.granted - unlisted, record.revoked | unlisted))

    def list_warnings(self, settings: Settings) -> list[str]:
        record, listed, warnings = self._load_record(), self._list_grants(settings), []
        if stale := listed & record.revoked:
            warnings.append(
                f"revoked by a reload of the leader, and so not granted: {_describe_grants(stale)}. "
                "To grant it again, reload the leader without it, and then with it"
            )
        if unlisted := record.granted - listed:
            warnings.append(
                f"not in this file, but valid on other servers until the leader is reloaded without it: "
                f"{_describe_grants(unlisted)}"
            )
        return warnings
