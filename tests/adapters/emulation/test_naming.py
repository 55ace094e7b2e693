"""`[fronts.*]` in the configuration file, and the emulated names of instruments, assets and orders."""

from pathlib import Path

import pytest

from orderwire.protocol.files.venue_file import ConfigError
from orderwire.protocol.scalars import MAX_ID
from orderwire.server.adapters.emulation.ids import parse_order_uuid, to_order_uuid, to_trade_uuid
from orderwire.server.app.adapter_registry import ADAPTER_READERS
from orderwire.server.config.config_warnings import find_unsafe_settings
from orderwire.server.config.loader import parse_settings
from support.emulation.loopback import check_socket_event
from support.emulation.raw import Rest
from support.emulation.venue import build_perpetual
from support.harness.config_file import build_config_document, build_instrument, to_toml


def map_symbols(adapter, symbols, assets=("USD",), quote="USD", **table):
    instruments = [build_perpetual("") | {"symbol": symbol, "quote": quote} for symbol in symbols]
    document = build_config_document(
        instruments, assets=[{"name": name, "precision": 8} for name in assets], fronts={adapter: table}
    )
    settings = parse_settings(to_toml(document), Path(), ADAPTER_READERS)
    listings = settings.adapter_configs[adapter].map_instruments(settings.spec)
    return [listings[symbol].symbol if symbol in listings else None for symbol in symbols]


def test_a_perpetuals_base_comes_from_its_symbol_or_the_table():
    symbols, bases = ["BTC-PERP", "ETHUSD", "1000pepeUSDT.P", "MINE"], {"MINE": "sol"}
    assert map_symbols("kraken", symbols, bases=bases) == ["PF_XBTUSD", "PF_ETHUSD", "PF_1000PEPEUSD", "PF_SOLUSD"]
    assert map_symbols("phemex", symbols, bases=bases) == ["BTCUSDT", "ETHUSDT", "1000PEPEUSDT", "SOLUSDT"]


def test_only_instruments_in_the_adapters_quote_asset_are_listed():
    assert map_symbols("kraken", ["A"], ["USDT"], "USDT") == ["PF_AUSD"]
    assert map_symbols("phemex", ["A"], ["USD", "USDT"]) == map_symbols("kraken", ["A"], ["EUR"], "EUR") == [None]


def test_adapter_without_instruments_causes_a_warning():
    settings = parse_settings(to_toml(build_config_document(fronts={"phemex": {}})), Path(), ADAPTER_READERS)
    assert find_unsafe_settings(settings) == ["fronts.phemex: it has nothing to list that is quoted in USDT"]


@pytest.mark.parametrize(
    ("symbols", "table", "message"),
    [
        (["BTC-PERP", "XBTUSD"], {}, "fronts.kraken.bases: 'BTC-PERP' and 'XBTUSD' would both be PF_XBTUSD"),
        (["USD-PERP"], {}, "'USD-PERP' doesn't tell its base"),
        (["A"], {"bases": {"a": "B"}}, "fronts.kraken.bases.a: no perpetual has this symbol; did you mean 'A'"),
        (["A"], {"bases": {"A": "B_C"}}, "must be letters and digits"),
        (["A"], {"base": {}}, "did you mean 'bases'"),
    ],
)
def test_invalid_table_is_rejected_with_its_cause(symbols, table, message):
    with pytest.raises(ConfigError, match=message):
        map_symbols("kraken", symbols, **table)


@pytest.mark.slow
def test_any_asset_can_be_the_quote_and_a_high_precision_pair_gets_a_larger_scale(new_traders):
    def quote_in_euros(exchange):
        document = exchange.document
        document["assets"] += [{"name": "EUR", "precision": 18}, {"name": "USDT", "precision": 8}]
        fine = build_instrument("FINE", kind="spot", base="BTC", quote="EUR", price_precision=10, quantity_precision=8)
        document["instruments"].append(fine)
        document["participants"][0]["balances"] |= {"EUR": 1000, "USDT": 7}

    traders = new_traders(before=quote_in_euros, fronts={"phemex": {"quote": "eur"}})
    with Rest(traders.exchange, "alice") as rest:
        products = rest.phemex("GET", "/public/products")["data"]
        assert products["perpProductsV2"] == [] and products["products"][0]["priceScale"] == 10
        (wallet,) = rest.phemex("GET", "/spot/wallets", currency="USDT")["data"]
        assert wallet["balanceEv"] == 1000 * 10**18
        order = {"symbol": "sBTCUSDT", "side": "Buy", "priceEp": 3, "baseQtyEv": 100 * 10**18 + 10**10}
        assert rest.phemex("POST", "/spot/orders", **order)["data"].items() >= order.items()


def test_order_id_round_trips_through_a_uuid():
    assert to_order_uuid(42) == "00000000-0000-4000-8000-000000000042"
    assert parse_order_uuid(to_order_uuid(MAX_ID)) == MAX_ID
    assert {
        parse_order_uuid(text)
        for text in ("42", to_trade_uuid(42), to_order_uuid(MAX_ID + 1), to_order_uuid(42) + "\n")
    } == {0}


def test_socket_guard_rejects_all_hosts_but_loopback():
    """The audit events are passed as data, so no socket is opened."""
    check_socket_event("socket.connect", (None, ("127.0.0.1", 1)))
    for event in (("socket.connect", (None, ("elsewhere", 1))), ("socket.getaddrinfo", ("elsewhere", 1))):
        with pytest.raises(PermissionError):
            check_socket_event(*event)
