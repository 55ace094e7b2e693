"""Regenerates docs/images/console.png. Run it from the repository root, with Chromium and the Inter font installed."""

import asyncio
import shutil
import tomllib

from playwright.async_api import async_playwright

from orderwire.clients.testing import TemporaryVenue

SYMBOL = "BTC-PERP"
CONFIG = f"""
[[assets]]
name = "USD"
precision = 8

[[instruments]]
symbol = "{SYMBOL}"
kind = "perpetual"
quote = "USD"
price_precision = 1
quantity_precision = 3
reference_price = 64000
max_leverage = 20
maintenance_margin_percent = 2.5
funding_seconds = 3600
maker_fee_percent = 0.02
taker_fee_percent = 0.05
"""
PRICE_JUMP = {"at_seconds": 1900, "kind": "jump", "percent": 1, "seconds": 900}
SIMULATION = {"instrument": SYMBOL, "price": 64000, "orders_per_second": 10, "quantity": "0.25", "events": [PRICE_JUMP]}
# Alice's trades, as (delay in seconds, side, quantity).
TRADES = [(600, "Buy", "0.5"), (900, "Buy", "0.4"), (1000, "Sell", "0.3"), (900, "Buy", "0.6"), (1100, "Sell", "0.2")]


async def place_orders(venue):
    """Places alice's orders and returns the best bid."""
    alice = await venue.client("alice")
    for seconds, side, quantity in TRADES:
        await venue.step(seconds)
        await alice.place_order(SYMBOL, side, quantity, order_type="Market")
    await venue.step(925)
    bid = (await alice.ticker(SYMBOL)).bid_price
    await alice.buy(SYMBOL, "0.25", bid - 20, post_only=True)
    await alice.sell(SYMBOL, "0.65", bid + 150, reduce_only=True)
    await alice.buy(SYMBOL, 1, bid - 190, display_quantity="0.2")
    return bid


async def take_screenshot(page, venue, price):
    participants = tomllib.loads(venue.config_path.read_text())["participants"]
    (key,) = next(entry["keys"] for entry in participants if entry["name"] == "alice")
    await page.goto(f"{venue.url.replace('ws', 'http', 1)}/#/trade/{SYMBOL}")
    ticket = page.get_by_role("region", name="Order", exact=True)
    await ticket.get_by_role("button", name="Log in").click()
    await page.get_by_label("API key").fill(key["api_key"])
    await page.get_by_label("Secret").fill(key["secret"])
    await page.keyboard.press("Enter")
    await ticket.get_by_label("Bracket").check()
    for label, value in {"Price": price, "Quantity": 0.5, "Take profit": price + 300, "Stop loss": price - 200}.items():
        await ticket.get_by_label(label, exact=True).fill(str(value))
    await ticket.get_by_label("Stop loss").blur()
    await page.wait_for_timeout(3000)  # for the chart to draw the fills
    await page.screenshot(path="docs/images/console.png")


async def main():
    options = {"balance": 25_000, "clock": "2027-01-04T08:00:00Z", "simulations": [SIMULATION], "ephemeral": True}
    async with TemporaryVenue(CONFIG, **options) as venue, async_playwright() as playwright:
        price = await place_orders(venue)
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page_options = {"viewport": {"width": 1440, "height": 820}, "device_scale_factor": 1.5, "color_scheme": "dark"}
        await take_screenshot(await browser.new_page(**page_options), venue, price)


if __name__ == "__main__":
    asyncio.run(main())
