"""Logins, and recovery from connection and server failures."""

import os
import signal
from datetime import datetime

import pytest

from orderwire.server.cluster.local import NatsNodes
from support.harness.browser import expect, match_cells
from support.harness.cluster import require_nats, wait_for_leader
from support.harness.config_file import IDS, SECRET
from support.harness.peer import select_fields

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]
ORDER = {"Price": "100", "Quantity": "1"}


def test_login_needs_the_secret_ignores_clock_skew_and_persists_only_on_request(new_venue, open_console):
    console = open_console(new_venue(venue={"single_use_logins": True}))
    page = console.page
    page.clock.set_system_time(datetime(2001, 1, 1))
    console.open("trade").try_login("alice", "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("The key or the secret is wrong")
    console.confirm_dialog("Log in", {"Secret": f" {SECRET} "})
    console.expect_text("There are no open orders")
    page.reload()
    console.expect_text("Log in to trade")

    console.log_in("alice", persist=True)
    page.reload()
    console.expect_text("There are no open orders")
    console.click_button("Log out")
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_revoked_key_is_logged_out_and_missing_permissions_are_reported(venue, console):
    console.open("trade").log_in("alice", persist=True)
    venue.document["participants"][0]["keys"][0]["secret"] = SECRET + "-new"
    venue.document["participants"][1]["keys"][0]["permissions"] = ["read"]
    venue.document["participants"][2]["keys"][0]["permissions"] = ["trade"]
    venue.reload()
    console.expect_text("Your key no longer works")
    assert console.page.evaluate("sessionStorage.length") == 0
    console.log_in("bob").expect_text("This key can't trade")
    console.open("operate").expect_text("This key lacks the operate permission")
    console.click_button("Log out")
    console.open("trade").log_in("carol").expect_text("Your key lacks the permission")
    expect(console.place_order("Buy", ORDER)).to_have_text("Order 1 was placed.")


def test_undelivered_order_is_not_resent_automatically(venue, console):
    console.open("trade/BTC").log_in("alice").expect_text("There are no open orders")
    os.kill(venue.pid, signal.SIGSTOP)
    status = console.place_order("Buy", ORDER)
    expect(status).to_have_text("Sending…")
    venue.kill()
    expect(status).to_contain_text("lost before the answer")
    venue.start(same_port=True)
    expect(status).to_contain_text("did not reach the venue")
    assert venue.alice.open_orders() == []
    expect(console.place_order("Buy", {})).to_contain_text("1 resting at 100")
    assert len(venue.alice.open_orders()) == 1


def test_order_is_looked_up_after_a_lost_response(venue, console):
    console.open("trade/BTC").log_in("alice")
    venue.operator.call("admin/disrupt", mpId=IDS["alice"], loseAnswersPercent=100)
    expect(console.place_order("Buy", ORDER)).to_contain_text("1 resting at 100")
    expect(console.page.get_by_label("Quantity")).to_have_value("")
    assert len(venue.alice.open_orders()) == 1


def test_retry_is_idempotent_if_the_order_cannot_be_looked_up(venue, console):
    venue.document["participants"][0]["keys"][0]["permissions"] = ["trade"]
    venue.reload()
    console.open("trade/BTC").log_in("alice")
    venue.operator.call("admin/disrupt", mpId=IDS["alice"], loseAnswersPercent=100)
    expect(console.place_order("Buy", ORDER)).to_contain_text("It is not known")
    venue.operator.call("admin/disrupt", mpId=IDS["alice"])
    console.open("market").expect_text("Instruments")
    expect(console.open("trade/BTC").place_order("Buy", ORDER)).to_contain_text("already placed, as order 1")
    assert len(venue.bob.book()) == 1


def test_idle_timeout_reconnects_and_replaces_all_state(venue, console, new_venue):
    venue.trade_at(100)
    venue.carol.buy(1, 99)
    console.open("trade/BTC?period=1m").log_in("carol")
    console.fill(console.get_panel("Order"), ORDER)
    expect(console.get_stat("Chart", "▼ Sold")).to_have_text("1")
    os.kill(venue.pid, signal.SIGSTOP)
    console.expect_text("The connection is lost")
    venue.kill()

    successor = new_venue(start=False)
    successor.port = venue.port
    successor.start(same_port=True).alice.sell(1, 50)
    successor.bob.buy(1, 50)
    expect(console.get_rows("Trades")).to_have_text([match_cells("50.00")])
    expect(console.get_stat("Chart", "H")).to_have_text("50.00")
    expect(console.get_stat("Chart", "▼ Sold")).to_be_hidden()
    console.expect_text("There are no open orders")
    expect(console.place_order("Buy", {})).to_contain_text("resting")  # the ticket kept its input
    assert select_fields(successor.carol.open_orders(), "price") == [100]


def test_a_follower_names_its_leader_and_takes_orders_after_a_failover(open_console, new_venue, tmp_path):
    require_nats()
    with NatsNodes(tmp_path / "nats", 1) as nats:
        leader, follower = (new_venue(flags=["--log", nats.urls]) for _ in range(2))
        leader.alice.buy(1, 99)
        console = open_console(follower).open("trade/BTC").log_in("alice")
        expect(console.get_rows("Open orders")).to_have_count(1)
        expect(console.place_order("Buy", ORDER)).to_contain_text(
            f"the leader's console at http://127.0.0.1:{leader.port}"
        )
        leader.kill()
        wait_for_leader(follower)
        console.expect_text("Live")
        expect(console.place_order("Buy", {})).to_contain_text("resting")
        expect(console.get_rows("Open orders")).to_have_count(2)


def test_ticket_status_drops_resting_if_the_order_filled_while_disconnected(venue, console):
    status = console.open("trade/BTC").log_in("alice").place_order("Buy", ORDER)
    expect(status).to_contain_text("1 resting at 100")
    port = venue.port
    venue.kill()
    venue.start().bob.sell(1, 100)  # on another port, which the console cannot reach
    venue.kill()
    venue.port = port
    venue.start(same_port=True)
    console.expect_text("There are no open orders")
    assert status.inner_text() == "Order 1 was placed."


def test_ticket_estimate_stays_stale_until_balances_are_reloaded(venue, console):
    console.open("trade/ETH-USD").log_in("alice")
    expect(console.get_stat("Order", "Available")).to_have_text("1,000.00 USD")
    console.page.evaluate("""() => {
        const send = WebSocket.prototype.send;
        WebSocket.prototype.send = function (frame) {
            if (frame.includes("accountBalance")) window.requestBalances = () => send.call(this, frame);
            else send.call(this, frame);
        };
    }""")
    venue.kill()
    console.expect_text("The connection is lost")
    venue.start(same_port=True)
    console.expect_text("Live")
    estimate = console.get_panel("Order").locator("dl")
    assert estimate.get_attribute("data-state") == "stale"
    console.page.evaluate("() => requestBalances()")
    expect(estimate).not_to_have_attribute("data-state", "stale")
