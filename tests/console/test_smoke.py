"""A smoke test of every screen in one tab. It is the only console browser test that `make test` runs."""

import pytest

from support.harness.browser import HTML_PAYLOAD, expect, match_cells
from support.harness.config_file import SECRET

pytestmark = pytest.mark.timeout(400)  # it may wait for the browser lock


def test_watching_trading_and_operating_through_a_restart(venue, console):
    page = console.page
    venue.login(HTML_PAYLOAD).sell(2, "100.25")
    console.record_frames()
    console.open("trade/BTC")
    expect(console.get_levels("Asks")).to_have_text([match_cells("100.25", "2.0000")])

    assert page.evaluate("[isSecureContext, typeof crypto.subtle]") == [False, "undefined"]
    console.log_in("alice")
    console.get_levels("Asks").click()
    expect(page.get_by_label("Price", exact=True)).to_have_value("100.25")
    expect(console.place_order("Buy", {"Quantity": "3"})).to_contain_text("filled 2 at 100.25, 1 resting at 100.25")
    expect(console.get_stat("Chart", "▲ Bought")).to_have_text("2")

    venue.kill()
    console.expect_text("The connection is lost")
    expect(console.get_panel("Order book").locator(".view")).to_have_attribute("data-state", "stale")
    venue.start(same_port=True).bob.sell("0.25", 100)
    expect(console.get_rows("Open orders")).to_have_text([match_cells("Buy", "100.25", "3.0000", "2.2500")])
    expect(page.locator("[data-state=stale]")).to_have_count(0)

    console.click_button("Log out")
    console.open("operate").log_in("operator")
    expect(console.get_row("Participants", HTML_PAYLOAD)).to_have_count(1)
    console.click_button("Halt", console.get_row("Markets", "BTC"))
    console.open("projector/BTC")
    expect(console.get_panel("Summary")).to_contain_text("Halted")
    expect(console.get_row("Standings", HTML_PAYLOAD)).to_have_count(1)

    expect(page.locator("main img")).to_have_count(0)
    assert any("createSession" in frame for frame in console.sent_frames)
    stored = page.evaluate("JSON.stringify([location.href, document.cookie, localStorage, sessionStorage])")
    assert not any(SECRET in text for text in (*console.sent_frames, *console.requested_urls, stored))
