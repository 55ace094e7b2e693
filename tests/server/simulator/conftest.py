import pytest

from support.harness.simulated_venue import SimulatedVenue


@pytest.fixture
def start_replay(tmp_path):
    venues = []

    def start(content, keys=None, **simulation):
        path = tmp_path / f"market-data-{len(venues)}.csv"
        path.write_text(content)
        venues.append(SimulatedVenue(keys, tape=path, **simulation))
        return venues[-1]

    yield start
    for venue in venues:
        venue.close()
