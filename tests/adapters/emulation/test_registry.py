"""Extension points for a new adapter: a configuration class, several quote assets, and lazy imports."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from orderwire.engine.queries.views import ReferenceData
from orderwire.server.adapters.emulation.accounts import get_account
from orderwire.server.adapters.emulation.symbol_map import SymbolMap
from orderwire.server.config.adapters import AdapterConfig, Listing
from orderwire.server.config.loader import parse_settings
from support.emulation.venue import build_perpetual
from support.harness.config_file import IDS, build_config_document, to_toml
from support.harness.engine_driver import EngineDriver


class TwoQuoteConfig(AdapterConfig):
    @classmethod
    def read(cls, fronts, name, venue):
        return cls()

    def get_quote_assets(self, venue):
        return {"USDT": "USD", "EUR": "EUR"}

    def map_instrument(self, instrument, quote):
        return Listing("BTC" + quote, "BTC", quote)


@pytest.fixture
def venue():
    """Alice is long 1 BTCUSDT and 2 BTCEUR. The asset USDT is not a quote asset of the adapter."""
    precisions = {"USD": 8, "EUR": 10, "USDT": 8}
    trader = {"balances": {"USD": 1000, "EUR": 500, "USDT": 7}}
    document = build_config_document(
        [build_perpetual(quote) | {"quote": quote} for quote in precisions],
        {"alice": trader, "bob": trader},
        assets=[{"name": name, "precision": precision} for name, precision in precisions.items()],
        fronts={"example": {}},
    )
    settings = parse_settings(to_toml(document), Path(), {"example": TwoQuoteConfig.read})
    driver = EngineDriver(settings.spec)
    for symbol, quantity in (("USD-PERP", 1), ("EUR-PERP", 2)):
        driver.place(IDS["bob"], "Sell", quantity, 100, instrument=symbol)
        driver.place(IDS["alice"], "Buy", quantity, 100, instrument=symbol)
    queries = SimpleNamespace(get_view=lambda caller, view, *arguments: view(driver.venue, *arguments))
    symbols = SymbolMap(settings.adapter_configs["example"], ReferenceData(driver.venue))
    return SimpleNamespace(gateway=SimpleNamespace(queries=queries), symbols=symbols)


def test_instruments_of_every_quote_asset_are_listed(venue):
    products = {product.symbol: (product.spec.symbol, product.quote_precision) for product in venue.symbols.perpetuals}
    assert products == {"BTCUSDT": ("USD-PERP", 8), "BTCEUR": ("EUR-PERP", 10)}
    names = {asset: currency.name for asset, currency in venue.symbols.currencies.items()}
    assert names == {"USD": "USDT", "EUR": "EUR"}


@pytest.mark.parametrize(
    ("quote", "symbol", "balance", "initial_margin"),
    [(None, "BTCUSDT", 99_995 * 10**6, 10 * 10**8), ("EUR", "BTCEUR", 4999 * 10**9, 20 * 10**10)],
)
def test_an_account_sums_only_the_positions_of_its_quote_asset(venue, quote, symbol, balance, initial_margin):
    account = get_account(venue.gateway, SimpleNamespace(mp_id=IDS["alice"]), venue.symbols, quote)
    assert [entry.product.symbol for entry in account.positions] == [symbol]
    assert account.equity == balance  # after the taker fee
    assert account.initial_margin == initial_margin


def test_the_server_imports_no_emulation_until_one_is_configured():
    program = "import sys, orderwire.server.app.cli; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    packages = {name.split(".")[3] for name in modules if name.startswith("orderwire.server.adapters.")}
    assert "native" in packages
    assert packages.isdisjoint({"emulation", "kraken", "phemex"})
