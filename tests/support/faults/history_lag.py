"""A `prepare` for `Exchange.start` that makes every wait for the history index time out."""

from orderwire.server.core.tuning import Tuning


def make_history_time_out():
    return {"tuning": Tuning(history_timeout_seconds=0.001)}
