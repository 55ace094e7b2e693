"""examples/javascript, in Node and in Chromium. test_examples.py runs its main.mjs."""

import json
import shutil
import subprocess
import threading
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from support.emulation.loopback import require_loopback
from support.harness.browser import BROWSER_TIMEOUT_MS, expect, launch_chromium
from support.harness.config_file import SECRET, build_instrument

EXAMPLE_DIRECTORY = Path(__file__).resolve().parents[2] / "examples" / "javascript"
MAX_ID = 2**63 - 1
PRECISE_PRICE = "1234567890.12345678"  # more significant digits than a double holds
CLIENT_ORDER_ID = 'a "quoted" 1.5, and \\'
# Evaluates each line of stdin as an expression, and prints the value or the error as JSON.
DRIVER = """
import { createInterface } from "node:readline";
import { Book, Client, formatAmount, parseAmount } from "./orderwire.mjs";

const client = await Client.connect(process.argv[1]);
let book;
const levels = () => ["Buy", "Sell"].map((side) => book.levels(side).map((it) => Object.values(it).map(formatAmount)));
for await (const line of createInterface({ input: process.stdin })) {
  const result = await eval(`(async () => ${line})()`).catch((error) => ({ error: error.message, code: error.code }));
  console.log(JSON.stringify(result ?? null));
}
client.close();
"""


@pytest.fixture
def exchange(new_exchange):
    return new_exchange([build_instrument(price_precision=8, quantity_precision=2)])


@pytest.fixture
def node(exchange):
    require_loopback(shutil.which("node"), "Node")
    command = ("node", "--experimental-websocket", "--input-type=module", "--eval", DRIVER, exchange.url)
    with subprocess.Popen(
        command, cwd=EXAMPLE_DIRECTORY, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def evaluate(expression):
            print(expression, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield evaluate
        process.kill()


def test_numbers_and_text_make_the_round_trip_exactly(node):
    amounts = ["0", "100", "100.05", "-0.5", "0.000000000000000001", PRECISE_PRICE]
    assert node(f"{amounts}.map((text) => formatAmount(parseAmount(text)))") == amounts
    assert node("formatAmount(parseAmount('0.1') + parseAmount('0.2'))") == "0.3"
    for text in ("", "1e3", "1,5", "0." + "1" * 19):
        assert "is not a number" in node(f"parseAmount('{text}')")["error"]

    assert node("client.logIn('alice', 'wrong')")["code"] == 6000
    assert node(f"client.logIn('alice', '{SECRET}')") is None
    order = {"instrument": "BTC", "side": "Buy", "orderType": "Limit", "timeInForce": "GTC", "quantity": "1"}
    order |= {"price": PRECISE_PRICE, "clientOrderId": CLIENT_ORDER_ID}
    node(f"client.request('v1/exchange.market/placeOrder', {{ ...{json.dumps(order)}, mpOrderId: {MAX_ID}n }})")
    placed, _end = node("client.request('v1/exchange.market/massOrderStatus')")
    assert (placed["price"], placed["mpOrderId"], placed["clientOrderId"]) == (
        PRECISE_PRICE,
        str(MAX_ID),
        CLIENT_ORDER_ID,
    )


def test_book_tracks_every_kind_of_change_and_fails_after_a_disconnect(exchange, node):
    def assert_books_match():
        sides = {"Buy": {}, "Sell": {}}
        for side, quantity, price in exchange.operator.book():
            sides[side][price] = sides[side].get(price, 0) + quantity
        client_levels = node("client.sync().then(levels)")
        assert [[tuple(map(Decimal, level)) for level in side] for side in client_levels] == [
            list(side.items()) for side in sides.values()
        ]

    alice, bob = exchange.alice, exchange.bob
    first, second = alice.buy("0.1", 99), alice.buy("0.2", 99)
    alice.buy(1, "9.5")
    alice.sell(1, PRECISE_PRICE)
    node(f"client.logIn('carol', '{SECRET}')")
    assert node("Book.follow(client, 'btc')")["code"] == 1010
    node("void (book = await Book.follow(client, 'BTC'))")
    assert_books_match()

    for change in (
        lambda: alice.sell(5, 101, displayQuantity=1),
        lambda: alice.sell(1, "100.5", displayQuantity=0),
        lambda: bob.buy("2.5", 101),
        lambda: alice.call("modifyOrder", instrument="BTC", orderId=second, quantity="0.15"),
        lambda: alice.call("amendOrder", instrument="BTC", orderId=first, price=100),
        lambda: alice.cancel(second),
        lambda: exchange.operator.call("admin/startAuction", instrument="BTC"),
        lambda: bob.sell("0.3", 100),
        lambda: exchange.operator.call("admin/endAuction", instrument="BTC"),
    ):
        change()
        assert_books_match()
    assert node("levels()") == [[["9.5", "1"]], [["100", "0.2"], ["101", "0.5"], [PRECISE_PRICE, "1"]]]

    exchange.kill()
    for expression in ("client.sync()", "levels()"):
        assert node(expression)["error"].startswith("The connection has ended")


@contextmanager
def serve_directory(directory):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=directory)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@pytest.mark.slow
def test_the_page_logs_in_and_trades(exchange):
    exchange.bob.sell(1, PRECISE_PRICE)
    with serve_directory(EXAMPLE_DIRECTORY) as page_url, launch_chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(BROWSER_TIMEOUT_MS)
        page.goto(page_url)
        for label, text in {"Venue": exchange.url, "API key": "alice", "Secret": SECRET}.items():
            page.get_by_label(label).fill(text)
        page.get_by_role("button").click()
        expect(page.get_by_role("log")).to_have_text(
            f"bid none, ask 1 at {PRECISE_PRICE}\n"
            f"bought 0.1 at {PRECISE_PRICE}, at 1799049600000000000 ns\n"
            f"bid none, ask 0.9 at {PRECISE_PRICE}\n"
        )
        assert page.url == page_url
