"""The `Client` class, which combines the trading and query methods."""

import os
from pathlib import Path
from typing import Any, Self

from .._transport.defaults import DEFAULT_URL
from .admin import Admin
from .keys import read_login
from .queries import Queries
from .trading import Trading


class Client(Trading, Queries):
    """A connection to a venue that reconnects automatically.

        async with Client("ws://127.0.0.1:8765", api_key, secret) as client:
            reports = client.execution_reports()
            await client.buy("BTC", "1.5", "100.25")
            print(await anext(reports))

    Requests that are awaited together are pipelined, and take effect in the order in which they started.
    """

    @classmethod
    def from_venue_file(cls, name: str, path: str | os.PathLike[str] | None = None, **options: Any) -> Self:
        """Creates a client with the first key of participant `name` in a configuration file, like `orderwire --as`.

        `path` defaults to ORDERWIRE_CONFIG, or else venue.toml. `options` are those of `Client`, and `url` defaults to
        ORDERWIRE_URL if that is set. Raises ValueError if the file can't be read, or has no such key.
        """
        login = read_login(Path(path or os.environ.get("ORDERWIRE_CONFIG") or "venue.toml"), name)
        url = options.pop("url", None) or os.environ.get("ORDERWIRE_URL") or DEFAULT_URL
        return cls(url, login.api_key, login.secret, **options)

    @property
    def admin(self) -> Admin:
        """The operator's requests, on this connection."""
        return Admin(self)
