"""Validates the market data files that a configuration names."""

import asyncio
import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec import structs

from ...engine.model.specs import InstrumentSpec, SimulationSpec, TapeSpec
from ...protocol.files.venue_file import ConfigError
from ..config.settings import Settings
from .market_data.lines import compute_fingerprint
from .market_data.rows import MarketDataError
from .validation import ValidationReport, validate_file
from .validation_worker import validate_file_in_worker

_Request = tuple[Path, TapeSpec, InstrumentSpec]
_report_cache: dict[_Request, ValidationReport] = {}  # so that a reload skips unchanged files


def validate_market_data(settings: Settings) -> Settings:
    """Returns `settings` with the statistics and warnings of each market data file. Raises ConfigError."""
    simulations: list[SimulationSpec] = []
    warnings = []
    for index, simulation in enumerate(settings.spec.simulations):
        if simulation.tape is not None:
            with _as_config_error(index):
                request = _build_request(simulation, settings)
                tape, file_warnings = _report_cache[request] = _report_cache.get(request) or validate_file(*request)
            warnings += [f"simulations[{index}].tape: {warning}" for warning in file_warnings]
            simulation = structs.replace(simulation, tape=tape)
        simulations.append(simulation)
    spec = structs.replace(settings.spec, simulations=tuple(simulations))
    return dataclasses.replace(settings, spec=spec, market_data_warnings=tuple(warnings))


async def validate_market_data_in_worker(settings: Settings) -> Settings:
    """Runs `validate_market_data`, reading each new file in a worker process, since that may take minutes."""
    for index, simulation in enumerate(settings.spec.simulations):
        if simulation.tape is not None:
            with _as_config_error(index):
                request = await asyncio.to_thread(_build_request, simulation, settings)
                _report_cache[request] = _report_cache.get(request) or await validate_file_in_worker(*request)
    return validate_market_data(settings)


@contextmanager
def _as_config_error(index: int) -> Iterator[None]:
    try:
        yield
    except MarketDataError as error:
        raise ConfigError(f"simulations[{index}].tape: {error}") from None


def _build_request(simulation: SimulationSpec, settings: Settings) -> _Request:
    assert simulation.tape is not None
    path = settings.market_data_paths[simulation.instrument]
    instrument = next(spec for spec in settings.spec.instruments if spec.symbol == simulation.instrument)
    return path, structs.replace(simulation.tape, fingerprint=compute_fingerprint(path)), instrument
