"""The index is only a cache of the journal."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest

from support.faults.fault_hooks import index_history_under_light_load, use_short_history_idle
from support.harness.exchange import wait_until
from support.harness.peer import select_fields

DAY = 86_400


def query_history(exchange):
    return [exchange.operator.call(f"history/{kind}", allParticipants=True) for kind in ("orders", "trades")]


def delete_index(index):
    for path in index.parent.glob(f"{index.name}*"):
        path.unlink()


def overwrite_index(index):
    delete_index(index)
    index.write_bytes(b"not a database" * 1000)


def build_sql_corruption(statement):
    def corrupt(index):
        with closing(sqlite3.connect(index)) as database, database:
            database.execute(statement)

    return corrupt


CORRUPTIONS = {
    "deleted": delete_index,
    "overwritten": overwrite_index,
    "of a later release": build_sql_corruption("PRAGMA user_version = 99"),
    "without its journal position": build_sql_corruption("DELETE FROM progress"),
    "changed inside a row": build_sql_corruption(
        "UPDATE fills SET report = CAST(replace(report, '10025', '10026') AS BLOB)"
    ),
}


def test_a_missing_or_corrupt_index_is_rebuilt(exchange):
    exchange.trade_at("100.25")
    exchange.alice.buy(1, 99)
    before, index = query_history(exchange), exchange.data / "history.sqlite"
    for description, corrupt in CORRUPTIONS.items():
        exchange.stop()
        corrupt(index)
        assert query_history(exchange.start()) == before, description


def test_the_index_recovers_from_deletion_or_a_killed_worker_while_the_server_runs(exchange):
    exchange.trade_at(100)
    query_history(exchange)
    delete_index(exchange.data / "history.sqlite")
    exchange.trade_at(101)
    assert select_fields(query_history(exchange), "count") == [4, 4]

    (worker,) = Path(f"/proc/{exchange.pid}/task/{exchange.pid}/children").read_text().split()
    os.kill(int(worker), signal.SIGKILL)
    exchange.trade_at(102)
    assert select_fields(query_history(exchange), "count") == [6, 6]


def test_an_index_from_before_a_restore_is_discarded(exchange):
    exchange.run("backup", "copy")
    exchange.restart().alice.buy(1, 100)
    assert select_fields(exchange.alice.call("history/orders")["orders"], "price") == [100]
    exchange.kill()
    shutil.copytree(exchange.directory / "copy", exchange.data, dirs_exist_ok=True)

    exchange.clock = "2027-01-04T09:00:00Z"
    exchange.start().alice.buy(1, 55)  # the journal is now as long as the one that was indexed
    assert select_fields(exchange.alice.call("history/orders")["orders"], "price") == [55]


def test_pruning_keeps_open_orders_and_a_rebuild_finds_them_again(new_exchange):
    exchange = new_exchange(venue={"retain_days": 1})
    alice = exchange.alice
    still_open, ended_late = alice.buy(5, 10), alice.buy(1, 9)
    alice.cancel(alice.buy(1, 8))
    exchange.bob.sell(1, 10)
    assert select_fields(query_history(exchange), "count") == [4, 2]
    exchange.advance(3 * DAY)
    alice.cancel(ended_late)
    exchange.bob.sell(2, 10)
    exchange.operator.call("admin/snapshot")

    orders, trades = pruned = query_history(exchange)
    assert select_fields(orders["orders"][1:], "orderId", "status", "filledQuantity", "createdAt") == [
        (ended_late, "Cancelled", 0, "2027-01-04T08:00:00.000000Z"),
        (still_open, "Active", 3, "2027-01-04T08:00:00.000000Z"),
    ]
    assert select_fields(trades["trades"], "quantity") == [2, 2]
    delete_index(exchange.data / "history.sqlite")
    assert query_history(exchange) == pruned

    exchange.advance(3 * DAY)
    exchange.operator.call("admin/snapshot")
    delete_index(exchange.data / "history.sqlite")
    assert select_fields(query_history(exchange)[0]["orders"], "orderId", "filledQuantity") == [(still_open, 3)]


def count_indexed_orders(exchange):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{exchange.data}/history.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM orders").fetchone()[0]
    return 0


@pytest.mark.parametrize("prepare", [use_short_history_idle, index_history_under_light_load])
def test_the_index_is_updated_in_the_background_when_idle_or_under_light_load(new_exchange, prepare):
    exchange = new_exchange(start=False).start(prepare)
    exchange.alice.buy(1, 100)

    def poll_order_count():
        if prepare is index_history_under_light_load:
            exchange.alice.buy(1, 100)
        return count_indexed_orders(exchange)

    assert wait_until(poll_order_count) >= 1
