from pathlib import Path

import pytest

from orderwire.server.config.config_warnings import find_unsafe_settings
from orderwire.server.config.loader import parse_settings
from support.harness.config_file import build_config_document, build_instrument, to_toml
from support.harness.exchange import Command

ASSETS = [{"name": "USD", "precision": 8}]


def build_perpetual(**keys):
    safe = {"quote": "USD", "reference_price": 100, "max_leverage": 10, "maintenance_margin_percent": 5}
    return build_instrument(kind="perpetual", **safe | keys)


def get_warning_keys(document):
    return [warning.partition(":")[0] for warning in find_unsafe_settings(parse_settings(to_toml(document), Path()))]


@pytest.mark.parametrize(
    ("key", "safe", "unsafe"),
    [
        ("max_leverage", "19.9999", 20),
        ("max_funding_percent", 5, "5.00000001"),
        ("liquidation_slippage_percent", 5, "5.00000001"),
        ("tick_size", 5, "5.01"),
    ],
)
def test_a_margin_setting_is_unsafe_past_its_threshold(key, safe, unsafe):
    assert get_warning_keys(build_config_document([build_perpetual(**{key: safe})], assets=ASSETS)) == []
    assert get_warning_keys(build_config_document([build_perpetual(**{key: unsafe})], assets=ASSETS)) == [
        f"instruments[0].{key}"
    ]


def test_the_thin_margin_warning_includes_fees_and_matches_the_engine_threshold():
    def get_warnings(fee):
        document = build_config_document(
            [build_perpetual(maintenance_margin_percent="9.7", taker_fee_percent=fee)], assets=ASSETS
        )
        return find_unsafe_settings(parse_settings(to_toml(document), Path()))

    assert get_warnings("0.1") == []
    (warning,) = get_warnings("0.11")
    assert "initial margin of 10% is below the maintenance_margin_percent of 9.7% plus three fees, 10.03%" in warning


def test_unsafe_prices_names_keys_and_limits_are_reported():
    document = build_config_document(
        [build_perpetual(max_price=99), build_instrument("btc")],
        {"operator": {"keys": []}, "Bob ": {"id": 7}},
        assets=ASSETS,
        limits={"max_message_bytes": 0, "idle_seconds": 0},
    )
    assert get_warning_keys(document) == [
        "instruments[0].reference_price",
        "participants",
        "instruments[1].symbol",
        "participants[5].name",
        "limits.max_message_bytes",
    ]


def test_check_start_and_reload_warn_and_continue(new_exchange):
    exchange = new_exchange([build_perpetual(max_leverage=50)], assets=ASSETS)
    warning = "instruments[0].max_leverage: its initial margin of 2% is not above the maintenance_margin_percent of 5%"
    result = exchange.run("check")
    assert result.code == 0
    assert "is valid" in result.out
    assert f"warning: {warning}" in result.err
    assert warning in exchange.log
    (reload_warning,) = exchange.reload()["warnings"]
    assert reload_warning.startswith(warning)


def test_the_file_that_init_writes_causes_no_warning(tmp_path):
    assert [Command(tmp_path, command).wait().err for command in ("init", "check")] == ["", ""]
