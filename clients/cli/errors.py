"""The exceptions that set a command's exit status."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UsageError(Exception):
    """Exit status 2."""


class CommandError(Exception):
    """Exit status 1."""


@contextmanager
def translate_write_errors(path: Path) -> Iterator[None]:
    """Converts an OSError from writing `path`, or a file inside it, to a CommandError."""
    try:
        yield
    except OSError as error:
        raise CommandError(f"Can't write {error.filename or path}: {error.strerror}") from error
