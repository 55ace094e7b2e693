"""A restored venue reuses tracking numbers, so it gets a new `venueId`."""

import shutil

import pytest

from support.faults.fault_hooks import use_controlled_disk
from support.harness.exchange import Command
from support.harness.peer import select_fields


def get_venue_id(exchange):
    return exchange.connect().call("time")["venueId"]


@pytest.fixture
def backed_up(exchange):
    exchange.alice.buy(1, 100)
    exchange.first_id = get_venue_id(exchange)
    assert exchange.run("backup", "copy").code == 0
    return exchange


def restore_backup(exchange):
    exchange.kill()
    shutil.rmtree(exchange.data)
    shutil.copytree(exchange.directory / "copy", exchange.data)
    return exchange


def test_the_venue_that_was_backed_up_keeps_its_id(backed_up):
    assert get_venue_id(backed_up.restart()) == backed_up.first_id


def test_each_restore_gives_one_new_id(backed_up):
    ids = [backed_up.first_id, get_venue_id(restore_backup(backed_up).start())]
    assert [get_venue_id(backed_up.restart(cleanly)) for cleanly in (False, True)] == [ids[-1]] * 2
    ids.append(get_venue_id(restore_backup(backed_up).start()))

    assert backed_up.run("backup", "second").code == 0
    backed_up.kill()
    shutil.rmtree(backed_up.data)
    assert backed_up.run("backup", "--data", "second", "data").code == 0
    ids.append(get_venue_id(backed_up.start()))
    assert len(set(ids)) == 4
    assert backed_up.run("journal", "verify").code == 0


def test_a_failed_start_defers_the_new_id_to_the_next_start(backed_up):
    restore_backup(backed_up).document["instruments"][0]["price_precision"] = 3
    backed_up.write_config()
    assert backed_up.run("run", "--port", 0).code == 2
    backed_up.document["instruments"][0]["price_precision"] = 2
    backed_up.write_config()

    (backed_up.directory / "fail-journal").touch()
    assert Command(backed_up.directory, "run", "--port", 0, prepare=use_controlled_disk).wait().code == 1
    assert get_venue_id(backed_up.start()) != backed_up.first_id


def test_history_spans_the_restore_and_drops_what_it_undid(backed_up):
    backed_up.alice.buy(1, 90)
    assert backed_up.alice.call("history/orders")["count"] == 2
    backed_up.stop()
    (backed_up.data / "history.sqlite").rename(backed_up.directory / "copy" / "history.sqlite")
    restore_backup(backed_up).start().alice.buy(1, 80)
    assert select_fields(backed_up.alice.call("history/orders")["orders"], "price") == [80, 100]
