"""A configuration file is either rejected with a message, or gives a venue that can run, be stored and be restored."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.engine.api import Engine
from orderwire.engine.commands.dispatch import apply
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import RULES_VERSION, Configure, Start, Tick
from orderwire.engine.snapshot.capture import compute_state_hash
from orderwire.engine.snapshot.restore import restore
from orderwire.engine.venue import Venue
from orderwire.protocol.errors import Rejection
from orderwire.protocol.files.venue_file import ConfigError
from orderwire.protocol.instants import SECOND, parse_instant
from orderwire.server.config.loader import load_settings, parse_settings
from orderwire.server.storage.records import JournalPosition
from orderwire.server.storage.snapshots import decode_snapshot, encode_snapshot
from support.generators.fuzzing import fuzz_settings, mutated
from support.harness.exchange import MONDAY

pytestmark = pytest.mark.timeout(0)
NOW = parse_instant(MONDAY)
SECRET = "s3cr3t-0123456789abcdef"
VALID_CONFIG = f"""\
[venue]
depth = "anonymous"
retain_days = 30
mp_order_id_window = 10
max_transfers = 1000
[limits]
max_connections = 10
trading_per_minute = 60
[[assets]]
name = "USD"
precision = 8
[[assets]]
name = "ETH"
precision = 8
[[calendars]]
name = "berlin"
time_zone = "Europe/Berlin"
days = ["Mon", "Tue"]
open = "09:00"
close = "17:30"
holidays = ["2027-01-01"]
auctions = [{{ start = "09:00", seconds = 300, crossing_seconds = 5 }}]
[[instruments]]
symbol = "ETH-USD"
kind = "spot"
base = "ETH"
quote = "USD"
price_precision = 2
quantity_precision = 4
tick_size = 0.05
min_price = 1
max_quantity = 1000
max_order_value = 1e6
maker_fee_percent = -0.01
taker_fee_percent = 0.05
calendar = "berlin"
listing = 2027-01-04T08:00:00Z
expiry = 2027-03-26T08:00:00Z
reference_price = 100
price_band_percent = 10
circuit_breaker = {{ percent = 5, action = "auction", seconds = 120 }}
[[instruments]]
symbol = "PERP"
kind = "perpetual"
quote = "USD"
price_precision = 2
quantity_precision = 4
reference_price = 100
max_leverage = 20
maintenance_margin_percent = 2.5
funding_seconds = 3600
max_funding_percent = 0.75
[[participants]]
id = 1
name = "alice"
instruments = ["PERP"]
balances = {{ USD = 1000 }}
limits = {{ query_per_minute = 5 }}
keys = [{{ api_key = "alice-1", secret = "{SECRET}", permissions = ["trade"] }}]
"""
# fmt: off
EDGE_VALUES = [
    "0", "1", "-1", "18", "19", "100", "0.5", "1e-40", "1e100", "1e999", "nan", "-inf", "0x10", "9223372036854775807",
    "9223372036854775808", "9" * 5000, "true", '""', '"1"', '"x"', '"USD"', '"PERP"', '"future"', '"book"', '"24:00"',
    '"00:00"', '"\\u0000"', '"../../x"', '"Europe"', '"UTC"', "[]", "[[]]", "[{}]", "[1]", '["Sun", "Sun"]', "{}",
    "{ USD = -1 }", "{ USD = 1e90 }", "2027-01-04", "09:00:00", "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59",
    "1970-01-01T00:00:00Z", '["9999-12-31"]', "[" * 600 + "]" * 600,
]
# fmt: on


@st.composite
def mutated_configs(draw):
    lines = VALID_CONFIG.splitlines()
    for _ in range(draw(st.integers(1, 3))):
        index, mutation = (
            draw(st.integers(0, len(lines) - 1)),
            draw(st.sampled_from(("value", "value", "drop", "move"))),
        )
        line = lines.pop(index)
        if mutation == "value":
            offsets = [offset for offset in range(len(line)) if line.startswith(" = ", offset)] or [len(line)]
            cut = draw(st.sampled_from(offsets))
            closing = " }]" if "[{" in line[:cut] else " }" if "{" in line[:cut] else ""
            lines.insert(index, f"{line[:cut]} = {draw(st.sampled_from(EDGE_VALUES))}{closing}")
        elif mutation == "move":
            lines.insert(draw(st.integers(0, len(lines))), line)
    return "\n".join(lines).encode()


def start_venue():
    venue = Venue()
    apply(venue, Start(RULES_VERSION, "fuzzed"), Actor(), NOW)
    return venue


def assert_applies_or_changes_nothing(venue, spec):
    before = compute_state_hash(venue)
    try:
        apply(venue, Configure(spec), Actor(), NOW)
    except Rejection:
        assert compute_state_hash(venue) == before
        return
    apply(venue, Tick(), Actor(), NOW + 600 * SECOND)
    assert compute_state_hash(
        restore(decode_snapshot(encode_snapshot(Engine(venue), JournalPosition()))[0])
    ) == compute_state_hash(venue)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzed") / "venue.toml"


@fuzz_settings(200)
@given(
    mutated_configs()
    | mutated(st.just(VALID_CONFIG.encode()), st.sampled_from([b"\n", b"\r", b"[", b'"', b"=", b"\xff"]))
)
def test_a_file_is_rejected_with_a_message_or_gives_a_valid_venue(path, content):
    path.write_bytes(content)
    try:
        spec = load_settings(path).spec
    except ConfigError as error:
        assert str(error)
        assert SECRET not in str(error)
        return
    running = start_venue()
    apply(running, Configure(parse_settings(VALID_CONFIG, Path()).spec), Actor(), NOW)
    for venue in (start_venue(), running):
        assert_applies_or_changes_nothing(venue, spec)
