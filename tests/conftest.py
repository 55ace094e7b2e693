import itertools
from pathlib import Path

import pytest

from support.harness.config_file import build_config_document
from support.harness.exchange import MONDAY, Exchange


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    clients = Path(__file__).with_name("clients")
    for item in items:
        if item.path.is_relative_to(clients):
            item.add_marker("clients")


@pytest.fixture
def new_exchange(tmp_path):
    """Returns a function that starts a server on a frozen clock, or on the real clock if `clock` is None.

    The other arguments go to `build_config_document`.
    """
    exchanges, numbers = [], itertools.count()

    def create_exchange(instruments=None, participants=None, clock=MONDAY, flags=(), start=True, **sections):
        document = build_config_document(instruments, participants, **sections)
        exchanges.append(Exchange(tmp_path / f"venue-{next(numbers)}", document, clock, flags))
        return exchanges[-1].start() if start else exchanges[-1]

    yield create_exchange
    for exchange in exchanges:
        if exchange.command is not None:
            exchange.kill()


@pytest.fixture
def exchange(new_exchange):
    return new_exchange()
