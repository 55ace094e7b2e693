import importlib

import pytest

from support.emulation.loopback import allow_only_loopback
from support.emulation.raw import Rest
from support.emulation.venue import SharedVenue, TraderPair, build_document
from support.harness.exchange import MONDAY, Exchange

TRADER_PAIR_COUNT = 100


@pytest.fixture(autouse=True)
def loopback_only():
    with allow_only_loopback():
        yield


@pytest.fixture(scope="session")
def shared_venue(tmp_path_factory):
    venue = SharedVenue(tmp_path_factory.mktemp("emulation"), TRADER_PAIR_COUNT).start()
    yield venue
    venue.kill()


@pytest.fixture
def traders(shared_venue):
    yield shared_venue.allocate_pair()
    assert "Traceback" not in shared_venue.log


@pytest.fixture
def rest(traders):
    with Rest(traders.exchange, traders.name) as connection:
        yield connection


@pytest.fixture
def new_traders(tmp_path):
    """A factory of trader pairs on dedicated servers, for tests that restart one, advance its clock or change its
    settings.
    """
    exchanges = []

    def create(clock=MONDAY, before=lambda exchange: None, prepare=None, **sections):
        exchanges.append(Exchange(tmp_path / str(len(exchanges)), build_document(**sections), clock))
        before(exchanges[-1])
        exchanges[-1].write_config()
        return TraderPair(exchanges[-1].start(prepare))

    yield create
    for exchange in exchanges:
        assert "Traceback" not in exchange.kill().err


@pytest.fixture
def ccxt():
    """The ccxt module, imported lazily because the import takes a second."""
    return importlib.import_module("ccxt")


@pytest.fixture
async def new_pro_client(traders):
    clients = []

    def create(adapter, **options):
        clients.append(traders.ccxt(importlib.import_module("ccxt.pro"), adapter, **options))
        return clients[-1]

    yield create
    for client in clients:
        await client.close()
