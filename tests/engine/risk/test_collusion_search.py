"""Random search for collusion exploits. ORDERWIRE_TEST_SEEDS overrides the number of seeds."""

import os
import tarfile
from collections import Counter

import pytest

from orderwire.engine.model.commands import RULES_VERSION
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.recovery import recover
from orderwire.server.storage.segments import Segments
from support.generators.collusion import Search
from support.harness.stored_directories import FIXTURES
from support.models.collusion_checker import Violation

KNOWN_VIOLATIONS = [  # rules version, violation kind, and a seed that reproduces it
    (1, "liquidation after a move", 63),
    (1, "liquidation without a move", 113),
    (1, "deleveraging", 156),
    (1, "funding", 1),
    (1, "expiry", 14),
    (1, "leverage", 15),
    (1, "leverage after opening", 85),
    (1, "position limit", 19),
    (1, "open interest", 106),
    (1, "needless liquidation", 0),
    (1, "needless cancel", 982),
    (2, "funding", 24),  # the default slippage, in a liquidation that funding causes
    (2, "leverage after a close", 29),
    (2, "no exit", 6),
]
THIRD_PARTY_LOSS_SEED = 36


def test_colluding_accounts_extract_no_more_than_the_bound():
    coverage = Counter()
    seeds = range(int(os.environ.get("ORDERWIRE_TEST_SEEDS", 45)))
    for seed in {*seeds, *(seed for _rules, _kind, seed in KNOWN_VIOLATIONS), THIRD_PARTY_LOSS_SEED}:
        coverage += Search(seed, RULES_VERSION).run()
    assert coverage["liquidation"] and coverage["fund"] and coverage["outsider"], (
        "the search must cover each bounded loss"
    )


@pytest.mark.parametrize(("rules", "kind", "seed"), KNOWN_VIOLATIONS)
def test_the_search_finds_each_violation_of_earlier_rules(rules, kind, seed):
    with pytest.raises(Violation) as exc_info:
        Search(seed, rules).run()
    assert exc_info.value.kind == kind


def test_journals_with_rules_1_exploits_replay_to_their_stored_events(tmp_path):
    """The first release wrote these data directories, without snapshots. Replay raises if an event differs."""
    with tarfile.open(FIXTURES / "rules-1-collusion.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    versions = []
    for directory in tmp_path.iterdir():
        segments = Segments(Disk(directory))
        segments.load()
        versions.append(recover(segments).engine.venue.rules.version)
    assert versions == [1] * 17
