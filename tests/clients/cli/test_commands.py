"""The orderwire command, against a real server."""

import csv
import io
import shutil
import ssl
import subprocess
import time
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from orderwire.clients import OrderOptions
from orderwire.clients.cli.commands.order_options import OrderFlags
from orderwire.clients.testing import TemporaryVenue
from support.harness.client_tools import Proxy, build_failure, has_qualifier, run_command

HOSTILE_TEXT = "=cmd|[bold red]x[/]\x1b[2J\x9b:smile:"


async def get_output(cli, line):
    result = await cli(line)
    assert (result.status, result.err) == (0, "")
    return result.out.strip()


async def test_market_to_limit_a_last_day_and_an_icebergs_slices_have_their_options(cli):
    await cli("sell BTC 1 100 --as bob")
    assert "2 resting at 100" in await get_output(cli, "buy BTC 3 --type market-to-limit --as alice")
    day = (datetime.now(UTC) + timedelta(days=30)).date().isoformat()
    slices = "--display-quantity 4 --display-low-quantity 1 --display-high-quantity 3"
    (report,) = (await cli(f"buy BTC 9 99 {slices} --expiry-day {day} --party a:P:24 --json --as alice")).records
    assert (report["displayMethod"], report["timeInForce"], report["expiryDay"]) == ("Random", "GTD", day)
    (row,) = csv.DictReader(io.StringIO(await get_output(cli, "history orders --account a --csv --as alice")))
    assert (row["expiryDay"], row["workingHiddenQuantity"]) == (day, "5")
    await cli("buy BTC 9 98 --display-quantity 4 --as alice")
    (report,) = (await cli("modify BTC 4 6 --display-quantity 2 --json --as alice")).records
    assert (report["workingDisplayQuantity"], report["workingHiddenQuantity"]) == (2, 4)


async def test_order_command_reports_the_outcome(cli):
    assert await get_output(cli, "sell BTC 1 100 --as bob") == "Order 1: sell 1 BTC, 1 resting at 100"
    await cli("sell BTC 1 101 --as bob")
    assert await get_output(cli, "--as alice buy BTC 1.5") == (
        "Order 3: buy 1.5 BTC, filled 1.5 at an average of 100.333333333333"
    )
    assert "post-only and would have traded" in await get_output(cli, "buy BTC 1 101 --post-only --as alice")
    assert await get_output(cli, "buy BTC 2 101 --tif ioc --as alice") == (
        "Order 5: buy 2 BTC, filled 0.5 at an average of 101, "
        "1.5 cancelled: the book could not fill it at once (ImmediateOrder)"
    )
    assert "waiting for its trigger at 90" in await get_output(cli, "sell BTC 1 --stop 90 --as alice")
    assert "parked" in await get_output(cli, "buy BTC 1 --peg best-bid --as alice")
    (report,) = (await cli("sell BTC 0.0001 200 --json --party context:D:12 --expiry +1h --as alice")).records
    assert (report["orderStatus"], report["quantity"], report["timeInForce"]) == ("Active", Decimal("0.0001"), "GTD")
    assert report["parties"] == [{"id": "context", "source": "D", "role": 12}]


async def test_whoami_names_the_key_and_its_permissions(cli):
    assert await get_output(cli, "whoami --as bob") == "bob (id 2), with key key-2: read, trade"


async def test_an_auction_is_streamed_without_a_login(cli):
    await cli("admin start-auction BTC --as operator")
    assert [record["imbalanceSide"] for record in (await cli("stream auction BTC --count 1")).records] == ["NA"]


def test_every_field_of_an_order_has_an_option():
    assert {field.name for field in fields(OrderFlags)} == set(OrderOptions.__annotations__)


async def test_changing_listing_and_cancelling_orders(cli):
    for number in (1, 2, 3, 4):
        await cli(f"buy BTC 5 9{number} --mp-order-id {number}0 --as alice")
    assert "2 resting at 91" in await get_output(cli, "modify BTC 1 2 --as alice")
    assert "5 resting at 95" in await get_output(cli, "amend BTC 20 --mp --price 95 --as alice")
    assert await get_output(cli, "replace BTC 3 6 96 --as alice") == "Order 5: buy 6 BTC, 6 resting at 96"
    assert [order["orderId"] for order in (await cli("orders BTC --json --as alice")).records] == [1, 2, 4, 5]
    assert (await cli("book BTC --levels 2 --json")).records[0]["bids"] == [[96, 6, 1], [95, 5, 1]]
    assert [order["orderId"] for order in (await cli("book BTC --orders --json --as bob")).records] == [5, 2, 4, 1]

    assert await get_output(cli, "cancel BTC 1 --as alice") == "Order 1 cancelled"
    partial_result = await cli("cancel 2 99 --as alice")
    assert (partial_result.status, partial_result.out.splitlines()[0]) == (1, "Order 2 cancelled")
    assert "All orders end at" in await get_output(cli, "cancel-all-after 60 --as alice")
    assert await get_output(cli, "cancel-all --as alice") == "2 orders cancelled"
    assert await get_output(cli, "orders --as alice") == "No open orders"


async def test_numeric_symbol_or_name_is_not_parsed_as_an_id(offline_cli):
    config = '[[instruments]]\nsymbol = "1"\nprice_precision = 0\nquantity_precision = 0\n'
    async with TemporaryVenue(config, traders=["alice", "1"]) as venue:
        venue_flags = f"--url {venue.url} --config {venue.config_path}"
        alice = await venue.client("alice")
        first, second = await alice.buy("1", 1, 5), await alice.buy("1", 1, 5)
        assert (
            await get_output(offline_cli, f"cancel 1 {second.order_id} --as alice {venue_flags}") == "Order 2 cancelled"
        )
        assert (await offline_cli(f"admin block 1 --as operator {venue_flags}")).status == 2
        assert [order.order_id for order in (await alice.open_orders()).items] == [first.order_id]


async def test_market_data_needs_no_login_and_raw_commands_reach_everything(cli, alice, bob):
    await alice.sell("BTC", 2, "100.5")
    await bob.buy("BTC", 1, 101)
    assert "perpetual" in await get_output(cli, "instruments")
    assert (await get_output(cli, "trades BTC")).split()[-3:] == ["Buy", "100.5", "1"]
    assert (await get_output(cli, "book BTC")).split()[-3:] == ["100.5", "1", "1"]
    assert (await get_output(cli, "ticker BTC")).splitlines()[-1].split()[:2] == ["BTC", "Trading"]
    assert (await cli("time --json")).records[0]["venueId"] == (await alice.time()).venue_id
    assert (await cli("stream tickers BTC --count 1")).records[0]["lastPrice"] == Decimal("100.5")

    reports = (await cli("stream reports --after 0 --no-follow --as alice")).records
    assert [report["messageType"] for report in reports] == ["Add", "Executed"]
    assert len((await cli("stream fills --after 0 --no-follow --all-participants --as operator")).records) == 2
    assert (await cli("""call massCancel '{"instrument": "BTC"}' --as alice""")).records == [{"numberOfOrders": 1}]
    assert "trading" in await get_output(cli, "limits --as alice")


async def test_money_commands(cli):
    await get_output(cli, "admin deposit alice USD 50.5 --reference wire-1 --as operator")
    await get_output(cli, "admin withdraw 1 USD 0.25 --as operator")
    assert "1000050.25" in await get_output(cli, "balances --as alice")
    assert "wire-1" in await get_output(cli, "ledger --as alice")
    assert "2000050.5" in await get_output(cli, "admin ledger --as operator")

    await get_output(cli, "leverage BTC-PERP 5 --mode isolated --as alice")
    await get_output(cli, "buy BTC-PERP 2 100 --as alice")
    await get_output(cli, "sell BTC-PERP 3 100 --as bob")
    await get_output(cli, "margin BTC-PERP 30 --as alice")
    await get_output(cli, "margin BTC-PERP -10 --as alice")
    await get_output(cli, "admin set-prices BTC-PERP --index 101 --as operator")
    row = (await get_output(cli, "positions --participant 1 --as operator")).splitlines()[-1].split()
    assert row[:8] == ["BTC-PERP", "2", "100", "101", "2", "0", "Isolated", "5x"]
    assert "sell 2 BTC-PERP, 2 resting at 105" in await get_output(cli, "sell BTC-PERP all 105 --as alice")


async def test_the_operator_runs_the_market_and_watch_shows_it(offline_cli, monkeypatch):
    async with TemporaryVenue(clock="2027-01-04T08:00:00Z") as venue:
        monkeypatch.setenv("ORDERWIRE_URL", venue.url)
        monkeypatch.setenv("ORDERWIRE_CONFIG", str(venue.config_path))

        async def run_admin(line):
            return await get_output(offline_cli, f"admin {line} --as operator")

        await run_admin("halt BTC")
        assert "Halted" in await get_output(offline_cli, "watch BTC")
        await run_admin("resume BTC")
        await run_admin("start-auction BTC --seconds 600")
        await offline_cli("buy BTC 3 101 --as alice")
        await offline_cli("sell BTC 2 99 --as bob")
        screen = await get_output(offline_cli, "watch BTC --as alice")
        assert "Auction call" in screen
        assert "Indicative price 101.00, paired 2.0000, buy surplus 1.0000" in screen
        assert "Buy 3.0000 of 3.0000 at 101.00" in screen

        assert await run_admin("advance-clock 90") == "Venue time is 2027-01-04 08:01:30 UTC"
        await run_admin("end-auction BTC")
        assert await run_admin("cancel BTC 1") == "Order 1 cancelled"
        await offline_cli("buy BTC 1 1 --as alice")
        assert await run_admin("cancel-all --participant bob") == "0 orders cancelled"
        assert await run_admin("cancel-all BTC") == "1 order cancelled"
        await run_admin("block bob")
        assert "1018" in (await offline_cli("buy BTC 1 1 --as bob")).err
        assert ["2", "bob", "yes"] in [line.split()[:3] for line in (await run_admin("participants")).splitlines()]
        await run_admin("unblock bob")
        await run_admin("reload")
        await run_admin("snapshot")
        assert (await run_admin("status")).startswith("leader at 2027-01-04 08:01:30")


async def test_history_is_paged_and_user_text_is_escaped(cli, alice, bob):
    for _ in range(130):
        await alice.buy("BTC", 1, 1, metadata=HOSTILE_TEXT)
    await bob.sell("BTC", 2, 1)

    rows = list(csv.DictReader(io.StringIO(await get_output(cli, "history orders --csv --as alice"))))
    assert [int(row["orderId"]) for row in rows] == list(range(130, 0, -1))
    assert rows[0]["metadata"] == r"'=cmd|[bold red]x[/]\x1b[2J\x9b:smile:"
    assert len((await cli("history orders --json --as alice")).records) == 25
    assert len((await cli("history orders BTC --status executed --from -1h --json --as alice")).records) == 2
    assert len((await get_output(cli, "history trades --csv --as bob")).splitlines()) == 3
    assert "Taker" in await get_output(cli, "history trades --as bob")

    assert r"=cmd|[bold red]x[/]\x1b[2J\x9b:smile:" in await get_output(cli, "orders --as alice")
    as_json = await cli("orders --json --as alice")
    assert as_json.out.replace("\n", "").isprintable()
    assert as_json.records[0]["metadata"] == HOSTILE_TEXT


async def test_each_error_prints_one_line_with_a_remedy(cli, venue, proxy, monkeypatch):
    async def get_error(line, status):
        result = await cli(line)
        assert (result.status, len(result.err.splitlines())) == (status, 1)
        return result.err

    assert "orderwire instruments" in await get_error("buy DOGE 1 1 --as alice", 1)
    assert (await cli("buy BTC 1 1.001 --as alice --json")).records[0]["errorCode"] == 1005
    assert "DOGE not found" in await get_error("orders DOGE --as alice", 1)
    assert "not valid text" in await get_error("buy BTC 1 1 --metadata \udcff --as alice", 2)
    assert "permission" in await get_error("admin halt --as alice", 1)
    assert "--as NAME" in await get_error("buy BTC 1 1", 2)
    assert "it has alice" in await get_error("orders --as alcie", 2)
    assert "--config" in await get_error("orders --as alice --config absent.toml", 2)
    assert "not a WebSocket URL" in await get_error("time --url localhost:1", 2)
    assert "not JSON" in await get_error("call ping {", 2)
    assert "not a number" in await get_error("buy BTC NaN 1 --as alice", 2)
    assert "ORDERWIRE_SECRET" in await get_error("orders --api-key key-1", 2)
    assert (await cli("orders --api-key key-1 --secret x")).status == 2
    monkeypatch.setenv("ORDERWIRE_SECRET", "wrong")
    assert "check the API key" in await get_error("orders --api-key key-1", 1)
    with monkeypatch.context() as patch:
        patch.setattr(time, "time_ns", lambda: 10**18)
        assert "clock" in await get_error("orders --as alice", 1)

    proxy.on_request = lambda frame: (
        build_failure(frame, 1008, "No") if has_qualifier(frame, "executionReports") else frame
    )
    assert "accepted; this key may not read" in await get_output(cli, f"buy BTC 1 1 --as alice --url {proxy.url}")
    await venue.kill()
    assert "orderwire-server run" in await get_error("book BTC", 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_keys_are_read_from_a_configuration_file_saved_on_windows(cli, venue, encoding):
    (venue.folder / "saved.toml").write_text(venue.config_path.read_text(), encoding, newline="\r\n")
    assert await get_output(cli, "orders --as bob --config saved.toml") == "No open orders"


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
async def test_wss_accepts_a_custom_ca_and_never_downgrades_to_ws(cli, venue):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=venue -days 1"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(["openssl", *request.split(), *files.split()], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert.pem", "key.pem")

    async with Proxy(venue.url, ssl=context) as proxy:
        assert "--ca" in (await cli(f"time --url {proxy.url}")).err
        assert "resting" in await get_output(cli, f"buy BTC 1 1 --as alice --url {proxy.url} --ca cert.pem")
        proxy.on_request = lambda frame: (
            build_failure(frame, 1, "No", leader=venue.url) if has_qualifier(frame, "placeOrder") else frame
        )
        assert (await cli(f"buy BTC 1 1 --as alice --url {proxy.url} --ca cert.pem --timeout 0.5")).status == 1


async def test_the_shell_keeps_one_connection_and_shows_fills(venue, proxy, bob):
    await bob.sell("BTC", 1, 100)
    script = "\ufeffbuy BTC 1 100\r\n\n# a comment\nnonsense\norders --as bob\nbook BTC --json\nexit\nbuy BTC 1 1\n"
    result = await run_command("shell", "--as", "alice", "--url", proxy.url, stdin=script.encode(), cwd=venue.folder)
    assert "Fill: bought 1 BTC at 100 (order 2, taker)" in result.out
    assert '"bids":[]' in result.out
    assert (proxy.count("createSession"), proxy.count("placeOrder")) == (1, 1)
    assert (result.status, result.err.splitlines()[-1]) == (1, "2 commands failed")
