"""The data directories in tests/fixtures, one archive for each released format.

`python -m support.harness.stored_directories`, run in tests/, archives the current format. It never overwrites.
"""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

from orderwire.server.storage.data_directory import FORMAT_VERSION, open_data_directory
from orderwire.server.storage.segments import Segments

from ..faults.data_directory import list_segments, read_without_padding
from ..generators.random_journal import generate_records
from .config_file import build_instrument, build_participant
from .exchange import Exchange
from .fix_peer import ADAPTERS, FixPeer

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
SEED, COMMANDS = 0, 1200


def observe(exchange):
    """Returns all venue state that clients can read, as JSON values."""
    operator, scope = exchange.login("operator"), {"allParticipants": True}
    state = {
        name: operator.subscribe(name, trackingNumber=0, **scope).take()
        for name in ("executionReports", "trades", "ledger/entries", "orderBookDepth")
    }
    state |= {name: operator.subscribe(name, **scope).take() for name in ("ledger/accountBalance", "ledger/positions")}
    state |= {name: operator.snapshot(name, **scope) for name in ("massOrderStatus", "orderBookState")}
    state |= {name: operator.call(name, **scope) for name in ("history/orders", "history/trades", "admin/ledger")}
    state["orderBookDepth"] = [message for message in state["orderBookDepth"] if "trackingNumber" in message]
    state["candles"] = operator.call("marketdata/candles", symbol="PERP", period="1m")
    state["standings"] = operator.call("admin/standings", asset="USD")
    state["venueId"] = operator.call("time")["venueId"]
    return json.loads(json.dumps(state, default=str))


def _run_extra_commands(exchange, name):
    """Covers what random commands do not: text ids, a cancelled trade, a close, FIX and simulated traders."""
    alice, operator = exchange.alice, exchange.operator
    trades = alice.subscribe("trades")
    alice.sell(3, 100, clientOrderId=f"{name} rests")
    alice.sell(1, 101, clientOrderId=f"{name} goes")
    alice.call("cancelOrder", instrument="BTC", clientOrderId=f"{name} goes")
    session = FixPeer(exchange, "bob", comp_id=name.upper())
    session.log_on()
    session.place_order(name, "Buy", 1, 100)
    session.log_out()
    (trade,) = trades.take()
    operator.call("admin/cancelTrade", instrument="BTC", matchId=trade["tradeId"])
    operator.call("admin/close", instrument="BTC")
    operator.call("admin/open", instrument="BTC")
    exchange.advance(1)


def _generate_directories(directory):
    document, records = generate_records(SEED, COMMANDS)
    document["participants"] += [
        build_participant("operator"),
        build_participant("alice", id=11),
        build_participant("bob", id=12),
    ]
    document["instruments"] += [build_instrument("BTC"), build_instrument("SIM")]
    document |= {"fronts": ADAPTERS, "simulations": [{"instrument": "SIM", "price": 100, "seed": 1}]}
    exchange = Exchange(directory, document)
    with open_data_directory(exchange.data) as disk:
        segments = Segments(disk)
        for record in records:
            segments.write(record)
            segments.commit(record)
        segments.close()
    _run_extra_commands(exchange.start(), "before")
    exchange.operator.call("admin/snapshot")
    _run_extra_commands(exchange, "after")
    exchange.operator.call("admin/deposit", mpId=1, asset="USD", amount=5, reference="after the snapshot")
    (directory / "seen.json").write_text(json.dumps(observe(exchange)))
    exchange.kill()
    shutil.copytree(exchange.data, directory / "crashed")
    last = list_segments(directory / "crashed")[-1]
    last.write_bytes(read_without_padding(last) + records[-1].data[:100] + bytes(4096))  # a half-written record
    assert exchange.start().stop().code == 0
    exchange.data.rename(directory / "stopped")


def _strip_metadata(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _generate_directories(Path(scratch))
        with tarfile.open(FIXTURES / f"format-{FORMAT_VERSION}.tar.xz", "x:xz") as archive:
            for name in ("venue.toml", "seen.json", "stopped", "crashed"):
                archive.add(Path(scratch, name), name, filter=_strip_metadata)
