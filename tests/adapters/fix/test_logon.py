import ssl

import pytest

from orderwire.protocol.signature import sign
from support.credentials.certificates import TLS, write_certificate
from support.faults.fault_hooks import treat_fix_clients_as_remote
from support.harness.config_file import SECRET
from support.harness.fix_peer import format_messages, format_timestamp, get_fix_port
from support.harness.peer import expect_rejection


def test_the_signature_is_exberrys():
    signature = sign("1234567abcdz", "20210625-15:47:07.473000", "MySecretKey")
    assert signature == "ef15c2600af634a83c3e5ada5f80478153fea0f684e640db2bb5edc91aa43a44"


def test_logon_accepts_a_signature_or_the_secret_and_stores_neither(exchange, peer):
    signed = peer(exchange, "alice", "FIRM").log_on("141=Y|20037=N", t52=format_timestamp()[:-3])
    assert (
        signed.logon.format_tags(49, 56, 34, 98, 108, 141, 1137) == "49=EXBERRY|56=FIRM|34=1|98=0|108=30|141=Y|1137=9"
    )
    plain = peer(exchange, "bob").connect()
    assert format_messages(plain.round_trip("A", f"98=0|108=5|553=bob|554={SECRET}|1137=9"), 35, 108) == ["35=A|108=5"]
    assert exchange.stop().code == 0
    assert format_messages(plain.read_until_closed(), 35, 58) == ["35=5|58=The server is stopping"]
    assert SECRET not in exchange.run("journal", "export").out + exchange.log


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"secret": "wrong"}, "Authentication failed"),
        ({"t52": "20210625-15:47:07.473000"}, "Wrong timestamp"),
        ({"t56": "OTHER"}, "TargetCompID(56) must be EXBERRY"),
        ({"t49": "X" * 65}, "SenderCompID(49) must be at most 64 printable characters"),
        ({"heartbeat": -1}, "HeartBtInt(108) must be an integer from 0 to 2^63-1"),
        ({"extra": "141=Y", "sequence": 7}, "MsgSeqNum(34) must be 1 beside ResetSeqNumFlag(141)=Y"),
        ({"extra": "554=again"}, "Password(554) appears more than once"),
    ],
)
def test_a_failed_logon_gets_a_logout_with_the_reason(venue, peer, options, text):
    alice = peer(venue, "alice")
    assert alice.try_logon(**options).format_tags(35, 58) == f"35=5|58={text}"
    assert alice.receive() is None


def test_a_message_before_logon_closes_the_connection(venue, peer):
    alice = peer(venue, "alice").connect()
    alice.send("D", "11=1|55=BTC|54=1|38=1|40=2|44=1|59=1")
    assert alice.receive() is None
    assert venue.alice.book() == []


def test_a_session_has_one_connection_and_belongs_to_its_key(venue, peer, alice):
    alice.place_order("mine", "Buy", 1, 100)
    duplicate = peer(venue, "alice", alice.comp_id)
    assert duplicate.try_logon("141=Y").format_tags(35, 58) == "35=5|58=This session is already logged on"
    bob = peer(venue, "bob", alice.comp_id).log_on()
    assert format_messages(bob.round_trip("2", "7=1|16=0"), 35, 34, 36) == ["35=4|34=1|36=2"]
    assert format_messages(alice.round_trip("2", "7=2|16=2"), 35, 11) == ["35=8|11=mine"]


def test_a_rejected_logon_loses_no_report_if_the_client_counts_its_logout(venue, peer, alice):
    expected = int(alice.place_order("counted", "Buy", 1, 100)[-1][34]) + 3  # after the Heartbeat and the Logout
    alice.log_out()
    venue.bob.sell(1, 100)
    alice.try_logon(secret="wrong")
    alice.log_on().send("2", f"7={expected + 1}|16=0")
    assert format_messages([alice.receive(), alice.receive()], 35, 150) == ["35=2", "35=8|150=F"]


def test_a_revoked_key_is_logged_out_and_the_adapters_settings_require_a_restart(exchange, peer):
    bob = peer(exchange, "bob").log_on()
    exchange.document["participants"][1]["keys"] = []
    exchange.reload()
    assert format_messages(bob.read_until_closed(), 35, 58) == ["35=5|58=The key was revoked"]
    exchange.document["fronts"] = {"fix": {"port": 0, "comp_id": "VENUE"}}
    assert "fronts.fix: changing it takes a restart" in expect_rejection(exchange.reload).message
    assert peer(exchange.restart(), "alice").log_on(t56="VENUE").logon[49] == "VENUE"


def test_a_signed_logon_cannot_be_replayed_with_single_use_logins(new_venue, peer):
    alice, sending_time = peer(new_venue(venue={"single_use_logins": True}), "alice"), format_timestamp()
    alice.log_on(t52=sending_time).log_out()
    assert alice.try_logon(t52=sending_time)[58] == "Authentication failed"
    alice.exchange.alice.buy(1, 100)
    assert alice.log_on().receive()[35] == "2"


def test_a_remote_logon_with_the_plain_secret_requires_tls(new_venue, peer):
    exchange = new_venue(start=False).start(treat_fix_clients_as_remote)
    plain = peer(exchange, "bob").connect()
    plain.send("A", f"98=0|108=5|553=bob|554={SECRET}|1137=9")
    assert format_messages(plain.read_until_closed(), 35, 58) == ["35=5|58=EncryptMethod(98) must be 99 without TLS"]
    assert peer(exchange, "bob").log_on().take() == []


def test_fix_uses_the_venues_tls_certificate(new_venue, peer):
    exchange = new_venue(tls=TLS, start=False)
    tls_context = write_certificate(exchange.directory)
    alice = peer(exchange.start(), "alice", tls=tls_context).log_on()
    assert format_messages(alice.place_order(1, "Buy", 1, 100), 150) == ["150=0"]
    alice.log_out()
    with pytest.raises(ssl.SSLCertVerificationError):
        peer(exchange, "alice", tls=ssl.create_default_context()).connect()


def test_fix_listens_only_if_configured_and_a_port_in_use_fails_startup(exchange, new_exchange):
    assert new_exchange().command.out.read_text().count("listening") == 1
    second = new_exchange(fronts={"fix": {"port": get_fix_port(exchange)}}, start=False)
    result = second.run("run", "--port", 0)
    assert result.code == 1
    assert "in use" in result.err
