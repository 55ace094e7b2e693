"""Builds the configuration with which ccxt trades on Orderwire instead of Kraken Futures or Phemex."""

import base64
from typing import Any, Final
from urllib.parse import urlsplit

from .._transport.defaults import DEFAULT_URL

_ADAPTER_NAMES: Final = {"kraken": "kraken", "krakenfutures": "kraken", "phemex": "phemex"}
_PATHS: Final = {
    "kraken": {
        "public": "/derivatives/api/",
        "private": "/derivatives/api/",
        "charts": "/api/charts/",
        "history": "/api/history/",
        "feeschedules": "/api/feeschedules/",
        "ws": "/ws/v1",
    },
    "phemex": {"v1": "/v1", "v2": "", "public": "/exchange/public", "private": "", "ws": "/ws"},
}
_SECURE_SUFFIX: Final = {"ws": "", "http": "", "wss": "s", "https": "s"}


def resolve_adapter_name(name: str) -> str:
    """Returns the adapter name for `name`, which may also be ccxt's exchange id."""
    if name.lower() not in _ADAPTER_NAMES:
        raise ValueError(f"There is no front {name!r}: choose kraken or phemex")
    return _ADAPTER_NAMES[name.lower()]


def ccxt_config(
    front: str, url: str = DEFAULT_URL, *, api_key: str | None = None, secret: str | None = None
) -> dict[str, Any]:
    """Returns the argument for `ccxt.krakenfutures` if `front` is "kraken", or `ccxt.phemex` if it is "phemex".

    Every URL points to the venue, including those of ccxt's sandbox mode. Only the scheme, host and port of `url` are
    used. Without `api_key` and `secret`, ccxt can read public data.
    """
    front = resolve_adapter_name(front)
    if (api_key is None) != (secret is None):
        raise ValueError("Give api_key and secret together")
    suffix, host = _parse_url(url)
    urls = {
        name: f"{'ws' if name == 'ws' else 'http'}{suffix}://{host}/{front}{path}"
        for name, path in _PATHS[front].items()
    }
    config: dict[str, Any] = {"urls": {"api": urls, "test": dict(urls)}}
    if secret is None:
        return config
    # Kraken's clients decode the secret before they sign with it.
    return {
        "apiKey": api_key,
        "secret": base64.b64encode(secret.encode()).decode() if front == "kraken" else secret,
        **config,
    }


def _parse_url(url: str) -> tuple[str, str]:
    """Returns the scheme suffix of `url` ("s" with TLS), and its host with the port."""
    try:
        parts = urlsplit(url.strip())
        if parts.hostname and parts.scheme in _SECURE_SUFFIX and parts.port != 0 and "," not in url:
            return _SECURE_SUFFIX[parts.scheme], parts.netloc.rpartition("@")[2]
    except ValueError:
        pass
    raise ValueError(f"{url!r} is not one venue's URL, such as {DEFAULT_URL}")
