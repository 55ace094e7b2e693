"""A cluster's nonce store. JetStream accepts a message id once, so a nonce used on one server is used on all."""

import logging

from nats.js import api

from ...protocol.errors import unavailable
from ..gateway.auth.nonce_store import NONCE_TTL_SECONDS
from ..runtime.error_format import format_error
from .log import Log
from .nats_client import NATS_ERRORS
from .streams import load_valid_config, publish_creating_stream

log = logging.getLogger(__name__)


class StreamNonceStore:
    def __init__(self, stream: Log) -> None:
        self._jetstream = stream.jetstream
        self._config = api.StreamConfig(
            name=f"orderwire_logins-{stream.venue}",  # no venue's log can have this name
            subjects=[f"orderwire.{stream.venue}.login"],
            num_replicas=stream.replicas,
            storage=api.StorageType.FILE,
            max_age=NONCE_TTL_SECONDS,
            duplicate_window=NONCE_TTL_SECONDS,
        )
        self._last_failure: str | None = None  # the last one logged

    async def validate_settings(self) -> None:
        await load_valid_config(self._jetstream, self._config)

    async def consume(self, digest: bytes) -> bool:
        headers = {api.Header.MSG_ID.value: digest.hex()}
        try:
            ack = await publish_creating_stream(self._jetstream, self._config, headers=headers)
        except NATS_ERRORS as error:
            if format_error(error) != self._last_failure:
                self._last_failure = format_error(error)
                log.warning("logins are rejected, since NATS cannot check their nonces: %s", self._last_failure)
            raise unavailable(hint="Logins are single-use, and the cluster cannot check this one now") from None
        self._last_failure = None
        return not ack.duplicate
