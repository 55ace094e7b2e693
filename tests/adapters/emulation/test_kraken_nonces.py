"""A signed Kraken request with a nonce takes effect once."""

import pytest

from orderwire.protocol.errors import Rejection
from orderwire.server.adapters.kraken.nonces import KeyNonces
from support.emulation.raw import V3, Rest

NONCE = 1_799_049_600_000
ORDER = "orderType=lmt&symbol=PF_XBTUSD&side=buy&size=1&limitPrice=90&cliOrdId="


def send_request(exchange, nonce, body=ORDER, path="sendorder", method="POST"):
    """Returns the response's error, or else the order's status, or else "success"."""
    with Rest(exchange, "alice") as rest:
        response = rest.request(method, f"{V3}/{path}", body.encode(), nonce=str(nonce)).json
    return response.get("error") or response.get("sendStatus", {}).get("status", "success")


def send_with_moved_digits(exchange, nonce):
    """Moves digits from `nonce` to the end of the body, which leaves the signed text and the signature unchanged."""
    text = str(nonce)
    return {send_request(exchange, text[index:], ORDER + text[:index]) for index in range(1, len(text) + 1)}


def measure_journal_bytes(exchange):
    return sum(len(path.read_bytes().rstrip(b"\0")) for path in (exchange.data / "journal").iterdir())


@pytest.mark.parametrize("cleanly", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_replay_is_rejected_after_a_restart(new_traders, cleanly):
    exchange = new_traders().exchange
    assert [send_request(exchange, NONCE + offset) for offset in (5, 0)] == ["placed", "placed"]
    assert send_with_moved_digits(exchange, NONCE) == {"nonceDuplicate"}
    exchange.restart(cleanly)
    assert [send_request(exchange, NONCE + offset) for offset in (5, 0)] == ["nonceDuplicate", "nonceBelowThreshold"]
    assert send_with_moved_digits(exchange, NONCE) == {"nonceDuplicate"}
    assert [send_request(exchange, nonce) for nonce in (NONCE + 9, NONCE + 8, "")] == ["placed"] * 3
    assert len(exchange.alice.open_orders()) == 5


@pytest.mark.slow
def test_a_rejected_order_is_not_accepted_when_it_is_replayed_after_a_crash(new_traders):
    traders = new_traders()
    post_only = ORDER.replace("lmt", "post")
    offer = traders.offer(1, 90)
    assert send_request(traders.exchange, NONCE, post_only) == "postWouldExecute"
    traders.exchange.restart()
    traders.counterparty.cancel(offer, traders.perpetual)
    assert send_request(traders.exchange, NONCE, post_only) == "nonceDuplicate"


def test_reads_and_requests_over_the_rate_limit_journal_nothing(new_traders):
    exchange = new_traders(limits={"trading_per_minute": 1}).exchange
    assert send_request(exchange, NONCE) == "placed"
    journal_bytes = measure_journal_bytes(exchange)
    assert send_request(exchange, NONCE + 1) == "apiLimitExceeded"
    assert [send_request(exchange, NONCE + 2, "", "accounts", "GET") for _ in range(2)] == ["success", "nonceDuplicate"]
    assert measure_journal_bytes(exchange) == journal_bytes


@pytest.mark.slow
def test_cancel_succeeds_and_journals_its_nonce_when_disk_space_is_low(new_traders):
    exchange = new_traders().exchange
    assert send_request(exchange, NONCE) == "placed"
    exchange.document.setdefault("limits", {})["min_free_bytes"] = 2**60
    exchange.write_config()
    exchange.restart()
    journal_bytes = measure_journal_bytes(exchange)
    assert send_request(exchange, NONCE + 1) == "Unavailable"
    assert measure_journal_bytes(exchange) == journal_bytes
    assert send_request(exchange, NONCE + 2, "", "cancelallorders") == "success"
    exchange.restart()
    assert exchange.alice.open_orders() == []
    assert send_request(exchange, NONCE + 2, "", "cancelallorders") == "nonceDuplicate"


def test_a_short_nonce_cannot_be_moved_into_the_body():
    nonces = KeyNonces()
    nonces.use_nonce("123", b"size=1123", "signature")
    for moved_nonce in ("", "3", "1123"):
        with pytest.raises(Rejection, match="used before"):
            nonces.use_nonce(moved_nonce, b"size=1123", "signature")


def test_counter_nonce_is_never_rejected_as_a_replay_and_its_session_state_stays_small():
    nonces = KeyNonces()
    for nonce in range(1, 10_100):
        nonces.use_nonce(str(nonce), b"size=1%d" % nonce, f"signature {nonce}")
    assert nonces.build_state().text == "[[1,9],[10,99],[100,999],[1000,9999],[10000,10099]]"
    with pytest.raises(Rejection, match="must be above 99"):
        nonces.use_nonce("50", b"size=150", "signature 50")
