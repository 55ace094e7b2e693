"""Reads participants' keys from a local configuration file."""

import os
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import msgspec
from msgspec import Struct

from ...protocol.files.venue_file import ConfigError, fold_text, parse_toml, read_config_text


class KeyNotFound(ValueError):
    """The configuration file can't be read, or doesn't contain the requested key."""


@dataclass(frozen=True)
class Login:
    """A participant's name and one of its keys. Its repr omits the secret."""

    name: str
    api_key: str
    secret: str = field(repr=False)


class _Key(Struct):
    api_key: str
    secret: str | None = None
    secret_env: str | None = None
    permissions: frozenset[str] = frozenset({"trade", "read"})


class _Participant(Struct):
    name: str
    keys: list[_Key] = []


class _Config(Struct):
    participants: list[_Participant] = []


def read_login(path: Path, name: str) -> Login:
    """Returns the first key of participant `name` in `path`, ignoring case. Raises KeyNotFound."""
    participants = {participant.name: participant for participant in _read_participants(path)}
    similar_names = [candidate for candidate in participants if fold_text(candidate) == fold_text(name)]
    if name not in participants and len(similar_names) == 1:
        name = similar_names[0]
    if name not in participants:
        suggestions = similar_names or get_close_matches(name, participants, 1) or list(participants)[:10]
        raise KeyNotFound(f"{path} has no participant {name!r}; it has {', '.join(suggestions) or 'none'}")
    if not participants[name].keys:
        raise KeyNotFound(f"{name} has no key in {path}")
    return _to_login(name, participants[name].keys[0])


def read_trader_logins(path: Path) -> list[Login]:
    """Returns, for each participant in `path`, its first key that may trade and read but not operate."""
    logins = []
    for participant in _read_participants(path):
        keys = [key for key in participant.keys if set(map(fold_text, key.permissions)) == {"trade", "read"}]
        logins += [_to_login(participant.name, key) for key in keys[:1]]
    if not logins:
        raise KeyNotFound(f"{path} has no key with just the permissions trade and read; name participants with --as")
    return logins


def _to_login(name: str, key: _Key) -> Login:
    secret = key.secret or os.environ.get(key.secret_env or "")
    if not secret:
        raise KeyNotFound(f"The secret of {name} is missing: set {key.secret_env or 'it in the configuration file'}")
    return Login(name, key.api_key, secret)


def _read_participants(path: Path) -> list[_Participant]:
    try:
        text = read_config_text(path)
    except ConfigError as error:
        raise KeyNotFound(f"Can't read {path} ({error}); name the configuration file with --config") from None
    try:
        return msgspec.convert(parse_toml(text), _Config).participants
    except (ConfigError, msgspec.ValidationError) as error:
        raise KeyNotFound(f"{path} is not a valid configuration file: {error}") from None
