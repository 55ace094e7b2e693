"""The operator's actions that `app` implements."""

from typing import Protocol

from ...engine.model.actor import Actor


class Operations(Protocol):
    async def reload(self, actor: Actor) -> list[str]:
        """Applies the configuration file and returns its warnings, or raises Rejection."""

    async def take_snapshot(self) -> str | None:
        """Takes a snapshot, and returns None or the reason for a failure."""
