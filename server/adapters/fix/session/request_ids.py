"""Stores the recent ClOrdIDs of an API key's sessions, to detect duplicates among requests with PossResend.

The storage is a ring buffer of session state entries. Each batch appends one line to the newest entry: the SenderCompID
and its ids, each followed by a tab. There is no index, since every request adds an id and very few search for one.
"""

from collections.abc import Mapping

from .....engine.model.commands import SaveSessionState
from ....gateway import Caller, SessionStore
from ..wire.values import sanitize

CHUNK_LENGTH = 2**14  # in characters; a longer chunk starts the next entry
CHUNK_COUNT = 128

_IDS_PER_LINE = 64
_NEWEST_INDEX = "fix ids"
_CHUNK_NAMES = [f"fix ids {index}" for index in range(CHUNK_COUNT)]


def append_request_ids(store: SessionStore, caller: Caller, comp_id: str, request_ids: list[str]) -> None:
    for start in range(0, len(request_ids), _IDS_PER_LINE):
        line_ids = request_ids[start : start + _IDS_PER_LINE]
        if not "".join(line_ids).isprintable():
            line_ids = [sanitize(request_id) for request_id in line_ids]
        texts = store.get_latest(caller)
        index = int(texts.get(_NEWEST_INDEX, "0"))
        has_capacity = len(texts.get(_CHUNK_NAMES[index], "")) < CHUNK_LENGTH
        if not has_capacity:
            index = (index + 1) % CHUNK_COUNT
            store.save(caller, SaveSessionState(_NEWEST_INDEX, str(index)))
        line = "\t".join([comp_id, *line_ids, "\n"])
        store.save(caller, SaveSessionState(_CHUNK_NAMES[index], line, is_appended=has_capacity))


def has_request_id(texts: Mapping[str, str], comp_id: str, request_id: str) -> bool:
    prefix, field = f"{comp_id}\t", f"\t{sanitize(request_id)}\t"
    chunks = (texts.get(name, "") for name in _CHUNK_NAMES)
    lines = (line for chunk in chunks if field in chunk for line in chunk.split("\n"))
    return any(line.startswith(prefix) and field in line for line in lines)
