"""The garbage collector's policy.

Python's full collections walk every object, which takes half a second with a million resting orders. So young objects
are collected on a timer, and the survivors are frozen. Reference counting still frees a frozen object. Only a cycle
that survives a collection leaks, so long-lived objects (orders, connections, sessions) break their cycles when they
end; tests/server/test_memory.py checks that.

As a fallback, a forked child periodically counts the frozen garbage. The server pauses for a full collection only if
there is more than `MAX_GARBAGE_OBJECTS`.
"""

import asyncio
import gc
import logging
import signal

from .fork import run_in_child

log = logging.getLogger(__name__)

MAX_GARBAGE_OBJECTS = 10_000
_AUDIT_TIMEOUT_SECONDS = 600
_TOO_MUCH_GARBAGE = 1


def disable_automatic_gc() -> None:
    gc.disable()
    gc.collect()  # the garbage of the imports, while a full collection is still cheap


async def collect_forever(interval_seconds: float, audit_interval_seconds: float) -> None:
    await asyncio.gather(_collect_young_periodically(interval_seconds), _audit_periodically(audit_interval_seconds))


async def _collect_young_periodically(seconds: float) -> None:
    while True:
        gc.freeze()
        await asyncio.sleep(seconds)
        gc.collect()


def collect_all() -> int:
    """Runs a full collection, frozen objects included, and returns the number of garbage objects."""
    was_frozen = gc.get_freeze_count() > 0
    gc.unfreeze()
    garbage_count = gc.collect()
    if was_frozen:
        gc.freeze()
    return garbage_count


def schedule_full_collection(seconds: float) -> None:
    """Frees a replaced venue, which is one large cycle, after `seconds`. Rebuilding it has paused for far longer."""

    def collect() -> None:
        log.info("freed %d objects of the venue that was replaced", collect_all())

    asyncio.get_running_loop().call_later(seconds, collect)


async def _audit_periodically(seconds: float) -> None:
    while True:
        await asyncio.sleep(seconds)
        try:
            exit_code = await run_in_child(_check_garbage)
        except OSError as error:
            log.warning("cannot check for frozen garbage: %s", error)
            continue
        if exit_code == _TOO_MUCH_GARBAGE:
            log.warning("paused to free %d objects in reference cycles", collect_all())


def _check_garbage() -> int:
    signal.alarm(_AUDIT_TIMEOUT_SECONDS)  # a finalizer might wait for a lock that another thread held at the fork
    return _TOO_MUCH_GARBAGE if collect_all() > MAX_GARBAGE_OBJECTS else 0
