"""The orderwire command."""

import gc
import io
import os
import sys
from typing import Final

__all__ = ["main"]

_BROKEN_PIPE: Final = 141  # as a shell reports death by SIGPIPE


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Files and pipes get UTF-8 in any locale; a terminal gets escapes for characters that it can't show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has closed the pipe. Python's flush at exit would raise again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = _BROKEN_PIPE
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    """Runs the command in `arguments`. Imports dominate a short command's run time, so they are deferred."""
    # Imported objects live until exit, so freezing them saves repeated garbage collection passes.
    gc.disable()
    try:
        from .app import parse
        from .options import ConnectionOptions

        invocation = parse(arguments, ConnectionOptions())
    finally:
        gc.freeze()
        gc.enable()
    from .context import run_job

    return run_job(invocation.options, invocation.job)
