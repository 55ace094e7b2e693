"""`orderwire ccxt-config`."""

import json
from typing import Annotated

from ....protocol.private_output import restrict_standard_output
from ... import ccxt_config
from ..app import command
from ..connection import get_login, get_urls
from ..context import CommandContext
from ..declarations import Argument
from ..errors import CommandError, UsageError


@command("ccxt-config", "ccxt-config kraken --as alice", "ccxt-config phemex --as alice --url wss://venue.example:8765")
async def print_ccxt_config(
    context: CommandContext, front: Annotated[str, Argument(metavar="FRONT", help="kraken or phemex.")]
) -> None:
    login, (url, *others) = get_login(context.options), get_urls(context.options)
    if others:
        raise UsageError("ccxt knows only one server: give one --url")
    keys = {} if login is None else {"api_key": login.api_key, "secret": login.secret}
    try:
        config = ccxt_config(front, url, **keys)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if login is not None:
        try:
            restrict_standard_output()
        except OSError as error:
            raise CommandError(f"The config holds a secret, and was not printed: {error}") from None
    print(json.dumps(config, indent=None if context.out.json else 2))
