"""Typed responses, durations and hints, in the library and on the command line."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from orderwire.clients import Client, Refused
from orderwire.clients.testing import TemporaryVenue
from support.harness.client_tools import has_qualifier


async def test_participants_have_attributes(venue, alice, bob):
    await alice.sell("BTC", 3, "100.5")
    await bob.buy("BTC", 2, "100.5")
    operator = await venue.client("operator")
    participants = await operator.admin.participants()

    seller = participants[0]
    assert (seller.mp_id, seller.mp_name, seller.blocked) == (1, "alice", False)
    assert (seller.connections, seller.open_orders) == (1, 1)
    (traded,) = seller.instruments
    assert (traded.instrument, traded.net_quantity, traded.net_cash) == ("BTC", -2, 201)
    assert isinstance(traded.net_cash, Decimal)


async def test_durations_may_be_timedeltas():
    start, minute = datetime(2027, 1, 4, tzinfo=UTC), timedelta(minutes=1)
    async with TemporaryVenue(clock=start) as venue:
        alice = await venue.client("alice", timeout=minute, keepalive=minute)
        admin, book = (await venue.client("operator")).admin, await alice.live_book("BTC")

        async def get_status_after(duration):
            await admin.advance_clock(duration)
            await book.sync()
            return book.status.market_status

        assert await alice.cancel_all_after(minute) == start + minute
        step = timedelta(days=2, microseconds=1)
        assert await admin.advance_clock(step) == start + step
        await admin.start_auction("BTC", minute, crossing_seconds=minute)
        assert await get_status_after(timedelta(0)) == "AuctionCall"
        assert [await get_status_after(minute) for _ in range(2)] == ["AuctionCrossing", "Opened"]
        await admin.halt("BTC")
        await admin.resume("BTC", auction_seconds=2 * minute)
        assert [await get_status_after(minute) for _ in range(2)] == ["AuctionCall", "Opened"]
        with pytest.raises(Refused, match="seconds is 0 or more"):
            await admin.advance_clock(-minute)
        with pytest.raises(Refused, match="seconds is an integer"):
            await admin.start_auction("BTC", timedelta(seconds=1.5))


async def test_a_hint_is_shown_by_the_library_and_the_command(alice, cli):
    with pytest.raises(Refused) as raised:
        await alice.place_order("BTC", "buy", 1, 1)
    assert (raised.value.message, raised.value.hint) == ("Wrong side", "side is Buy or Sell")
    assert str(raised.value) == "Wrong side (code 1001): side is Buy or Sell"

    result = await cli("""call partialOrderBook '{"symbol": "BTC", "levels": 3, "interval": 100}' --json""")
    assert "Wrong levels (code 3): levels is 1, 5, 10, 20 or 100" in result.err
    assert result.records[0]["hint"] == "levels is 1, 5, 10, 20 or 100"


async def test_reload_returns_its_warnings(venue, proxy, cli):
    admin = (await venue.client("operator", url=proxy.url)).admin
    line = f"admin reload --as operator --url {proxy.url}"

    def set_response(body):
        proxy.on_reply = lambda frame: {**frame, "d": body} if has_qualifier(frame, "reloadConfig") else frame

    set_response({})
    assert await admin.reload_config() == []
    assert (await cli(f"{line} --json")).records == [{}]
    set_response({"warnings": ["one", "two"]})
    assert await admin.reload_config() == ["one", "two"]
    assert (await cli(line)).out == "The configuration file was reloaded\nWarning: one\nWarning: two\n"
    assert (await cli(f"{line} --json")).records == [{"warnings": ["one", "two"]}]


async def test_a_client_finds_its_key_and_its_venue_as_the_command_does(venue, monkeypatch):
    async def get_participant_name(client):
        async with client:
            return (await client.whoami()).mp_name

    monkeypatch.delenv("ORDERWIRE_CONFIG", raising=False)
    monkeypatch.setenv("ORDERWIRE_URL", venue.url)
    monkeypatch.chdir(venue.folder)
    assert await get_participant_name(Client.from_venue_file("alice")) == "alice"
    with pytest.raises(ValueError, match="has no participant 'alise'; it has alice"):
        Client.from_venue_file("alise")

    monkeypatch.setenv("ORDERWIRE_CONFIG", "missing.toml")
    with pytest.raises(ValueError, match=r"Can't read missing\.toml"):
        Client.from_venue_file("bob")
    monkeypatch.setenv("ORDERWIRE_URL", "no URL")
    assert await get_participant_name(Client.from_venue_file("bob", venue.config_path, url=venue.url)) == "bob"


async def test_net_position_is_the_sum_of_fills_and_is_rejected_for_spot_or_unknown_instruments(venue, alice, bob):
    assert await alice.net_position("BTC-PERP") == 0
    fills = alice.trades()
    for quantity in ("1.5", "0.25"):
        await alice.sell("BTC-PERP", quantity, 100)
        await bob.buy("BTC-PERP", quantity, 100)
    first, second = await fills.drain()
    await (await venue.client("operator")).admin.cancel_trade("BTC-PERP", first.trade_id)

    assert [str(fill.position_change) for fill in (first, second, *await fills.drain())] == ["-1.5", "-0.25", "1.5"]
    assert [str(await client.net_position("BTC-PERP")) for client in (alice, bob)] == ["-0.25", "0.25"]
    with pytest.raises(ValueError, match="ETH-USD is a spot instrument"):
        await alice.net_position("ETH-USD")
    with pytest.raises(Refused, match="Instrument btc-perp not found"):
        await alice.net_position("btc-perp")
