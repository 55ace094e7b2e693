"""Resolves server URLs, keys and the client from the options and the environment."""

import dataclasses
import os
import ssl
from pathlib import Path
from typing import Any, Final

from .. import Client
from .._api.keys import KeyNotFound, Login, read_login, read_trader_logins
from .._transport.defaults import DEFAULT_URL
from .._transport.session import split_urls
from .errors import UsageError
from .options import ConnectionOptions

_DEFAULT_TIMEOUT_SECONDS: Final = 10
_MAX_NAME_PARTS: Final = 5
_VENUE_VARIABLES: Final = ("ORDERWIRE_URL", "ORDERWIRE_API_KEY", "ORDERWIRE_CONFIG")


def has_explicit_venue(options: ConnectionOptions) -> bool:
    """Returns whether `options` or the environment select a venue, in which case no temporary one may be used."""
    flags = (options.url, options.as_name, options.config, options.api_key)
    return any(flags) or any(os.environ.get(name) for name in _VENUE_VARIABLES)


def get_urls(options: ConnectionOptions) -> tuple[str, ...]:
    try:
        return split_urls(options.url or os.environ.get("ORDERWIRE_URL") or DEFAULT_URL)
    except ValueError as error:
        raise UsageError(str(error)) from None


def get_ca_file(options: ConnectionOptions) -> str | None:
    path = str(options.ca or os.environ.get("ORDERWIRE_CA", ""))
    if path:
        try:
            ssl.create_default_context(cafile=path)
        except OSError as error:
            raise UsageError(f"Can't read a PEM certificate from {path}: {error.strerror}") from None
    return path or None


def get_login(options: ConnectionOptions) -> Login | None:
    if options.as_name and options.api_key:
        raise UsageError("Give --as or --api-key, not both")
    if options.as_name:
        return read_login(_get_config_path(options), options.as_name)
    api_key = options.api_key or os.environ.get("ORDERWIRE_API_KEY")
    if not api_key:
        return None
    if not os.environ.get("ORDERWIRE_SECRET"):
        raise UsageError(f"Set ORDERWIRE_SECRET to the secret of {api_key}")
    return Login(api_key, api_key, os.environ["ORDERWIRE_SECRET"])


def get_logins(options: ConnectionOptions) -> list[Login]:
    """Returns the logins for a command that acts as several participants."""
    if options.as_name:
        return _resolve_logins(options, options.as_name.split(","))
    if options.config and not options.api_key:  # the flag overrides a key in the environment
        return read_trader_logins(options.config)
    login = get_login(options)
    return [login] if login else read_trader_logins(_get_config_path(options))


def create_client(options: ConnectionOptions, login: Login | None, **settings: Any) -> Client:
    if login is not None:
        settings |= {"api_key": login.api_key, "secret": login.secret}
    timeout = options.timeout or _DEFAULT_TIMEOUT_SECONDS
    return Client(get_urls(options), tls=get_ca_file(options), timeout=timeout, **settings)


def _get_config_path(options: ConnectionOptions) -> Path:
    return options.config or Path(os.environ.get("ORDERWIRE_CONFIG") or "venue.toml")


def _resolve_logins(options: ConnectionOptions, parts: list[str]) -> list[Login]:
    """Returns the logins for the comma-separated `parts` of `--as`, joining parts if a name contains a comma."""
    parses: dict[int, list[Login]] = {0: []}  # by the number of parts consumed
    errors: dict[int, KeyNotFound] = {}
    for end in range(1, len(parts) + 1):
        for start in reversed(range(max(0, end - _MAX_NAME_PARTS), end)):
            if start not in parses:
                continue
            name = ",".join(parts[start:end]).strip()
            try:
                login = get_login(dataclasses.replace(options, as_name=name)) if name else None
            except KeyNotFound as error:
                errors.setdefault(start, error)
                continue
            parses[end] = parses[start] + ([login] if login else [])
            break
    if len(parts) not in parses:
        raise errors[max(parses)]
    if not parses[len(parts)]:
        raise UsageError("--as names no participant")
    return parses[len(parts)]
