"""Importing participants with `add-participant --csv`."""

import codecs
import csv
from decimal import Decimal

import pytest

from orderwire.server.config.participant_import import ParticipantCsv, ParticipantImportError
from support.harness.peer import build_login_fields, select_fields
from support.harness.trading import build_money_options, build_spot

ASSETS = {"USD": 2, "COIN": 4}
PARTICIPANTS = [("Zoë Müller", {"USD": 100_050}), ("Doe, Jane", {"USD": 200}), ("=1+1", {})]


def read_participants(tmp_path, content, **options):
    path = tmp_path / "class.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(row.name, row.balances) for row in ParticipantCsv(path, ASSETS, **options).participants]


@pytest.mark.parametrize(
    "content",
    [
        'name,USD\nZoë Müller,1000.50\n"Doe, Jane",2\n=1+1,\n',
        "\ufeffSpring cup,,\r\n,,\r\nE-mail,Name ,Balance (USD)\r\n"
        'z@x, Zoë Müller ,"$1,000.50"\r\n,,\r\nj@x,"Doe, Jane",2\r\n,\'=1+1,\r\n',
        "sep=;\nName;usd\nZoë Müller;1.000,50\nDoe, Jane;2,00\n=1+1\nTotal;1.002,50\n".encode("cp1252"),
        codecs.BOM_UTF16_LE
        + "Full name\tUSD\nZoe\u0308\u00a0Müller\t1 000.5\nDoe, Jane\t2\n=1+1\t\n".encode("utf-16-le"),
    ],
    ids=["clean", "Google Sheets", "German Excel", "Unicode text"],
)
def test_a_spreadsheet_export_parses_like_a_plain_csv(tmp_path, content):
    assert read_participants(tmp_path, content) == PARTICIPANTS


@pytest.mark.parametrize("header", ["", "name\n", "Student\n", "Spring cup\n\nTeams\n"])
def test_a_single_column_needs_no_header(tmp_path, header):
    names = ["Ann", "Doe, Jane", "'t Hart", "#1 team"]
    assert read_participants(tmp_path, header + "\n".join(names)) == [(name, {}) for name in names]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,USD\nAnn,1\n,5\n", "line 3: the name is missing"),
        ("name\n#REF!\n", "line 2: the name is missing"),
        ("name,USD\nAnn,1,000.50\n", "line 2: it has more cells"),
        ("name\nAnn,100\n", "line 2: it looks like several cells"),
        ('name,USD\nAnn,"1,000"\n', "line 2: USD '1,000' could have decimals or thousands"),
        ("name,USD\nAnn,-1\n", "line 2: USD '-1' is negative"),
        ("name,USD\nAnn,0.001\n", "line 2: USD '0.001' has more than 2 decimals"),
        ("name,USD\nAnn,€5\n", "line 2: USD '€5' is not in USD"),
        ("name,USD,usd\nAnn,1,2\n", "line 1: two columns hold balances"),
        ("first,last\nAnn,Lee\n", "line 1: one of the columns needs the heading"),
        ("Spring cup\n\nAnn\nBo\n", "line 1: this could be a title or a name"),
        ('name,USD\n"Ann,1\nBo,2\n', "line 2: a quotation mark is left open"),
    ],
)
def test_invalid_or_ambiguous_input_is_rejected_with_its_line_number(tmp_path, content, message):
    with pytest.raises(ParticipantImportError) as exc_info:
        read_participants(tmp_path, content)
    assert message in exc_info.value.line_errors[0]


def test_the_decimal_mark_can_be_given(tmp_path):
    assert read_participants(tmp_path, 'name,USD\nAnn,"1,000"\n', decimal_mark=".") == [("Ann", {"USD": 100_000})]


def test_each_participant_gets_a_balance_and_a_working_key(new_exchange):
    exchange = new_exchange(**build_money_options(build_spot()))
    (exchange.directory / "class.csv").write_text("name,USD\nZoë O'Neil,0.5\n=1+1,\n李雷,\n韩梅梅,\n")
    flags = ["--csv", "class.csv", "--balance", "USD=1,000", "--balance", "COIN=3", "--keys-out", "keys.csv"]
    result = exchange.run("add-participant", *flags)
    assert result.code == 0
    assert "secret" not in result.out
    assert (exchange.directory / "keys.csv").stat().st_mode & 0o777 == 0o600
    keys = list(csv.DictReader((exchange.directory / "keys.csv").read_text().splitlines()))
    assert select_fields(keys[:3], "name", "id", "api_key") == [
        ("Zoë O'Neil", "10", "Zoe-O-Neil-1"), ("'=1+1", "11", "trader-1-1-1"), ("李雷", "12", "trader-1"),
    ]  # fmt: skip
    exchange.operator.call("admin/reloadConfig")
    for key, usd_balance in zip(keys, [Decimal("0.5"), 1000, 1000, 1000], strict=True):
        peer = exchange.connect()
        peer.call("createSession", **build_login_fields(key["api_key"], key["secret"]))
        assert select_fields(peer.subscribe("ledger/accountBalance").next()["balances"], "totalBalance") == [
            usd_balance,
            3,
        ]


def test_duplicates_are_reported_by_line_and_nothing_is_added_or_overwritten(new_exchange):
    exchange = new_exchange(start=False)
    before = exchange.config.read_bytes()
    (exchange.directory / "class.csv").write_text("name\nAnn\nALICE\nann \n")
    result = exchange.run("add-participant", "--csv", "class.csv", "--keys-out", "keys.csv")
    assert "line 3: there is already a participant named 'alice'" in result.err
    assert "line 4: there is already a participant named 'Ann' on line 2" in result.err
    assert result.code == 2
    assert not (exchange.directory / "keys.csv").exists()
    assert "never overwritten" in exchange.run("add-participant", "Ann", "--keys-out", "class.csv").err
    assert exchange.config.read_bytes() == before
