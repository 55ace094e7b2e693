"""Web origins, as `[venue] allowed_origins` lists them and as browsers send them."""

import re
from urllib.parse import urlsplit

from .toml_reader import TomlTable

ANY_ORIGIN = "*"

_KEY = "allowed_origins"
_ORIGIN_PATTERN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]+)?")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def normalize_origin(text: str) -> str | None:
    """Returns `scheme://host[:port]` in lower case and without a default port, or None if `text` has another form."""
    origin = text.lower().removesuffix("/")
    if not _ORIGIN_PATTERN.fullmatch(origin):
        return None
    try:
        parts = urlsplit(origin)
        has_default_port = parts.port is not None and parts.port == _DEFAULT_PORTS.get(parts.scheme)
    except ValueError:
        return None
    return origin.rpartition(":")[0] if has_default_port else origin


def read_allowed_origins(venue: TomlTable) -> frozenset[str]:
    origins = set()
    for item in venue.get_list(_KEY) or []:
        origin = ANY_ORIGIN if item == ANY_ORIGIN else normalize_origin(str(item))
        if origin is None or origin.startswith(("ws:", "wss:")):
            expected = "a page's scheme, ASCII host and port, such as 'https://venue.example.com:8443'"
            raise venue.build_error(_KEY, f"{str(item)[:100]!r} is neither {expected}, nor '*'")
        origins.add(origin)
    return frozenset(origins)
