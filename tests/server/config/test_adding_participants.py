import tomllib

import pytest

from support.harness.config_file import build_participant


def get_last_participant(exchange):
    added = tomllib.loads(exchange.config.read_text())["participants"][-1]
    return added["id"], added["name"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["class.csv"], "looks like a file"),
        (["zed", "Class.XLSX"], "looks like a file"),
        (["./venue.toml"], "looks like a file"),
        (["-"], "looks like a file"),
        (["Cy ", "Cy"], "already a participant named 'Cy'"),
        (["Alice"], "would be mistaken"),
        (["zo\u00eb", "zoe\u0308"], "already a participant"),
        (["Jo Li", "Jo  Li"], "would be mistaken"),
        (["  "], "1 to 100"),
    ],
)
def test_a_file_name_or_duplicate_name_is_rejected(new_exchange, names, message):
    exchange = new_exchange(start=False)
    before = exchange.config.read_bytes()
    result = exchange.run("add-participant", *names)
    assert result.code == 2
    assert result.out == ""
    assert exchange.config.read_bytes() == before
    assert message in result.err


def test_only_surrounding_whitespace_is_stripped_from_a_name(new_exchange):
    exchange = new_exchange(start=False)
    result = exchange.run("add-participant", " Doe, Jane Jr.\u00a0\r")
    assert get_last_participant(exchange) == (10, "Doe, Jane Jr.")
    assert "No data directory was read" in result.err


@pytest.mark.parametrize("flags", [[], ["--data", "elsewhere"]])
def test_the_id_of_a_removed_participant_is_not_reused(new_exchange, flags):
    exchange = new_exchange(participants={"eve": {"id": 10}}, flags=flags)
    exchange.document["participants"].remove(build_participant("eve", id=10))
    exchange.reload()
    assert exchange.run("add-participant", "zed", *flags).code == 0
    assert get_last_participant(exchange) == (11, "zed")
    assert exchange.operator.call("admin/reloadConfig") == {}
