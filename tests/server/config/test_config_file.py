import codecs
import copy
from pathlib import Path

import pytest

from orderwire.protocol.files.venue_file import ConfigError
from orderwire.server.config.loader import load_settings, parse_settings
from support.harness.config_file import SECRET, build_config_document, build_instrument, to_toml
from support.harness.exchange import Command

MARGIN = {"quote": "USD", "reference_price": 100, "max_leverage": 10, "maintenance_margin_percent": 5}
AUCTION = {"start": "09:00", "seconds": 300}
VALID_DOCUMENT = build_config_document(
    [
        build_instrument(calendar="berlin", circuit_breaker={"percent": 5, "action": "auction", "seconds": 60}),
        build_instrument("SPOT", kind="spot", base="ETH", quote="USD"),
        build_instrument("PERP", kind="perpetual", **MARGIN),
        build_instrument("FUT", kind="future", expiry="2027-03-26T08:00:00Z", **MARGIN),
    ],
    {"alice": {"balances": {"USD": 1}, "limits": {"query_per_minute": 5}}},
    venue={"depth": "anonymous"},
    limits={"idle_seconds": 5},
    assets=[{"name": "USD", "precision": 8}, {"name": "ETH", "precision": 8}],
    calendars=[
        {"name": "berlin", "time_zone": "Europe/Berlin", "open": "09:00", "close": "17:30", "auctions": [AUCTION]}
    ],
)


def build_toml_with(key, value):
    """Returns the valid document as TOML, with `key` (a dotted path) set to `value`, or removed if `value` is None."""
    document = table = copy.deepcopy(VALID_DOCUMENT)
    *parents, leaf = key.replace("[", ".").replace("]", "").split(".")
    for part in parents:
        table = table[int(part) if part.isdigit() else part]
    table[leaf] = value
    if value is None:
        del table[leaf]
    return to_toml(document)


def get_config_error(text):
    with pytest.raises(ConfigError) as error:
        parse_settings(text, Path())
    assert SECRET not in str(error.value)
    return str(error.value)


INVALID_VALUES = [
    ("venue.depth", "public", "anonymous, pseudonymous"),
    ("venue.public_market_dta", True, "did you mean 'public_market_data'?"),
    ("venue.public_market_data", "yes", "true or false"),
    ("venue.retain_days", 0, "integer"),
    ("limits.idle_seconds", -1, "integer"),
    ("assets[1].precision", None, "is required"),
    ("instruments[0].symbol", "", "1 to 23"),
    ("instruments[0].symbol", "X" * 24, "1 to 23"),
    ("instruments[0].symbol", "BTÇ", "ASCII"),
    ("instruments[1].symbol", "BTC", "used twice"),
    ("instruments[0].kind", "option", "book, spot"),
    ("instruments[0].price_precision", None, "is required"),
    ("instruments[0].price_precision", 2.5, "integer"),
    ("instruments[0].ticksize", 1, "did you mean 'tick_size'?"),
    ("instruments[0].tick_size", "0.001", "more than 2 decimals"),
    ("instruments[0].tick_size", 0, "positive"),
    ("instruments[0].tick_size", float("nan"), "decimal number"),
    ("instruments[0].tick_size", "1e999999", "decimal number"),
    ("instruments[0].tick_size", "0,5", "decimal number"),
    ("instruments[0].max_price", 0, "below min_price"),
    ("instruments[0].calendar", "berlim", "did you mean 'berlin'?"),
    ("instruments[0].listing", "Monday", "instant"),
    ("instruments[0].circuit_breaker.seconds", None, "is required"),
    ("instruments[0].quote", "USD", "does not apply to kind 'book'"),
    ("instruments[1].min_price", 0, "positive"),
    ("instruments[1].base", "USD", "differ"),
    ("instruments[1].maker_fee_percent", -0.01, "minus taker_fee_percent"),
    ("instruments[2].reference_price", None, "is required"),
    ("instruments[3].expiry", None, "is required"),
    ("calendars[0].time_zone", "Europe/Atlantis", "time zone"),
    ("calendars[0].time_zone", "Europe", "time zone"),
    ("calendars[0].days", ["Monday"], "did you mean 'Mon'?"),
    ("calendars[0].days", [], "at least one"),
    ("calendars[0].open", "25:00", "time of day"),
    ("calendars[0].holidays", ["2027-02-30"], "dates"),
    ("calendars[0].auctions", [AUCTION, AUCTION], "overlap"),
    ("calendars[0].auctions[0].start", "17:28", "inside"),
    ("calendars[0].auctions[0].start", "08:59", "inside"),
    ("calendars[0].auctions[0].issuer", "zed", "alice"),
    ("participants[1].id", 1, "used twice"),
    ("participants[1].id", "1", "used twice"),
    ("assets[0].precision", "8.5", "integer"),
    ("limits.idle_seconds", "1,000", "integer"),
    ("participants[0].balances.usd", 1, "did you mean 'USD'?"),
    ("participants[1].id", 0, "integer"),
    ("participants[1].name", "alice", "used twice"),
    ("participants[0].stp_action", "Cancel", "CancelIncomingOrder"),
    ("participants[0].instruments", ["BTX"], "did you mean 'BTC'?"),
    ("participants[0].balances.EUR", 1, "no asset"),
    ("participants[0].balances.USD", -1, "negative"),
    ("participants[0].limits.idle_seconds", 1, "unknown key"),
    ("participants[1].keys[0].api_key", "alice", "used twice"),
    ("participants[0].keys[0].secret", None, "is required"),
    ("participants[0].keys[0].secret", [SECRET], "text"),
    ("participants[0].keys[0].permissions", ["admin"], "trade, read, operate"),
]


def test_an_error_names_the_invalid_key():
    for key, value, expected_message in INVALID_VALUES:
        message = get_config_error(build_toml_with(key, value))
        assert message.startswith(f"{key}: ") and expected_message in message, (key, message)


def iter_keys(table, path=""):
    for name, value in table.items():
        yield f"{path}{name}"
        for index, item in enumerate(value) if isinstance(value, list) else ():
            yield from iter_keys(item, f"{path}{name}[{index}].") if isinstance(item, dict) else ()
        yield from iter_keys(value, f"{path}{name}.") if isinstance(value, dict) else ()


def test_a_type_error_names_the_key():
    keys = [
        key
        for key in iter_keys(VALID_DOCUMENT)
        if ("." in key and not key.startswith("participants[")) or "ts[0]." in key
    ]
    for key in keys:
        for value in (True, [[1]], {"x": {}}):
            assert get_config_error(build_toml_with(key, value)).startswith(key), (key, value)


def test_decimals_are_read_exactly_from_numbers_and_strings():
    for literal in ("92233720368547758.07", '"92233720368547758.07"', "9_223_372_036_854_775_807e-2"):
        text = build_toml_with("instruments[0].max_price", "@").replace('"@"', literal)
        assert parse_settings(text, Path()).spec.instruments[0].max_price == 2**63 - 1


@pytest.mark.parametrize(
    ("key", "variant", "canonical"),
    [
        ("assets[0].precision", "8", 8),
        ("assets[0].precision", 8.0, 8),
        ("participants[0].id", " 7 ", 7),
        ("instruments[0].tick_size", " 0.05", 0.05),
        ("venue.depth", "PSEUDONYMOUS", "pseudonymous"),
        ("venue.depth", "\uff41nonymous ", "anonymous"),
        ("venue.public_market_data", "FALSE", False),
        ("instruments[1].kind", "Spot", "spot"),
        ("instruments[1].quote", "usd", "USD"),
        ("calendars[0].days", ["MON", "tue"], ["Mon", "Tue"]),
        ("participants[0].keys[0].permissions", ["Read"], ["read"]),
    ],
)
def test_a_variant_spelling_parses_like_the_canonical_value(key, variant, canonical):
    assert parse_settings(build_toml_with(key, variant), Path()) == parse_settings(
        build_toml_with(key, canonical), Path()
    )


def test_an_ambiguous_spelling_is_rejected():
    document = build_config_document(
        [build_instrument("Btc"), build_instrument("BTC")], {"alice": {"instruments": ["btc"]}}
    )
    assert "'btc' is not one of Btc, BTC" in get_config_error(to_toml(document))


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_paste_artifacts_are_ignored_outside_strings_and_preserved_inside(quotes):
    description = "a\u00a0= \u201cb\u201d # c"
    clean = build_toml_with("instruments[0].description", "@")
    pasted = "```toml\n# it's a \u201cvenue\u201d\n" + clean.replace(" = ", "\u00a0=\u202f") + "\u200b\n```\n"
    settings = parse_settings(pasted.replace('"@"', quotes + description + quotes), Path())
    assert settings == parse_settings(build_toml_with("instruments[0].description", description), Path())


def test_a_secret_may_come_from_the_environment_and_a_misplaced_one_is_not_echoed(monkeypatch):
    text = build_toml_with("participants[0].keys", [{"api_key": "k", "secret_env": "ALICE_SECRET"}])
    monkeypatch.delenv("ALICE_SECRET", raising=False)
    assert "participants[0].keys[0].secret_env: the environment variable ALICE_SECRET" in get_config_error(text)
    assert "secret_env" in get_config_error(text.replace("ALICE_SECRET", SECRET))
    monkeypatch.setenv("ALICE_SECRET", "from-outside")
    key = parse_settings(text, Path()).keys["k"]
    assert (key.secret, key.permissions) == ("from-outside", {"trade", "read"})


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_parses_the_same_in_each_encoding_and_newline_style(tmp_path, encoding, newline):
    text = build_toml_with("instruments[0].description", "@").replace("@", "Börse €")
    (tmp_path / "venue.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert load_settings(tmp_path / "venue.toml") == parse_settings(text, tmp_path)


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("run", build_toml_with("instruments[0].ticksize", 1).encode(), "instruments[0].ticksize"),
        ("check", build_toml_with("instruments[0].ticksize", 1).encode(), "instruments[0].ticksize"),
        ("check", to_toml(VALID_DOCUMENT).replace(f'{SECRET}"', SECRET, 1).encode(), "line"),
        ("check", b'[venue]\ndepth = "\xe9"\n', "line 2 is not UTF-8"),
        ("check", b"[venue]\r\r\xe9 = 1\r", "line 3 is not UTF-8"),
        ("check", "[venue]\ndepth = \u201canonymous\u201d\n".encode(), "line 2 has a curly quotation mark"),
        ("check", b"a = " + b"[" * 5000, "TOML"),
        ("check", b'[instruments]\nsymbol = "BTC"\n', "[[instruments]]"),
        ("check", codecs.BOM_UTF8, "neither"),
        ("run", None, "no such file"),
    ],
    ids=["run", "check", "unclosed", "latin-1", "latin-1 with CR", "curly", "deep", "one bracket", "empty", "absent"],
)
def test_an_invalid_file_exits_2_with_one_line_and_no_secret(tmp_path, command, content, message):
    if content is not None:
        (tmp_path / "venue.toml").write_bytes(content)
    result = Command(tmp_path, command).wait()
    assert result.code == 2, result.err
    assert result.out == "", result.err
    assert result.err.count("\n") == 1, result.err
    assert message in result.err
    assert SECRET not in result.err
    assert not (tmp_path / "data").exists()


def test_limits_beyond_64_bits_are_stored_exactly(new_exchange):
    exchange = new_exchange([build_instrument(max_order_value="1e30", max_quantity="1e30", price_band_percent="1e30")])
    for cleanly in (False, True):
        feed = exchange.restart(cleanly).connect().subscribe("marketdata/instrumentList")
        assert feed.next()["maxOrderValue"] == 10**30
