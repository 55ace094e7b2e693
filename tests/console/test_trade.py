"""The Trade screen."""

import csv
from decimal import Decimal

import pytest

from support.harness.browser import HTML_PAYLOAD, expect, match_cells
from support.harness.config_file import build_instrument
from support.harness.peer import select_fields

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


def test_the_ticket_sends_each_kind_of_order_as_it_was_filled_in(venue, console):
    venue.bob.sell(5, 101, instrument="PERP")
    console.open("trade/PERP").log_in("alice")

    def place_and_get_fields(side, fields, outcome, *names):
        expect(console.place_order(side, fields)).to_contain_text(outcome)
        expect(console.page.get_by_label("Quantity")).to_have_value("")
        return select_fields(venue.alice.call("history/orders", limit=1)["orders"], *names)[0]

    assert place_and_get_fields(
        "Buy", {"Market": True, "Quantity": "2"}, "filled 2 at 101", "orderType", "timeInForce"
    ) == (
        "Market",
        "IOC",
    )
    stop = {"Stop": True, "Trigger": "90", "Quantity": "1", "Reduce-only": True}
    assert place_and_get_fields("Sell", stop, "waiting for 90", "orderType", "stopPrice", "reduceOnly") == (
        "Stop",
        90,
        True,
    )
    stop_limit = {"Stop limit": True, "Trigger": "91", "Price": "89", "Quantity": "1", "Reduce-only": False}
    assert place_and_get_fields("Sell", stop_limit, "waiting for 91", "price", "timeInForce", "reduceOnly") == (
        89,
        "GTC",
        None,
    )
    post_only = {"Limit": True, "Price": "101", "Quantity": "1", "Post-only": True}
    assert place_and_get_fields("Buy", post_only, "post-only, and would have traded", "postOnly", "stopPrice") == (
        True,
        None,
    )
    iceberg = {"Price": "99", "Quantity": "3", "Iceberg": True, "Shown size": "0,5", "Time in force": "GTD"}
    iceberg["Until (UTC)"] = "2027-01-04T09:00"
    assert place_and_get_fields("Buy", iceberg, "3 resting", "displayQuantity", "expiryDate") == (
        Decimal("0.5"),
        1799053200,
    )
    # Hidden fields are not sent: here the price, the iceberg, post-only and the date.
    bracket = {"Market": True, "Quantity": "1", "Bracket": True, "Take profit": "120", "Stop loss": "80"}
    expect(console.place_order("Buy", bracket)).to_contain_text("filled 1 at 101")
    expect(console.get_row("Open orders", "exit of")).to_have_count(2)


def test_the_ticket_sends_exberrys_newer_orders(new_exchange, open_console):
    calendar = {"name": "c", "open": "08:00", "close": "16:00", "auctions": [{"start": "15:50", "seconds": 600}]}
    venue = new_exchange([build_instrument(calendar="c")], calendars=[calendar], venue={"exberry_api": "1.56"})
    venue.bob.sell(1, 101)
    console = open_console(venue)
    console.open("trade/BTC").log_in("alice")
    expect(console.place_order("Buy", {"To limit": True, "Quantity": "3"})).to_contain_text("2 resting at 101")
    at_the_close = {"Limit": True, "Price": "99", "Quantity": "1", "Time in force": "ATC"}
    expect(console.place_order("Buy", at_the_close)).to_contain_text("waiting for the closing auction")
    iceberg = {"Quantity": "9", "Time in force": "GTD", "Until a day's close": True, "Last day": "2027-01-06"}
    iceberg |= {"Iceberg": True, "Shown size": "2", "Random refills": True, "Least refill": "1", "Most refill": "3"}
    expect(console.place_order("Buy", iceberg)).to_contain_text("9 resting")
    expect(console.get_row("Open orders", "until 2027-01-06")).to_contain_text("then 1 to 3")


def test_rejection_shows_its_reason_and_preserves_the_ticket(venue, console):
    console.open("trade/ETH-USD").log_in("alice")
    expect(console.place_order("Buy", {"Quantity": "1"})).to_have_text("Price: enter a number.")
    expect(console.place_order("Buy", {"Price": "1,000"})).to_contain_text("write 1000 or 1.000")
    expect(console.place_order("Buy", {"Price": "1.005"})).to_contain_text("Price precision is 2")
    expect(console.place_order("Buy", {"Price": "2000"})).to_contain_text("1000 USD are missing")
    expect(console.page.get_by_label("Quantity")).to_have_value("1")
    assert venue.alice.open_orders() == []


def test_a_double_click_or_a_second_enter_places_one_order(venue, console):
    console.open("trade/BTC").log_in("alice")
    ticket, page = console.get_panel("Order"), console.page
    for count, delay in enumerate((0, 150), 1):
        console.fill(ticket, {"Price": "100", "Quantity": "1"})
        ticket.get_by_role("button", name="Buy").dblclick(delay=delay)
        expect(ticket.get_by_role("status")).to_contain_text(f"Order {count}: ")
    console.fill(ticket, {"Quantity": "1"})
    for _ in range(3):
        page.keyboard.press("Enter")
    expect(console.get_rows("Open orders")).to_have_count(3)
    console.get_rows("Open orders").first.get_by_role("button", name="Cancel").dblclick(delay=150)
    expect(console.get_rows("Open orders")).to_have_count(2)
    assert select_fields(venue.alice.open_orders(), "orderId") == [1, 2]


def test_the_ladder_fills_the_ticket_by_keyboard(venue, console):
    venue.bob.buy(1, 99)
    venue.bob.sell(1, 101)
    keyboard = console.open("trade/BTC").log_in("alice").page.keyboard
    console.get_levels("Bids").focus()
    for key in ("ArrowUp", "Enter", "2", "Enter"):
        keyboard.press(key)
    expect(console.get_panel("Order book").locator(".own")).to_have_text([match_cells("101.00", "3.0000")])
    assert select_fields(venue.alice.open_orders(), "side", "price", "quantity") == [("Sell", 101, 2)]


def test_orders_are_amended_and_cancelled(venue, console):
    first = venue.alice.buy(1, 90, metadata=HTML_PAYLOAD)
    venue.alice.buy(1, 91)
    venue.alice.buy(1, 92, instrument="ETH-USD")
    console.open("trade/BTC").log_in("alice")
    console.click_button("Amend", console.get_row("Open orders", HTML_PAYLOAD))
    console.confirm_dialog("Amend", {"Price": "90.001"})
    expect(console.page.get_by_role("dialog")).to_contain_text("Price precision is 2")
    console.confirm_dialog("Amend", {"Price": "95.5", "Quantity": "2"})
    expect(console.get_row("Open orders", HTML_PAYLOAD)).to_have_text(match_cells("95.50", "2.0000"))
    assert select_fields(venue.alice.open_orders(), "orderId", "price")[0] == (first, Decimal("95.5"))

    console.click_button("Cancel all")
    console.confirm_dialog("Back")
    assert len(venue.alice.open_orders()) == 3
    console.click_button("Cancel all")
    console.confirm_dialog("Cancel orders", {"Orders in": "BTC"})
    expect(console.get_rows("Open orders")).to_have_text([match_cells("ETH-USD")])


def test_positions_balances_profit_and_cancelled_fills_are_shown(venue, console):
    console.open("trade/PERP").log_in("alice")
    console.click_button("Cross 20×")
    console.confirm_dialog("Set leverage", {"Leverage": "5", "Margin": "Isolated"})
    console.expect_text("Isolated 5×")
    venue.bob.sell(2, 100, instrument="PERP")
    venue.alice.buy(2, 100, instrument="PERP")
    venue.operator.call("admin/setPrices", instrument="PERP", indexPrice=103)
    console.select_tab("Positions")
    expect(console.get_rows("Positions")).to_have_text(
        [match_cells("Long 2.0000", "100.00", "103.00", "82.05", "5×", "+6.00")]
    )
    expect(console.get_stat("Account", "Profit after fees")).to_have_text("+6.00 USD")

    venue.bob.buy(2, 102, instrument="PERP")
    console.click_button("Close", console.get_rows("Positions"))
    console.confirm_dialog("Close position")
    expect(console.get_rows("Positions")).to_have_text([match_cells("Flat", "+4.00")])
    console.select_tab("Balances")
    expect(console.get_row("Balances", "USD")).to_contain_text("1,004.00")

    console.select_tab("Fills")
    expect(console.get_stat("Chart", "▼ Sold")).to_have_text("2")
    venue.operator.call("admin/cancelTrade", instrument="PERP", matchId=2)
    expect(console.get_rows("Fills")).to_have_text(
        [match_cells("Sell", "102.00", "Cancelled"), match_cells("Buy", "100.00", "Taker")]
    )
    expect(console.get_stat("Chart", "▼ Sold")).to_be_hidden()


def test_history_is_paged_and_exported_in_full_with_formulas_escaped(venue, console):
    venue.alice.buy(1, 1, metadata='=1+1,"é"\nnext')
    for _ in range(129):
        venue.alice.buy("0.1", 100)
    venue.bob.sell(20, 100)
    console.open("trade/BTC").log_in("alice").select_tab("History")
    console.expect_text("1–50 of 129")
    console.click_button("Older")
    console.expect_text("51–100 of 129")

    def download_csv():
        with console.page.expect_download() as download:
            console.click_button("Download CSV")
        with open(download.value.path(), newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    assert select_fields(download_csv(), "tradeId", "quantity") == [(str(number), "0.1") for number in range(1, 130)]
    venue.operator.call("admin/cancelTrade", instrument="BTC", matchId=129)
    assert select_fields(download_csv()[-2:], "tradeId", "positionChange") == [("129", "0.1"), ("129", "-0.1")]
    console.page.get_by_role("radio", name="Orders").check()
    orders = download_csv()
    assert len(orders) == 130
    assert orders[0]["metadata"] == '\'=1+1,"é"\nnext'
    console.fill(console.get_panel("Activity"), {"To": "2027-01-03"})
    console.expect_text("There are no orders in these days")


def test_exberrys_times_without_a_zone_are_read_as_utc(new_venue, open_console):
    venue = new_venue(venue={"exberry_api": "1.56"})
    venue.trade_at(100)
    console = open_console(venue, timezone_id="Asia/Tokyo").open("trade/BTC").log_in("dave")
    console.select_tab("Fills")
    expect(console.get_rows("Fills")).to_have_text([match_cells("2027-01-04 08:00:00", "Buy")])
    expect(console.get_stat("Chart", "▲ Bought")).to_have_text("1")


def test_order_type_selector_does_not_overflow(console):
    console.open("trade/BTC").log_in("alice")
    types = console.page.get_by_role("radiogroup", name="Order type")
    for width in (1280, 390, 360):
        console.page.set_viewport_size({"width": width, "height": 800})
        assert types.evaluate("row => row.scrollWidth - row.clientWidth") == 0, width


def test_an_orders_buttons_do_not_cover_part_of_a_number(venue, console):
    venue.alice.buy(1, 96, takeProfitPrice=120, stopLossPrice=80)
    row = console.open("trade/BTC").log_in("alice").get_rows("Open orders")
    terms, buttons = (row.locator(part).bounding_box() for part in (".truncated", ".actions"))
    assert terms["x"] + terms["width"] <= buttons["x"] + 1
    assert terms["width"] > 100


def test_a_phone_shows_a_stop_orders_trigger(venue, open_console):
    venue.alice.sell(1, 89, orderType="StopLimit", stopPrice=91)
    console = open_console(venue, viewport={"width": 360, "height": 700}).open("trade/BTC").log_in("alice")
    expect(console.get_rows("Open orders")).to_have_count(1)
    assert "trigger 91" in console.get_rows("Open orders").aria_snapshot()
    assert console.page.evaluate("document.documentElement.scrollWidth") == 360
