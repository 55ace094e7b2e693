"""Validates a market data file in a separate process, so that it takes no time from trading."""

import asyncio
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from msgspec import json

from ...engine.model.specs import InstrumentSpec, TapeSpec
from .market_data.rows import MarketDataError
from .validation import ValidationReport, validate_file


async def validate_file_in_worker(path: Path, tape: TapeSpec, instrument: InstrumentSpec) -> ValidationReport:
    """Runs `validate_file` in a subprocess, which is killed if the call is cancelled. Raises MarketDataError."""
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=asyncio.subprocess.PIPE, stdout=asyncio.subprocess.PIPE
        )
    except OSError as error:
        raise MarketDataError(f"{path}: no process could be started to read it: {error.strerror}") from None
    try:
        output, _ = await process.communicate(json.encode((bytes(path), tape, instrument)))
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    if process.returncode:
        raise MarketDataError(f"{path}: the process that reads it has failed")
    result: ValidationReport | str = json.decode(output, type=ValidationReport | str)
    if isinstance(result, str):
        raise MarketDataError(result)
    return result


def main() -> None:
    for signal_number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(signal_number, signal.SIG_IGN)  # these are meant for the server
    os.nice(5)
    path, tape, instrument = json.decode(sys.stdin.buffer.read(), type=tuple[bytes, TapeSpec, InstrumentSpec])
    try:
        output = json.encode(validate_file(Path(os.fsdecode(path)), tape, instrument))
    except MarketDataError as error:
        output = json.encode(str(error))
    sys.stdout.buffer.write(output)


if __name__ == "__main__":
    main()
