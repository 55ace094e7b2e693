"""Reads the text of a CSV file, detecting its compression and encoding."""

import codecs
import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Final

_MAX_DECOMPRESSED_BYTES: Final = 2**30
_TABLE_SUFFIXES: Final = (".csv", ".tsv")
_WORKBOOK_PARTS: Final = frozenset({"[Content_Types].xml", "mimetype"})


class UnreadableFile(Exception):
    """The file can't be read as text. The message gives the reason."""


def read_csv_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            content = _unzip(path, content)
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as compressed:
                content = _decompress(path, compressed)
    # zipfile raises RuntimeError for an encrypted file or an unknown compression method.
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise UnreadableFile(f"Can't read {path}: {getattr(error, 'strerror', None) or error}") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableFile(f"{path} is a workbook; save it as CSV")
    return _decode(content).rstrip("\x1a")


def _unzip(path: Path, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            raise UnreadableFile(f"{path} is a workbook; save it as CSV")
        # macOS adds a hidden metadata file for each file.
        files = [name for name in archive.namelist() if name[-1:] != "/" and PurePosixPath(name).name[:1] != "."]
        tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
        if len(tables) != 1:
            raise UnreadableFile(f"{path} must hold one CSV file; it holds {', '.join(tables[:10]) or 'none'}")
        with archive.open(tables[0]) as compressed:
            return _decompress(path, compressed)


def _decompress(path: Path, compressed: IO[bytes] | gzip.GzipFile) -> bytes:
    content = bytearray()
    while chunk := compressed.read(2**20):
        content += chunk
        if len(content) > _MAX_DECOMPRESSED_BYTES:
            raise UnreadableFile(f"{path} unpacks to more than 1 GiB")
    return bytes(content)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Escapes keep distinct ids distinct if the file uses another code page.
        return content.decode("cp1252", "backslashreplace")
