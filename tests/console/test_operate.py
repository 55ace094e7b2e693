"""The Operate screen."""

import pytest

from support.harness.browser import HTML_PAYLOAD, expect, match_cells
from support.harness.peer import expect_rejection
from support.harness.responses import get_ticker

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


@pytest.fixture
def operator(console):
    return console.open("operate").log_in("operator")


def test_operator_changes_phases_and_prices(venue, operator):
    btc = operator.get_row("Markets", "BTC")

    def expect_phase_after(action, confirm, fields=None, parent=btc):
        operator.click_button(action, parent)
        if confirm:
            operator.confirm_dialog(confirm, fields)
        return expect(btc.locator(".badge"))

    expect_phase_after("Halt", None).to_have_text("Halted")
    expect_phase_after("Resume", "Resume", {"Auction first": "60"}).to_have_text("Auction")
    venue.trade_at(100)
    expect_phase_after("Uncross", "End auction").to_have_text("Trading")
    assert get_ticker(venue)["lastPrice"] == 100
    expect_phase_after("Close", "Back").to_have_text("Trading")
    expect_phase_after("Close", "Close").to_have_text("Closed")
    expect_phase_after("Open", "Open").to_have_text("Trading")
    expect_phase_after("Suspend venue", None, parent=None).to_have_text("Halted")
    assert expect_rejection(venue.alice.buy, 1, 1, instrument="PERP").code == 1018
    expect_phase_after("Resume venue", "Resume", parent=None).to_have_text("Trading")
    expect_phase_after("Close all", "Close", parent=None).to_have_text("Closed")
    expect_phase_after("Open all", "Open", parent=None).to_have_text("Trading")
    expect_phase_after("Auction", "Start auction").to_have_text("Auction")

    operator.click_button("Prices", operator.get_row("Markets", "PERP"))
    operator.confirm_dialog("Set prices", {"Index": "101", "Mark": "101.25"})
    expect(operator.get_row("Markets", "PERP")).to_have_text(match_cells("101.25", "101.00"))


def test_operator_views_funds_blocks_and_injects_faults_for_a_participant(venue, operator):
    trader, row = venue.login(HTML_PAYLOAD), operator.get_row("Participants", HTML_PAYLOAD)
    venue.bob.sell(1, 100, instrument="PERP")
    for price in (100, 99, 98):
        trader.buy(1, price, instrument="PERP")
    operator.click_button("View", row)
    operator.click_button("Cancel", operator.get_row("Open orders", "98.00"))
    expect(operator.get_rows("Open orders")).to_have_text([match_cells("99.00")])
    operator.select_tab("Positions")
    expect(operator.get_rows("Positions")).to_have_text([match_cells("Long 1.0000")])

    operator.select_tab("Balances")
    operator.click_button("Deposit", row)
    operator.fill(operator.page.get_by_role("dialog"), {"Asset": "ETH", "Amount": "0.12345678"})
    operator.page.get_by_role("button", name="Transfer").dblclick()
    expect(operator.get_row("Balances", "ETH")).to_contain_text("10.12345678")
    operator.click_button("Deposit", row)
    operator.confirm_dialog("Transfer", {"Direction": "withdraw", "Asset": "ETH", "Amount": "11"})
    expect(operator.page.get_by_role("dialog")).to_contain_text("Insufficient balance")
    operator.confirm_dialog("Back")

    operator.click_button("Block", row)
    expect(operator.page.get_by_role("dialog")).to_contain_text(f"Block {HTML_PAYLOAD}")
    operator.confirm_dialog("Block")
    expect(row).to_contain_text("Blocked")
    assert trader.open_orders() == []
    operator.click_button("Unblock", row)
    expect(row).to_contain_text("Online")

    operator.click_button("Drill", row)
    operator.confirm_dialog("Apply", {"Orders refused": "100"})
    operator.expect_text("has begun")
    assert expect_rejection(trader.buy, 1, 1).code == 1
    operator.click_button("Drill", row)
    operator.confirm_dialog("Apply")
    operator.expect_text("has no drill now")
    assert trader.buy(1, 1)
    expect(operator.page.locator("main img")).to_have_count(0)


def test_a_trade_is_found_and_cancelled(venue, operator):
    for price in (100, 105):
        venue.trade_at(price)
    operator.click_button("Refresh")
    expect(operator.get_rows("Trades")).to_have_text([match_cells("105.00", "dave", "carol"), match_cells("100.00")])
    operator.page.get_by_label("Find a trade").fill("2")
    operator.page.keyboard.press("Enter")
    expect(operator.get_rows("Trades")).to_have_count(1)
    operator.click_button("Cancel", operator.get_rows("Trades"))
    operator.confirm_dialog("Cancel trade")
    expect(operator.get_rows("Trades").get_by_role("button", name="Cancelled")).to_be_disabled()
    assert get_ticker(venue)["lastPrice"] == 100


def test_operator_advances_the_clock_takes_a_snapshot_and_reloads(venue, operator):
    venue.alice.buy(1, 1)
    expect(operator.get_panel("Server")).to_have_text(match_cells("Ready", "Leader", "Resting orders1"))
    operator.click_button("+1 h")
    operator.confirm_dialog("Advance", {"Don't ask again on this screen": True})
    operator.expect_text("It is now 2027-01-04 09:00:00")
    operator.click_button("+1 min")
    expect(operator.page.get_by_role("timer")).to_contain_text("09:01:00")
    operator.click_button("Snapshot")
    operator.expect_text("A snapshot was written")
    venue.config.write_text("nonsense")
    operator.click_button("Reload file")
    operator.confirm_dialog("Reload")
    expect(operator.page.get_by_role("dialog")).to_contain_text("not valid TOML")


def test_a_running_clock_offers_no_steps(new_venue, open_console):
    console = open_console(new_venue(clock=None)).open("operate").log_in("operator")
    console.expect_text("It runs by itself")
    expect(console.page.get_by_role("button", name="+1 min")).to_be_hidden()
