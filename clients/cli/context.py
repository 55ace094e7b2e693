"""The context of every command: the connection options, a lazily created client, and the output."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final, Self

import click

from ...protocol.errors import TRADE_NOT_FOUND
from .. import Client, Code, OrderwireError, OutcomeUnknown, Refused, Unreachable
from .._api.keys import KeyNotFound
from .._transport.login import is_login_reused
from .._transport.loop import run
from .connection import create_client, get_login
from .display.output import Output
from .errors import CommandError, UsageError
from .options import ConnectionOptions

Job = Callable[["CommandContext"], Awaitable[None]]

_INTERRUPTED: Final = 130
_STOP_SIGNALS: Final = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_LOGIN_HINT: Final = "add --as NAME, or set ORDERWIRE_API_KEY and ORDERWIRE_SECRET"
_ADVICE: Final[dict[int, str]] = {
    Code.AUTHENTICATION_FAILED: "check the API key and its secret, and that the server uses this configuration file",
    Code.WRONG_TIMESTAMP: "this machine's clock is more than 30 s from the server's; set it right",
    Code.NOT_LOGGED_IN: _LOGIN_HINT,
    Code.NO_PERMISSION: "use a key that is configured with the permission (trade, read or operate)",
    Code.UNKNOWN_INSTRUMENT: "`orderwire instruments` lists the symbols",
    Code.ORDER_NOT_FOUND: "`orderwire orders` lists the open ones",
    Code.UNAVAILABLE: "nothing changed; try again, or see the server's log",
}


class CommandContext:
    def __init__(self, options: ConnectionOptions) -> None:
        self.options = options
        self.out = Output()
        self.cancel_on_disconnect = False
        self._client: Client | None = None
        self._jobs: list[asyncio.Future[None]] = []

    async def __aenter__(self) -> Self:
        for signal_number in _STOP_SIGNALS:
            with suppress(NotImplementedError):
                if signal.getsignal(signal_number) != signal.SIG_IGN or signal_number == signal.SIGINT:
                    asyncio.get_running_loop().add_signal_handler(signal_number, self._interrupt, signal_number)
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._client is not None:
            await self._client.close()

    async def log_in(self) -> Client:
        """Returns a logged-in client. Raises UsageError without a key."""
        if self._client is None and get_login(self.options) is None:
            raise UsageError(f"This needs a login: {_LOGIN_HINT}")
        return await self.connect()

    async def connect(self) -> Client:
        """Returns a connected client, which is logged in only if a key was given."""
        if self._client is None:
            client = create_client(
                self.options, get_login(self.options), cancel_on_disconnect=self.cancel_on_disconnect
            )
            self._client = await client.connect()
        return self._client

    def check_output_format(self, *, csv: bool) -> None:
        if csv and self.out.json:
            raise UsageError("Give --csv or --json, not both")

    async def run(self, job: Job, *, json: bool) -> int:
        """Runs `job` and returns its exit status. An error is printed as one line."""
        previous_json, self.out.json = self.out.json, json
        self._jobs.append(asyncio.ensure_future(job(self)))
        try:
            await self._jobs[-1]
        except (UsageError, KeyNotFound, click.BadParameter) as error:
            self.out.print_error(str(error))
            return 2
        except UnicodeEncodeError as error:
            self.out.print_error(f"An argument is not valid text: {error.object}")
            return 2
        except (OrderwireError, CommandError) as error:
            if json and isinstance(error, Refused):
                self.out.print_json({"errorCode": error.code, "errorMessage": error.message, **error.details})
            self.out.print_error(_format_error(error))
            return 1
        except asyncio.CancelledError:
            current = asyncio.current_task()
            if current is not None and current.cancelling():
                raise
            return _INTERRUPTED
        finally:
            self._jobs.pop()
            self.out.json = previous_json
        return 0

    def _interrupt(self, signal_number: int) -> None:
        """Cancels the current command on SIGINT. Any other signal also cancels the enclosing shell."""
        if self._jobs:
            job = self._jobs[-1] if signal_number == signal.SIGINT else self._jobs[0]
            job.cancel()


def run_job(options: ConnectionOptions, job: Job) -> int:
    """Runs `job` on a new event loop, and returns its exit status."""

    async def main() -> int:
        async with CommandContext(options) as context:
            return await context.run(job, json=options.json)

    return run(main())


def _format_error(error: Exception) -> str:
    advice = None
    if isinstance(error, Refused):
        advice = None if is_login_reused(error) else _ADVICE.get(error.code)
        if error.message == TRADE_NOT_FOUND:
            advice = "`orderwire history trades --all-participants` lists the trades"
        elif "public_standings" in error.details.get("hint", ""):
            advice = error.details["hint"]
        elif error.retry_after is not None:
            advice = f"try again in {error.retry_after:g} s"
        elif "orderStatus" in error.details:
            advice = f"it has ended as {error.details['orderStatus']}"
        elif "orderId" in error.details:
            advice = f"it belongs to order {error.details['orderId']}"
        if advice:  # replaces the hint, which is in the protocol's terms
            return f"{error.message} (code {error.code}): {advice}"
    elif isinstance(error, OutcomeUnknown):
        advice = "look at `orderwire history orders` before you repeat it"
    elif isinstance(error, Unreachable) and "certificate" in str(error):
        advice = "name the venue's certificate with --ca, and use a host name that it covers"
    elif isinstance(error, Unreachable):
        advice = "start a server with `orderwire-server run`, or point --url at one"
    return f"{error}: {advice}" if advice else str(error)
