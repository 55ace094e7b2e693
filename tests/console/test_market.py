"""The public screens: Market and Projector."""

import pytest

from support.generators.flood import place_many
from support.harness.browser import HTML_PAYLOAD, expect, match_cells
from support.harness.config_file import build_instrument
from support.harness.raw_socket import RawPeer

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


def test_the_list_the_ladder_and_the_tape_follow_the_market(venue, console):
    console.open("market")
    console.expect_text("The book is empty")
    console.expect_text("The chart begins with the first trade")
    venue.trade_at(100)
    venue.trade_at("102.5", quantity="0.5")
    for price in ("99.91", "99.99", "98"):
        venue.alice.buy(1, price)
    expect(console.get_row("Instruments", "BTC")).to_have_text(match_cells("102.50", "+2.50%"))
    expect(console.get_rows("Trades")).to_have_text(
        [match_cells("▲ 102.50", "0.5000", "08:00:00"), match_cells("▲ 100.00")]
    )
    expect(console.get_levels("Bids")).to_have_text(
        [match_cells("99.99"), match_cells("99.91", "2.0000"), match_cells("98.00", "3.0000")]
    )
    console.page.get_by_label("Group prices by").select_option("1")
    expect(console.get_levels("Bids")).to_have_text([match_cells("99.9", "2.0000"), match_cells("98.0")])

    venue.operator.call("admin/cancelTrade", instrument="BTC", matchId=2)
    expect(console.get_rows("Trades")).to_have_text([match_cells("100.00")])
    expect(console.get_stat("Chart", "H")).to_have_text("100.00")


def test_summary_shows_auction_and_perpetual_statistics(venue, console):
    venue.operator.call("admin/startAuction", instrument="BTC")
    console.open("market/BTC")
    expect(console.get_stat("Summary", "Indicative price")).to_have_text("Nothing crosses")
    venue.alice.buy(3, 101)
    venue.bob.sell(2, 101)
    expect(console.get_panel("Summary")).to_have_text(match_cells("Auction", "101.00", "Paired2", "1 to buy"))

    console.page.get_by_role("link", name="PERP").click()
    expect(console.page).to_have_url(match_cells("#/market/PERP"))
    venue.operator.call("admin/setPrices", instrument="PERP", indexPrice=100, markPrice="100.2")
    venue.advance(600)
    expect(console.get_panel("Summary")).to_have_text(match_cells("Mark100.20", "Index100.00", "+0.2000% in 00:50:00"))
    venue.operator.call("admin/setPrices", instrument="PERP", markPrice=90)
    expect(console.get_stat("Summary", "Funding")).to_contain_text("−0.5000%")
    expect(console.page.get_by_role("timer")).to_have_text(match_cells("2027-01-04", "08:10:00", "frozen"))


def test_the_chart_has_periods_a_crosshair_zoom_and_older_candles(venue, console):
    for second in range(560):
        venue.trade_at(100 + second)
        venue.advance(1)
    page, close = console.open("market/BTC").page, console.get_stat("Chart", "C")
    canvas = page.locator("canvas")
    expect(close).to_have_text("659.00")

    def get_close_at(x):
        canvas.hover(position={"x": x, "y": 100})
        page.evaluate("new Promise(requestAnimationFrame)")
        return float(close.inner_text())

    canvas.press("ArrowLeft")
    canvas.press("ArrowLeft")
    expect(close).to_have_text("658.00")
    before = get_close_at(200)
    page.mouse.down()
    get_close_at(380)
    page.mouse.up()
    assert get_close_at(200) == before - 20
    span = get_close_at(400) - get_close_at(200)
    canvas.press("-")
    assert get_close_at(400) - get_close_at(200) > span

    for _ in range(10):
        canvas.press("-")
    for _ in range(400):
        canvas.press("PageUp")
        canvas.press("ArrowLeft")
        if get_close_at(canvas.bounding_box()["width"] * 0.5) < 160:  # beyond the first 500 that were loaded
            break
    else:
        pytest.fail("older candles were not loaded")
    console.click_button("Latest →")
    expect(close).to_have_text("659.00")

    page.get_by_role("radio", name="5m", exact=True).check()
    expect(page).to_have_url(match_cells("#/market/BTC?period=5m"))
    page.reload()
    expect(console.get_stat("Chart", "O")).to_have_text("400.00")


def test_special_symbols_and_long_numbers_are_preserved(new_exchange, open_console):
    symbol, price, quantity = "<b>A/B?#%</b>", "9007199254.740993", "0.100000000000000001"
    wide = build_instrument(symbol, price_precision=6, quantity_precision=18, description=HTML_PAYLOAD)
    exchange = new_exchange([build_instrument(), wide])
    console = open_console(exchange).open("trade").log_in("alice")
    console.page.get_by_label("Instrument", exact=True).select_option(symbol)
    console.expect_text(HTML_PAYLOAD)
    expect(console.place_order("Buy", {"Price": price, "Quantity": quantity})).to_contain_text("resting")
    assert [tuple(map(str, order[1:])) for order in exchange.bob.book(symbol)] == [(quantity, price)]
    console.page.reload()
    expect(console.get_levels("Bids")).to_have_text([match_cells("9,007,199,254.740993", quantity)])
    expect(console.page.locator("main img, main b")).to_have_count(0)
    console.open("market/NOPE").expect_text("This venue doesn't list NOPE")


def test_private_venue_requires_a_login_and_a_reload_adds_instruments(new_venue, open_console):
    venue = new_venue(venue={"public_market_data": False})
    venue.trade_at(100)
    console = open_console(venue).open("market")
    console.expect_text("Log in to see the market")
    console.log_in("alice")
    expect(console.get_stat("Chart", "C")).to_have_text("100.00")
    venue.document["instruments"].append(build_instrument("NEW"))
    venue.reload()
    venue.trade_at(7, instrument="NEW")
    expect(console.get_row("Instruments", "NEW")).to_contain_text("7.00")
    console.open("projector").expect_text("The standings are not public")
    console.page.keyboard.press("Escape")
    console.click_button("Log out")
    console.expect_text("Log in to see the market")


def test_the_projector_ranks_all_participants_and_has_no_controls(venue, console):
    console.open("projector/ETH-USD")
    venue.bob.sell(1, 100, instrument="ETH-USD")
    venue.login(HTML_PAYLOAD).buy(1, 100, instrument="ETH-USD")
    venue.trade_at(110, instrument="ETH-USD")
    expect(console.get_rows("Standings").first).to_have_text(match_cells("1", HTML_PAYLOAD, "+10.00"))
    expect(console.get_rows("Standings").last).to_have_text(match_cells("bob", "−10.00"))
    expect(console.page.locator("canvas")).to_be_visible()
    expect(console.page.locator(":is(button, a, input, select):visible")).to_have_count(0)


def test_screens_fit_a_phone_and_the_theme_persists(venue, open_console):
    venue.operator.buy(1, 99, instrument="PERP")
    venue.trade_at(100, instrument="PERP")
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "color_scheme": "light"}
    console = open_console(venue, **phone).open("market").log_in("operator")
    page = console.page
    for route, panel in {"market/PERP": "Trades", "trade/PERP": "Activity", "operate": "Participants"}.items():
        expect(console.open(route).get_panel(panel).locator("tbody tr").first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, route
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    console.click_button("Switch light and dark")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_long_lists_are_truncated_and_searchable(new_exchange, open_console):
    exchange = new_exchange([build_instrument(), *(build_instrument(f"S{number:03}") for number in range(999))])
    with RawPeer(exchange.port, "alice") as alice:
        place_many(alice, 5000)
    exchange.trade_at(7, instrument="S998")
    console = open_console(exchange).open("market").log_in("alice")
    console.expect_text("100 of 1,000 are shown")
    console.page.get_by_label("Search instruments").fill("s998")
    expect(console.get_rows("Instruments")).to_have_text([match_cells("S998", "7.00")])
    console.open("trade/BTC").expect_text("100 of 5,000 are shown")
    console.click_button("Cancel all")
    console.confirm_dialog("Cancel orders")
    console.expect_text("There are no open orders")
