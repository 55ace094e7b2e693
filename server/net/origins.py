"""Prevents pages of other sites from using the server through a visitor's browser.

A browser names the page in `Origin`, except on a plain GET. A site that points its own DNS name at the server (DNS
rebinding) is same-origin, so only `Host` identifies it.
"""

import ipaddress
from functools import lru_cache
from typing import Final
from urllib.parse import urlsplit

from ..config.origins import ANY_ORIGIN, normalize_origin

_PROXY_HEADERS: Final = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip", "via")
_REMEDY_TEMPLATE: Final = "add {} to allowed_origins under [venue] in the server's configuration file"


def is_loopback(address: str) -> bool:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address == "localhost"
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def is_local_request(address: str, headers: dict[str, str]) -> bool:
    """Returns whether a request comes from loopback, neither through a proxy nor under a foreign host name."""
    is_forwarded = any(name in headers for name in _PROXY_HEADERS)
    return is_loopback(address) and not is_forwarded and _is_local_host(headers.get("host", ""))


class OriginPolicy:
    def __init__(self) -> None:
        self.allowed_origins: frozenset[str] = frozenset()
        self.is_loopback_only = True  # otherwise the server does not know the host names that clients use

    def explain_rejection(self, headers: dict[str, str], *, is_websocket: bool = False) -> str | None:
        """Returns the body of the 403 response to a request with `headers`, or None if it is allowed."""
        origin, host = headers.get("origin", ""), headers.get("host", "")
        # A browser requests a subresource, such as an image, without `Origin`.
        is_subresource = headers.get("sec-fetch-site") == "cross-site" and headers.get("sec-fetch-dest") != "document"
        # A browser's WebSocket always has an `Origin`, so a bot may connect through any proxy.
        checks_host = self.is_loopback_only and (bool(origin) or not is_websocket)
        return _explain_rejection(origin, host, is_subresource, self.allowed_origins, checks_host)


@lru_cache(maxsize=64)
def _explain_rejection(
    origin_header: str, host: str, is_cross_site_subresource: bool, allowed_origins: frozenset[str], checks_host: bool
) -> str | None:
    if ANY_ORIGIN in allowed_origins:
        return None
    if origin_header:
        origin = normalize_origin(origin_header)
        if origin is None:
            return f"Origin {origin_header[:200]!a} is not allowed: allowed_origins under [venue] takes only URLs"
        if origin in allowed_origins:
            return None
        parts = urlsplit(origin)
        is_same_origin = origin == normalize_origin(f"{parts.scheme}://{host}")
        if not is_same_origin and not _is_loopback_name(parts.hostname or ""):
            return f"Origin {origin[:200]!a} is not allowed: {_REMEDY_TEMPLATE.format('it')}"
    elif is_cross_site_subresource:
        return f"A request from another site's page needs an Origin header: {_REMEDY_TEMPLATE.format('that origin')}"
    if checks_host and not _is_trusted_host(host, allowed_origins):
        return f"Host {host[:200]!a} is not allowed on a loopback server: {_REMEDY_TEMPLATE.format('its URL')}"
    return None


def _is_trusted_host(host: str, allowed_origins: frozenset[str]) -> bool:
    """Returns whether no other site can have pointed the name in `host` at the server."""
    name = _get_host_name(host)
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return _is_local_host(host) or any(name == urlsplit(origin).hostname for origin in allowed_origins)
    return True


def _is_local_host(host: str) -> bool:
    """Returns whether the `Host` header `host` is empty or names loopback."""
    return not host or _is_loopback_name(_get_host_name(host))


def _get_host_name(host: str) -> str:
    return urlsplit(normalize_origin(f"http://{host}") or "").hostname or ""


def _is_loopback_name(name: str) -> bool:
    return is_loopback(name) or name.endswith(".localhost")
