"""The connection to NATS."""

import asyncio
import logging
import os
import ssl
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import nats.errors
from nats.aio.client import Client

from ..runtime.error_format import format_error
from ..storage.disk import StorageError

log = logging.getLogger(__name__)

NATS_ERRORS = (nats.errors.Error, TimeoutError, OSError)
ELECTION_TIMEOUT_SECONDS = 30  # the maximum time for restarted NATS nodes to elect their leaders
_RETRY_SECONDS = 0.1

T = TypeVar("T")


@dataclass(frozen=True)
class NatsOptions:
    urls: list[str]
    credentials: Path | None = None
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None

    def create_tls_context(self) -> ssl.SSLContext | None:
        if self.ca is None and self.certificate is None and not any(url.startswith("tls://") for url in self.urls):
            return None
        context = ssl.create_default_context(cafile=self.ca)
        if self.certificate is not None:
            context.load_cert_chain(self.certificate, self.key)
        return context

    def describe(self) -> str:
        """Returns the URLs without their credentials."""
        return ", ".join(url.rpartition("@")[2] for url in self.urls)


async def retry_during_election(
    operation: Callable[[], Awaitable[T]], timeout_seconds: float = ELECTION_TIMEOUT_SECONDS
) -> T:
    """Retries `operation` on NATS errors, and re-raises the error `timeout_seconds` after the first failure."""
    deadline = None
    while True:
        try:
            return await operation()
        except (nats.errors.Error, TimeoutError):
            deadline = deadline or time.monotonic() + timeout_seconds
            if time.monotonic() >= deadline:
                raise
        await asyncio.sleep(_RETRY_SECONDS)


async def connect(options: NatsOptions) -> Client:
    """Connects to NATS, and returns a client that reconnects indefinitely."""
    client = Client()
    last_error, has_connected, deadline = "no response", False, asyncio.timeout(ELECTION_TIMEOUT_SECONDS)

    async def on_error(error: Exception) -> None:
        nonlocal last_error
        if format_error(error) != last_error and has_connected:
            log.warning("NATS: %s", format_error(error))
        last_error = format_error(error)
        if not has_connected and "authorization violation" in last_error.lower():
            deadline.reschedule(0)  # a retry cannot succeed

    try:
        async with deadline:
            await client.connect(
                options.urls,
                name="orderwire",
                error_cb=on_error,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=2,
                max_outstanding_pings=2,
                no_echo=True,
                tls=options.create_tls_context(),
                user_credentials=None if options.credentials is None else str(options.credentials),
                user=os.environ.get("ORDERWIRE_NATS_USER"),
                password=os.environ.get("ORDERWIRE_NATS_PASSWORD"),
                token=os.environ.get("ORDERWIRE_NATS_TOKEN"),
            )
    except (*NATS_ERRORS, ValueError) as error:
        cause = last_error if isinstance(error, TimeoutError) else format_error(error)
        raise StorageError(f"cannot connect to NATS at {options.describe()}: {cause}") from None
    has_connected = True
    return client
