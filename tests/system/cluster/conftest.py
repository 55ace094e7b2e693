import uuid

import pytest

from orderwire.server.cluster.local import NatsNodes
from support.harness.cluster import require_nats


@pytest.fixture(scope="session")
def lone_node(tmp_path_factory):
    require_nats()
    with NatsNodes(tmp_path_factory.mktemp("nats"), 1) as nodes:
        yield nodes


@pytest.fixture
def three_nodes(tmp_path):
    require_nats()
    with NatsNodes(tmp_path / "nats") as nodes:
        yield nodes


@pytest.fixture
def venue_name():
    return uuid.uuid4().hex


@pytest.fixture
def new_server(new_exchange, lone_node, venue_name):
    """Returns a function that starts another server of the same venue, in its own directory."""

    def create_server(nats=lone_node, flags=(), **options):
        return new_exchange(flags=["--log", nats.urls, "--venue", venue_name, *flags], **options)

    return create_server
