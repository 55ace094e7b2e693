import pytest

from support.harness.session_venue import SessionVenue


@pytest.fixture(scope="session")
def shared_venue(tmp_path_factory):
    venue = SessionVenue(tmp_path_factory.mktemp("shared")).open()
    yield venue
    venue.kill()


@pytest.fixture
def venue(shared_venue):
    """Yields the server that tests share, with empty order books and no connections."""
    yield shared_venue
    shared_venue.clear()
