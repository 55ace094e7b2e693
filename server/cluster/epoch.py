"""The identity of one writer of the log. It is the first component of every message id."""

import secrets
import time
from typing import NamedTuple


def create_token() -> str:
    return secrets.token_hex(8)


class Epoch(NamedTuple):
    term: int = 0  # increases with each leader. It is 0 in the messages of release 0.2.0 and of a migration
    server_id: str = ""  # of the term's leader
    generation: str = ""  # of NATS, if the log held every acknowledged command when this epoch was claimed
    nonce: str = ""  # makes the message ids of each claim unique

    @classmethod
    def parse(cls, text: str) -> "Epoch":
        if "-" not in text:
            return cls(nonce=text)
        term, server_id, generation, nonce = text.split("-")
        return cls(int(term), server_id, generation, nonce)

    def __str__(self) -> str:
        return "-".join(map(str, self))


def create_leader_epoch(previous_term: int, server_id: str, generation: str) -> Epoch:
    """Derives the term from the clock, so that a forced takeover also outranks the terms that the log has lost."""
    return Epoch(max(previous_term + 1, time.time_ns() // 10**6), server_id, generation, create_token())
