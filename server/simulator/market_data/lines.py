"""Streams a market data file's lines, whatever its compression and encoding."""

import codecs
import gzip
import hashlib
import importlib
import io
import itertools
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Final

from .rows import MarketDataError

MAX_LINE_LENGTH: Final = 65_536

_LINES_PER_BLOCK: Final = 5000
_JSON_ROW: Final = re.compile(r"\s*,?\s*\[([^\[\]]*)\]")
_TABLE_SUFFIXES: Final = (".csv", ".tsv", ".json")
_UNSUPPORTED_FORMATS: Final = {
    b"DBN": "Databento's binary encoding; export it as CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh": "packed with bzip2; use gzip, zip or zstd",
    b"\xfd7zXZ": "packed with xz; use gzip, zip or zstd",
}


def compute_fingerprint(path: Path) -> str:
    try:
        status = path.stat()
        return _hash_file(path, (status.st_ino, status.st_size, status.st_ctime_ns))
    except OSError as error:
        raise MarketDataError(f"{path}: cannot be read: {error.strerror}") from None


@lru_cache(maxsize=256)
def _hash_file(path: Path, version: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def read_lines(path: Path, skip_count: int = 0) -> Generator[str, None, None]:
    """Yields the lines of `path` after the first `skip_count`. JSON and Feather rows are converted to CSV."""
    count = skip_count
    try:
        with ExitStack() as stack:
            for line in itertools.islice(_open_lines(path, stack), skip_count, None):
                count += 1
                if len(line) > MAX_LINE_LENGTH:
                    raise MarketDataError(f"{path}, line {count}: it is longer than {MAX_LINE_LENGTH:,} characters")
                yield line
    except EOFError:
        raise MarketDataError(f"{path}, line {count + 1}: the file is cut short") from None
    except zipfile.BadZipFile as error:
        raise MarketDataError(f"{path}, line {count + 1}: the file is cut short or damaged: {error}") from None
    # zipfile raises RuntimeError for an encrypted file or an unknown compression method.
    except (OSError, zlib.error, RuntimeError, ValueError) as error:
        location = f"{path}, line {count + 1}" if count else str(path)
        raise MarketDataError(f"{location}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def reverse_lines(lines: Iterator[str]) -> Generator[str, None, None]:
    """Yields `lines` in reverse order, spooling them to a temporary file."""
    with tempfile.TemporaryFile() as spool:
        sizes = []
        while block := list(itertools.islice(lines, _LINES_PER_BLOCK)):
            sizes.append(spool.write("\n".join(line.rstrip("\n") for line in block).encode()))
        end = spool.tell()
        for size in reversed(sizes):
            end = spool.seek(end - size)
            yield from reversed(spool.read(size).decode().split("\n"))


def _open_lines(path: Path, stack: ExitStack) -> Iterator[str]:
    file = stack.enter_context(path.open("rb"))
    if file.peek(6).startswith(b"ARROW1"):
        return _read_feather_lines(path, file)
    content = _decompress(path, file, stack)
    start = content.peek(64)
    for magic, description in _UNSUPPORTED_FORMATS.items():
        if start.startswith(magic):
            raise MarketDataError(f"{path}: it is {description}")
    encoding = _detect_encoding(start)
    text = stack.enter_context(io.TextIOWrapper(content, encoding, errors="replace"))
    if re.match(r"\s*\[\s*\[", start[:64].decode(encoding, "ignore")):
        return _read_json_lines(text)
    return iter(partial(text.readline, MAX_LINE_LENGTH + 1), "")


def _detect_encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _decompress(path: Path, file: Any, stack: ExitStack) -> Any:
    if file.peek(4).startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        file = stack.enter_context(archive.open(_find_only_table(path, archive.namelist())))
    if file.peek(2).startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.open(file))
    if file.peek(4).startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):  # a frame, or a skippable one
        return stack.enter_context(io.BufferedReader(_ZstdReader(file)))
    return file


def _find_only_table(path: Path, names: list[str]) -> str:
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise MarketDataError(f"{path}: it is a workbook; save it as CSV")
    # macOS adds a hidden metadata file for each file.
    files = [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
    tables = [name for name in tables if "_message_" in name] or tables  # LOBSTER archives also contain the book
    if len(tables) != 1:
        raise MarketDataError(f"{path}: it must hold one file; it holds {', '.join(tables[:10]) or 'none'}")
    return tables[0]


class _ZstdReader(io.RawIOBase):
    """Raises OSError for corrupt data, as gzip does."""

    def __init__(self, file: IO[bytes]) -> None:
        self._zstd = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
        self._file = self._zstd.ZstdFile(file)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._file.readinto1(buffer))
        except self._zstd.ZstdError as error:
            raise OSError(str(error)) from None


def _read_json_lines(text: IO[str]) -> Iterator[str]:
    """Yields the rows of `[[…], […], …]`, which is often a single line."""
    pending = text.read(64).lstrip()[1:]
    while True:
        chunk, offset = text.read(8192), 0
        pending += chunk
        while match := _JSON_ROW.match(pending, offset):
            offset = match.end()
            yield " ".join(match[1].split())
        pending = pending[offset:]
        if len(pending) > MAX_LINE_LENGTH:
            raise ValueError("it is not a JSON list of lists")
        if not chunk:
            if pending.strip() != "]":
                raise EOFError
            return


def _read_feather_lines(path: Path, file: IO[bytes]) -> Iterator[str]:
    try:
        arrow = importlib.import_module("pyarrow")
    except ModuleNotFoundError:
        raise MarketDataError(f"{path}: a Feather file needs pyarrow: install orderwire[feather]") from None
    reader = arrow.ipc.open_file(file)
    yield ",".join(reader.schema.names)
    for batch_index in range(reader.num_record_batches):
        batch = reader.get_batch(batch_index)
        for start in range(0, batch.num_rows, _LINES_PER_BLOCK):
            block = batch.slice(start, _LINES_PER_BLOCK)
            columns = [column.cast(arrow.string()).to_pylist() for column in block.columns]
            for cells in zip(*columns, strict=True):
                yield ",".join(cell or "" for cell in cells)
