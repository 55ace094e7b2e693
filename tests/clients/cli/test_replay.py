import gzip
import io
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from orderwire.clients.cli.errors import UsageError
from orderwire.clients.cli.files.csv_input import ReadOptions
from orderwire.clients.cli.files.replay_files import read_orders
from orderwire.clients.testing import TemporaryVenue
from orderwire.protocol.files.numbers import parse_decimal
from support.generators.flows import FLOWS, needs_flows

ORDERS = """action,id,side,price,quantity
place,1,sell,1100.5,2
place,2,sell,1100.5,3
ioc,3,buy,1101,0.5
reduce,1,sell,1100.5,1.25
place,4,buy,1100.5,1
cancel,1,sell,1100.5,0
cancel,2,,,
ioc,5,buy,1101,1
"""
TRADES = """taker,maker,price,quantity
3,1,1100.5,0.5
4,1,1100.5,0.25
4,2,1100.5,0.75
"""
HEADER = "action,id,side,price,quantity"


def build_zip(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


FILE_VARIANTS = {
    "zip": build_zip({"day/orders.csv": ORDERS, "__MACOSX/day/._orders.csv": "x", "README.txt": "x"}),
    "other headings": ORDERS.replace(HEADER, "Action,Order ID,Side,Price (USD),qty").encode(),
    "dollars": ORDERS.replace("110", "$110").encode(),
    "euros": ORDERS.replace(",", ";").replace(".", ",").replace("1100,5", "1.100,50 €").encode("cp1252"),
    "units and total": (ORDERS.replace(HEADER, HEADER + "\n,,,USD,BTC") + "Total,,,,8.75\n").encode(),
    "float noise": ORDERS.replace("1100.5,3", "1100.5000000000002,2.9999999999999996").encode(),
    "ids kept as text": ORDERS.replace("place,1,", 'place,="1",').replace("place,2", "place,'2").encode(),
    "pasted": f"```csv\n{ORDERS}```\n".replace("cancel,2", "cancel,\uff12").encode(),
    "unused columns": ORDERS.replace(HEADER, HEADER + ",note,post_only").replace(",3\n", ",3,hi,false\n").encode(),
    "excel": ORDERS.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": ORDERS.replace("\n", "\r").encode(),
    "unicode text": ORDERS.replace(",", "\t").encode("utf-16"),
    "german": ("sep=;\n" + ORDERS.replace(",", ";").replace(".", ",").replace("1100", "1.100")).encode("cp1252"),
    "thousands": ORDERS.replace("1100.5", '"1,100.50"').encode(),
    "typed": ("Aufträge\n\n" + ORDERS.upper().replace(",", " , ").replace("\n", ",,\n,,,,\n")).encode("cp1252"),
    "gzip": gzip.compress(ORDERS.encode()),
}


def parse_steps(tmp_path, content, decimal_mark=None):
    path = tmp_path / "orders.csv"
    path.write_bytes(content)
    return [(type(step), *step[1:]) for step in read_orders(path, ReadOptions(decimal_mark)).steps]


@pytest.mark.parametrize("variant", FILE_VARIANTS)
def test_every_file_variant_gives_the_same_steps(tmp_path, variant):
    assert parse_steps(tmp_path, FILE_VARIANTS[variant]) == parse_steps(tmp_path, ORDERS.encode())


@pytest.mark.parametrize(
    ("row", "expected_error"),
    [
        ("modify,9,buy,1,1", "action 'modify'"),
        ("place,9,long,1,1", "side 'long'"),
        ("place,9,buy,NaN,1", "price 'NaN' is not a number"),
        ("place,9,buy,1", "quantity is missing"),
        ("place,9,buy,1,-1", "quantity '-1' is not more than 0"),
        ("place,9,buy,1,5,1", "it has more cells"),
        ("place,1.99876E+15,buy,1,1", "id .* may have lost digits"),
        ("place,1,buy,1,1", "id 1 is placed a second time"),
        ("reduce,9,buy,1,1", "it reduces order 9"),
        ("cancel,#N/A,,,", "id is missing"),
        ("#REF!,9,buy,1,1", "action '#REF!'"),
        ("place,9,buy,1,$5", "quantity .* is a sum of money"),
        ("place,9,buy,1$5,1", "price .* is not a number"),
        (",,,USD,BTC", "action ''"),
    ],
)
def test_invalid_row_is_reported_with_its_line_number(tmp_path, row, expected_error):
    with pytest.raises(UsageError, match=f"line 11: {expected_error}"):
        parse_steps(tmp_path, f"{ORDERS}\n{row}\n".encode())


def test_ambiguous_number_requires_a_decimal_mark(tmp_path):
    content = b"action;id;side;price;quantity\nplace;1;buy;1,250;1\n"
    with pytest.raises(UsageError, match="--decimal-mark"):
        parse_steps(tmp_path, content)
    assert parse_steps(tmp_path, content, ",")[0][3] == Decimal("1.25")
    assert parse_steps(tmp_path, content, ".")[0][3] == 1250


@pytest.mark.parametrize(
    ("content", "expected_error"),
    [
        (f"{HEADER},Post only\nplace,1,buy,1,1,yes", "line 2: a replay can't send Post only"),
        (f"{HEADER},stopPrice\nplace,1,buy,1,1,5", "can't send stopPrice"),
        (f"{HEADER},tif\nplace,1,buy,1,1,GTD", "tif 'GTD' is not"),
        (f"{HEADER},tif\nioc,1,buy,1,1,GTC", "contradicts"),
        (f"{HEADER},type\nplace,1,buy,1,1,stop", "type 'stop' is not"),
        (f"{HEADER},symbol\nplace,1,buy,1,1,A\nplace,2,buy,1,1,B\nplace,3,buy,1,1,", "line 4: symbol is missing"),
        (f"{HEADER},symbol\nplace,1,buy,1,1,A\ncancel,1,,,,B", "placed on A, not on B"),
        (f"{HEADER},symbol\nplace,1,buy,1,1,A\nplace,2,buy,1,1,a", "was spelt 'A'"),
        (f"{HEADER}\nplace,1,buy,$1,1\nplace,2,buy,€1,1", "is in €"),
        (f"{HEADER}\n,,,cents,\nplace,1,buy,1,1", "price is counted in 'cents'"),
        (f"{HEADER} (thousands)\nplace,1,buy,1,1", "quantity is counted in"),
        (f"{HEADER},Price\nplace,1,buy,1,1,2", "two columns named price"),
        (f'{HEADER},note\nplace,1,buy,1,1,"oops\nplace,2,buy,1,1,', "line 2: a quotation mark is left open"),
        ("id,action,side,price,quantity\n#1,place,buy,1,1", "a value or a comment"),
        (build_zip({"a.csv": ORDERS, "b.csv": ORDERS}), "it holds a.csv, b.csv"),
        (build_zip({"[Content_Types].xml": ""}), "is a workbook"),
        (build_zip({"a.csv": ORDERS})[:60], "Can't read"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_unsupported_input_is_rejected_with_its_cause(tmp_path, content, expected_error):
    with pytest.raises(UsageError, match=expected_error):
        parse_steps(tmp_path, content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.30000000000000004", "0.3"),
        ("0.29999999999999998890", "0.3"),
        ("0.09999999999999432", "0.1"),
        ("78318.12345678001", "78318.12345678"),
        ("10000000.00000001", "10000000.00000001"),
        ("1.000000000000000001", "1.000000000000000001"),
        ("0.000000000001", "0.000000000001"),
    ],
)
def test_float_rounding_error_is_removed_and_significant_digits_are_kept(text, expected):
    assert str(parse_decimal(text, ".", ",")) == str(Decimal(expected))


def test_skipped_input_causes_warnings(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text(f"{HEADER},note\n,,,USD,BTC\nplace,A1,buy,1,1\ncancel,a1\nTotal,,,,1\n")
    assert [warning.removeprefix(str(path)) for warning in read_orders(path, ReadOptions()).warnings] == [
        ", line 2 was skipped as units",
        ", line 5 was skipped as a total",
        " has columns that are not read: note",
        " has 1 cancel of an id that no row places, the first on line 4",
    ]


async def test_symbols_times_in_force_types_and_text_ids_are_applied(offline_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text(f"""{HEADER},symbol,tif,type,note
place,a-1,sell,0.30000000000000004,2,AAA,,
place,7,buy,0.3,1,B/B,IOC,
place,8,sell,0.3,1,B/B,GTC,
place,7,buy,0.3,3,AAA,FOK,
place,12e4,buy,0.3,1,AAA,,limit
cancel,a-1,,,,,,
place,m,buy,,5,B/B,,market
place,z,buy,1,1,AAA,,
""")
    trades = "taker,maker,price,qty,symbol\n12e4,a-1,0.3,1,AAA\nm,8,0.3,1,B/B\n"
    Path("right.csv").write_text(trades)
    Path("wrong.csv").write_text(trades.replace("B/B", "AAA"))
    result = await offline_cli("replay orders.csv --expect right.csv")
    assert (result.status, result.err) == (0, "orders.csv has columns that are not read: note\n")
    assert "Trade 2 differs" in (await offline_cli("replay orders.csv --expect wrong.csv")).err
    assert "into one book" in (await offline_cli("replay orders.csv --symbol AAA")).err
    assert "--expect once" in (await offline_cli("replay orders.csv --expect wrong.csv --expect right.csv")).err


async def test_too_many_decimals_are_reported_for_the_offending_row(offline_cli, tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS + "place,9,buy,0.3333333333333333,1\n")
    result = await offline_cli(f"replay {tmp_path}/orders.csv")
    assert result.status == 2
    assert "line 10: price 0.3333333333333333 has 16 decimals" in result.err


async def test_file_can_be_replayed_twice_and_unused_ids_are_preserved(offline_cli, monkeypatch):
    async with TemporaryVenue(stp_action="None") as venue:
        monkeypatch.chdir(venue.folder)
        Path("BTC.csv").write_text(ORDERS)
        Path("trades.csv").write_text(TRADES)
        Path("more.csv").write_text(f"{HEADER},symbol,trader\nplace,8,buy,1,1,BTC,x\nplace,9,buy,1,1,ETH-USD,y\n")
        venue_flags = f"--json --as alice --url {venue.url}"
        for renumbered in (False, True):
            result = await offline_cli(f"replay BTC.csv --expect trades.csv {venue_flags}")
            assert (result.status, result.records[0]["renumbered"]) == (0, renumbered)
        assert "several owners in the column trader" in (await offline_cli(f"replay more.csv {venue_flags}")).err
        assert (await offline_cli(f"replay more.csv --ignore-column trader {venue_flags}")).status == 0
        orders = (await (await venue.client("alice")).open_orders()).items
        assert {(order.mp_order_id, order.instrument) for order in orders} == {(8, "BTC"), (9, "ETH-USD")}


async def test_a_replay_fails_if_self_trade_prevention_stops_its_trades(cli):
    Path("BTC.csv").write_text(ORDERS)
    result = await cli("replay BTC.csv --as alice")
    assert result.status == 1
    assert "Self-trade prevention cancelled 2 orders" in result.err


async def test_a_replay_compares_its_trades(offline_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text(ORDERS)
    Path("right.csv").write_text(TRADES)
    Path("wrong.csv").write_text(TRADES.replace("4,2", "4,1"))
    matching = await offline_cli("replay orders.csv --expect right.csv")
    assert matching.status == 0
    assert "3 trades, exactly as expected" in matching.out
    differing = await offline_cli("replay orders.csv --expect wrong.csv")
    assert differing.status == 1
    assert "Trade 3 differs" in differing.err


async def test_invalid_file_sends_nothing_and_a_rejected_row_is_reported(cli, alice):
    Path("BTC.csv").write_text(ORDERS + "place,6,buy,oops,1\n")
    assert (await cli("replay BTC.csv --as alice")).status == 2
    assert await alice.execution_reports(after=0).drain() == []
    Path("BTC.csv").write_text(ORDERS + "place,6,buy,1.0001,1\n")
    result = await cli("replay BTC.csv --as alice")
    assert result.status == 1
    assert "line 10: Price precision is 2" in result.err


@needs_flows
@pytest.mark.slow
async def test_bitstamps_orders_make_bitstamps_trades(offline_cli):
    result = await offline_cli(f"replay {FLOWS}/BTCUSD.orders.csv.gz --expect {FLOWS}/BTCUSD.trades.csv --json")
    assert (result.status, result.records[0]["trades"], result.records[0]["asExpected"]) == (0, 284, True)
