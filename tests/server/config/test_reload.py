import copy
import os
import signal

import pytest
from websockets.exceptions import ConnectionClosed

from support.harness.config_file import SECRET, build_instrument, build_participant, to_toml
from support.harness.exchange import wait_until
from support.harness.peer import build_login_fields, expect_rejection, select_fields
from support.harness.responses import get_final_status, get_phases, get_rejection


def get_instrument_ids(exchange):
    return select_fields(exchange.operator.snapshot("orderBookState")[0], "instrument", "instrumentId")


def assert_key_revoked(exchange, peer, api_key):
    with pytest.raises(ConnectionClosed):
        peer.call("ping")
    assert expect_rejection(exchange.login, api_key).code == 6000


def test_sighup_applies_the_file_as_a_journaled_command(exchange):
    resting = exchange.alice.buy(1, "100.01")
    exchange.document["instruments"] = [build_instrument("ETH"), build_instrument(tick_size=1)]
    exchange.write_config()
    os.kill(exchange.pid, signal.SIGHUP)
    wait_until(lambda: "reloaded" in exchange.log)
    assert expect_rejection(exchange.alice.buy, 1, "100.01").code == 1014
    exchange.bob.sell(1, 100)
    exchange.bob.sell(1, 5, instrument="ETH")
    assert get_final_status(exchange.alice, resting) == ("Filled", None)
    before = exchange.get_state_hash()
    assert exchange.restart().get_state_hash() == before
    assert get_instrument_ids(exchange) == [("BTC", 1), ("ETH", 2), ("ETH", None)]


def test_an_invalid_file_on_sighup_is_logged_and_the_venue_keeps_running(exchange):
    alice = exchange.alice
    for number, text in enumerate(["[[instruments", ""], 1):
        exchange.config.write_text(text)
        os.kill(exchange.pid, signal.SIGHUP)
        wait_until(lambda expected=number: exchange.log.count("reload refused") == expected)
    assert alice.buy(1, 1) == 1
    assert exchange.bob.buy(1, 1) == 2


def test_reloading_an_unchanged_file_changes_nothing(exchange):
    exchange.alice.buy(1, 1)
    before = exchange.operator.call("admin/status")
    assert exchange.reload() == {}
    assert exchange.operator.call("admin/status") == before


def test_an_instrument_keeps_its_id_when_removed_and_added_again(new_exchange):
    exchange = new_exchange([build_instrument(), build_instrument("ETH")])
    exchange.document["instruments"] = [build_instrument("SOL"), build_instrument("ETH")]
    exchange.reload()
    assert expect_rejection(exchange.alice.buy, 1, 1).code == 1010
    exchange.document["instruments"].append(build_instrument())
    exchange.write_config()
    assert get_instrument_ids(exchange.restart(cleanly=True)) == [("BTC", 1), ("ETH", 2), ("SOL", 3)]
    assert exchange.alice.buy(1, 1) == 1


def test_a_reload_that_orphans_state_or_changes_an_immutable_field_is_rejected_atomically(new_exchange):
    assets = [{"name": "USD", "precision": 8}, {"name": "EUR", "precision": 8}]
    exchange = new_exchange(
        [build_instrument(), build_instrument("ETH")], {"bob": {"balances": {"USD": 5}}}, assets=assets
    )
    exchange.alice.buy(1, 1)
    exchange.operator.call("admin/deposit", mpId=3, asset="EUR", amount=1, reference="a")
    valid_document, before = exchange.document, exchange.get_state_hash()
    spot = build_instrument("ETH", kind="spot", base="EUR", quote="USD")
    for section, index, table, expected_text in [
        ("instruments", 0, None, "BTC"),
        ("instruments", 1, build_instrument("ETH", price_precision=3), "price_precision"),
        ("instruments", 1, build_instrument("ETH", quantity_precision=3), "quantity_precision"),
        ("instruments", 1, spot, "kind"),
        ("instruments", 0, build_instrument(expiry="2027-01-01T00:00:00Z"), "expiry"),
        ("instruments", 1, build_instrument("ETH", ticksize=1), "ticksize"),
        ("assets", 0, {"name": "USD", "precision": 6}, "USD"),
        ("assets", 1, None, "EUR"),
        ("participants", 0, build_participant("alice", instruments=["ETH"]), "alice"),
        ("participants", 3, build_participant("eve", id=4), "dave"),
        ("participants", 1, None, "bob"),
        ("participants", 0, None, "alice"),
    ]:
        exchange.document = copy.deepcopy(valid_document)
        exchange.document["instruments"].append(build_instrument("NEW"))
        exchange.document[section][index : index + 1] = [] if table is None else [table]
        code, message = get_rejection(exchange.reload)
        assert code == 3002
        assert expected_text in message
        assert SECRET not in message
        assert exchange.get_state_hash() == before

    exchange.stop()
    result = exchange.run("run", "--port", 0)
    assert result.code == 2
    assert "alice" in result.err
    assert "Traceback" not in result.err
    exchange.document = valid_document
    exchange.write_config()
    assert exchange.start().get_state_hash() == before


def test_the_id_of_a_removed_participant_is_never_reassigned(exchange):
    dave = exchange.document["participants"].pop(3)
    exchange.reload()
    assert "dave" not in select_fields(exchange.operator.call("admin/participants")["participants"], "mpName")
    exchange.restart(cleanly=True).document["participants"].append(build_participant("eve", id=4))
    assert expect_rejection(exchange.reload).code == 3002
    exchange.document["participants"][-1] = dave
    exchange.reload()
    assert exchange.dave.buy(1, 1) == 1


def test_a_key_that_is_removed_or_changed_loses_its_connections(exchange):
    peers = {name: getattr(exchange, name) for name in ("alice", "bob", "carol", "dave")}
    order_id = exchange.login("alice", cancelOnDisconnect=True).buy(1, 1)
    alice, bob, carol, *_ = exchange.document["participants"]
    alice["keys"] = []
    bob["keys"][0]["secret"] = "rotated"
    carol["keys"][0]["permissions"] = ["read"]
    exchange.reload()
    assert_key_revoked(exchange, peers["alice"], "alice")
    assert_key_revoked(exchange, peers["bob"], "bob")
    with pytest.raises(ConnectionClosed):
        peers["carol"].call("ping")
    assert exchange.connect().call("createSession", **build_login_fields("bob", "rotated")) == {}
    assert expect_rejection(exchange.login("carol").buy, 1, 1).code == 1008
    assert peers["dave"].book() == []
    assert peers["dave"].buy(1, 1) == order_id + 1


def test_a_removed_key_is_revoked_even_if_the_reload_is_rejected(exchange):
    alice = exchange.alice
    alice.buy(1, 1)
    exchange.document["participants"][0] = build_participant("eve", id=5)
    code, message = get_rejection(exchange.reload)
    assert code == 3002 and message.endswith("these keys were revoked all the same: alice")
    assert_key_revoked(exchange, alice, "alice")
    assert expect_rejection(exchange.login, "eve").code == 6000
    assert exchange.bob.book() == [("Buy", 1, 1)]


@pytest.mark.parametrize("invalid_toml", ["[[participants\n", "nmae = 'x'\n"], ids=["syntax", "participant"])
def test_a_reload_that_cannot_parse_the_keys_reports_that_none_was_revoked(exchange, invalid_toml):
    exchange.document["participants"][0]["keys"] = []
    exchange.config.write_text(to_toml(exchange.document) + invalid_toml)
    code, message = get_rejection(exchange.operator.call, "admin/reloadConfig")
    assert code == 3002
    assert "no key was revoked" in message
    assert "no key was revoked" in exchange.log
    assert exchange.alice.buy(1, 1) == 1


def test_changed_balances_of_an_existing_participant_are_ignored_with_a_warning(new_exchange):
    exchange = new_exchange(participants={"bob": {"balances": {"USD": 5}}}, assets=[{"name": "USD", "precision": 8}])
    assert "nothing was moved" not in exchange.log
    alice, bob, *_ = exchange.document["participants"]
    alice["balances"] = {"USD": 100}
    exchange.document["participants"].append(build_participant("eve", id=5, balances={"USD": 2}))
    (warning,) = exchange.reload()["warnings"]
    assert warning.startswith("participants[0].balances: nothing was moved, since alice") and warning in exchange.log

    bob["balances"] = {"USD": 50}
    exchange.write_config()
    assert "participants[1].balances: nothing was moved, since bob" in exchange.restart().log
    assert select_fields(exchange.operator.call("admin/ledger")["assets"], "deposits") == [7]


def test_keys_are_revoked_if_the_file_has_no_participants_or_an_unrelated_error(exchange):
    alice, bob = exchange.alice, exchange.bob
    bob.buy(1, 1)
    exchange.document["participants"][0]["keys"] = []
    exchange.document["instruments"] = [build_instrument(ticksize=1)]
    assert expect_rejection(exchange.reload).code == 3002
    assert_key_revoked(exchange, alice, "alice")
    exchange.config.write_text(to_toml({"instruments": [build_instrument()]}))
    assert expect_rejection(exchange.operator.call, "admin/reloadConfig").code == 3002
    assert_key_revoked(exchange, bob, "bob")


def test_an_operator_that_revokes_its_own_key_still_gets_the_response(exchange):
    operator = exchange.operator
    exchange.document["participants"][4]["keys"][0]["secret"] = "rotated"
    assert exchange.reload() == {}
    assert_key_revoked(exchange, operator, "operator")


def test_a_new_calendar_takes_effect_at_once(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")
    order_id = exchange.alice.buy(1, 1, timeInForce="DAY")
    exchange.document["calendars"] = [{"name": "late", "open": "12:00", "close": "13:00"}]
    exchange.document["instruments"] = [build_instrument(calendar="late")]
    exchange.reload()
    assert get_phases(depth) == ["Closed"]
    assert get_final_status(exchange.alice, order_id) == ("Expired", "Expiration")
    exchange.document["instruments"] = [build_instrument()]
    exchange.reload()
    exchange.advance(86_400)
    assert get_phases(depth) == ["Opened"]


def test_an_instrument_added_after_its_expiry_is_never_published_as_active(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")
    exchange.document["instruments"].append(build_instrument("OLD", expiry="2026-01-01T00:00:00Z"))
    exchange.reload()
    assert expect_rejection(exchange.alice.buy, 1, 1, instrument="OLD").code == 1004
    assert select_fields(depth.take(), "instrument", "status") == [("OLD", "Disabled")]
