"""A data directory of any released format loads completely."""

import json
import tarfile
import tomllib

import pytest

from orderwire.server.storage.data_directory import FORMAT_VERSION
from support.harness.exchange import Exchange
from support.harness.stored_directories import FIXTURES, observe

RELEASED_FORMATS = [1, 2]


def assert_contains(actual, expected, path="seen"):
    """Asserts that `actual` equals `expected`, except for fields that a later release has added to a message."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_contains(actual.get(name), value, f"{path}.{name}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), path
        for index, (actual_item, expected_item) in enumerate(zip(actual, expected, strict=True)):
            assert_contains(actual_item, expected_item, f"{path}[{index}]")
    else:
        assert actual == expected, path


@pytest.mark.parametrize("ending", ["stopped", "crashed"])
@pytest.mark.parametrize("version", RELEASED_FORMATS)
def test_a_stored_directory_replays_to_the_same_state_and_accepts_commands(tmp_path, version, ending):
    with tarfile.open(FIXTURES / f"format-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / ending).rename(tmp_path / "data")
    exchange = Exchange(tmp_path, tomllib.loads((tmp_path / "venue.toml").read_text()))
    assert exchange.run("journal", "verify").code == 0
    try:
        assert_contains(observe(exchange.start()), json.loads((tmp_path / "seen.json").read_text()))
        exchange.operator.call("admin/deposit", mpId=1, asset="USD", amount=1, reference="after the upgrade")
        state_hash = exchange.get_state_hash()
        assert exchange.restart().get_state_hash() == state_hash
        assert json.loads((exchange.data / "format.json").read_text()) == {"format": FORMAT_VERSION}
        assert exchange.run("journal", "verify").code == 0  # of records in both formats
    finally:
        exchange.kill()
