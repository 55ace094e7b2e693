"""The bound on the journal size that must be replayed after a crash."""

from types import SimpleNamespace

import pytest

from orderwire.server.core.snapshotter import Snapshotter
from orderwire.server.core.tuning import Tuning
from orderwire.server.storage.data_directory import create_directories
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.records import JournalPosition
from orderwire.server.storage.segments import Segments
from orderwire.server.storage.snapshots import format_snapshot_name

MIB = 2**20


@pytest.mark.parametrize(("snapshot_mib", "journal_mib"), [(1, 32), (50, 50)])
def test_a_snapshot_is_due_after_32_mib_of_journal_or_the_size_of_the_last(tmp_path, snapshot_mib, journal_mib):
    create_directories(tmp_path)
    with (tmp_path / format_snapshot_name(0)).open("wb") as snapshot:
        snapshot.truncate(snapshot_mib * MIB)
    journal = SimpleNamespace(segments=Segments(Disk(tmp_path)))
    sequencer = SimpleNamespace(
        journal=journal, durable_position=JournalPosition(), journaled_bytes=journal_mib * MIB - 1
    )
    snapshotter = Snapshotter(sequencer, Tuning(), valid_sequence=0)
    assert not snapshotter.is_due()
    sequencer.journaled_bytes += 1
    assert snapshotter.is_due()
