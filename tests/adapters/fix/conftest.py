import pytest

from support.harness.config_file import SECRET, build_config_document, build_instrument
from support.harness.exchange import Exchange
from support.harness.fix_peer import ADAPTERS, FixPeer

_RESTRICTED_KEYS = {
    "alice": {
        "keys": [
            {"api_key": name, "secret": SECRET, "permissions": permissions}
            for name, permissions in (("alice", ["trade", "read"]), ("reader", ["read"]), ("write-only", ["trade"]))
        ]
    }
}


@pytest.fixture
def new_venue(new_exchange):
    """Returns `new_exchange` with the FIX adapter enabled. alice also has the keys `reader` and `write-only`."""
    return lambda instruments=None, **options: new_exchange(instruments, _RESTRICTED_KEYS, fronts=ADAPTERS, **options)


@pytest.fixture
def exchange(new_venue):
    return new_venue()


@pytest.fixture(scope="session")
def _shared_venue(tmp_path_factory):
    document = build_config_document([build_instrument(), build_instrument("ETH")], _RESTRICTED_KEYS, fronts=ADAPTERS)
    venue = Exchange(tmp_path_factory.mktemp("fix"), document).start()
    yield venue
    venue.kill()


@pytest.fixture
def venue(_shared_venue):
    """Yields the server that tests share, with empty order books."""
    log_offset = len(_shared_venue.log)
    yield _shared_venue
    _shared_venue.operator.call("admin/massCancel")
    assert "Traceback" not in _shared_venue.log[log_offset:]


@pytest.fixture
def peer():
    """Yields a factory of `FixPeer`s, and closes their sockets after the test."""
    peers = []

    def create_peer(*arguments, **options):
        peers.append(FixPeer(*arguments, **options))
        return peers[-1]

    yield create_peer
    for fix_peer in peers:
        fix_peer.close()


@pytest.fixture
def alice(venue, peer):
    return peer(venue, "alice").log_on()
