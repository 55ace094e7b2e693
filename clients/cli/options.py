"""The options that every command takes. `--help` needs them, so nothing here imports the library."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Self

from .._transport.defaults import DEFAULT_URL
from .declarations import Option


def _to_seconds(text: str) -> float:
    from .params import to_positive

    return to_positive(text)


def _option(*flags: str, help: str, **settings: Any) -> Any:
    return Option(*flags, help=help, section="Connection", **settings)


@dataclasses.dataclass(frozen=True)
class ConnectionOptions:
    """Accepted before or after the command's name. A flag always overrides the environment."""

    url: Annotated[
        list[str] | None,
        _option(metavar="URL", help=f"Several: repeat it, or use commas. Else ORDERWIRE_URL, else {DEFAULT_URL}."),
    ] = None
    as_name: Annotated[
        str | None, _option("--as", metavar="NAME", help="Log in with this participant's first key in --config.")
    ] = None
    config: Annotated[
        Path | None, _option(metavar="FILE", help="The configuration file. Else ORDERWIRE_CONFIG, else venue.toml.")
    ] = None
    api_key: Annotated[
        str | None, _option(metavar="KEY", help="Else ORDERWIRE_API_KEY. Its secret is read from ORDERWIRE_SECRET.")
    ] = None
    ca: Annotated[
        Path | None, _option(metavar="FILE", help="For wss: trust this PEM certificate. Else ORDERWIRE_CA.")
    ] = None
    timeout: Annotated[
        float | None,
        _option(metavar="NUMBER", parser=_to_seconds, help="Seconds that a request may take, retries included."),
    ] = None
    json: Annotated[bool, _option("--json", help="Print JSON Lines.")] = False

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    def merge(self, other: Self) -> Self:
        return dataclasses.replace(self, **other.to_dict())
