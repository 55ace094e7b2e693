"""Rows are stored with a checksum prefix, since SQLite does not detect corruption inside a row."""

import sqlite3
from zlib import crc32


def add_checksum(data: bytes) -> bytes:
    return crc32(data).to_bytes(4) + data


def strip_checksum(stored: object) -> bytes:
    if not isinstance(stored, bytes) or stored[:4] != crc32(stored[4:]).to_bytes(4):
        raise sqlite3.DatabaseError("the index holds a damaged row")
    return stored[4:]
