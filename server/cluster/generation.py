"""Detects that NATS may have lost messages which it had acknowledged, and not synced.

The generation is a random token in a replicated stream with memory storage. It survives the restart of one node after
another, and is lost when all are down at once, as the unsynced messages may be. A leader puts the generation in its
epoch. So if the epoch of the log's last message names the current generation, the log is complete.
"""

from nats.js import api, errors

from .epoch import create_token
from .log import Log
from .streams import load_valid_config, publish_creating_stream

GENERATION_TIMEOUT_SECONDS = 10.0  # longer than a JetStream election


class GenerationStore:
    def __init__(self, stream: Log) -> None:
        self._jetstream = stream.jetstream
        self._name = f"orderwire_generation-{stream.venue}"
        self._subject = f"orderwire.{stream.venue}.generation"
        self._config = api.StreamConfig(
            name=self._name,
            subjects=[self._subject],
            num_replicas=stream.replicas,
            storage=api.StorageType.MEMORY,
            max_msgs=1,
            discard=api.DiscardPolicy.NEW,  # of concurrent writers, the first wins
        )

    async def validate_settings(self) -> None:
        await load_valid_config(self._jetstream, self._config)

    async def get_generation(self) -> str:
        """Returns the generation, or starts a new one if NATS has lost it. Raises one of `NATS_ERRORS` on failure."""
        try:
            return ((await self._jetstream.get_last_msg(self._name, self._subject)).data or b"").decode()
        except errors.NotFoundError:
            generation = create_token()
            await publish_creating_stream(self._jetstream, self._config, generation.encode())
            return generation
