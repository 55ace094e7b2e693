import http.client
import ssl

import pytest
from websockets.exceptions import WebSocketException

from support.credentials.certificates import TLS, write_certificate
from support.harness.peer import Peer, build_login_fields, expect_rejection


def log_in(exchange, name, tls_context):
    peer = exchange.connect(ssl=tls_context)
    peer.call("createSession", **build_login_fields(name))
    return peer


@pytest.fixture
def tls_exchange(new_exchange):
    exchange = new_exchange(tls=TLS, start=False)
    exchange.tls_context = write_certificate(exchange.directory)
    return exchange.start()


def test_trading_and_health_checks_use_tls_and_plaintext_is_rejected(tls_exchange):
    assert tls_exchange.url.startswith("wss://")
    with pytest.raises((WebSocketException, OSError)):
        Peer(tls_exchange.url.replace("wss", "ws"))
    alice = log_in(tls_exchange, "alice", tls_exchange.tls_context)
    alice.buy(1, 100)
    assert alice.book() == [("Buy", 1, 100)]
    assert not alice.socket.socket.session.has_ticket  # one would race with this client's first request
    health_connection = http.client.HTTPSConnection("127.0.0.1", tls_exchange.port, context=tls_exchange.tls_context)
    health_connection.request("GET", "/readyz")
    assert health_connection.getresponse().read().startswith(b"ready")
    health_connection.close()
    assert tls_exchange.stop().code == 0
    assert "Traceback" not in tls_exchange.log


def test_reload_loads_a_renewed_certificate_and_keeps_the_old_one_if_the_new_is_invalid(tls_exchange):
    operator = log_in(tls_exchange, "operator", tls_exchange.tls_context)
    renewed = write_certificate(tls_exchange.directory)
    operator.call("admin/reloadConfig")
    with pytest.raises(ssl.SSLCertVerificationError):
        tls_exchange.connect(ssl=tls_exchange.tls_context)

    (tls_exchange.directory / "key.pem").write_text("half a key")
    assert "tls.certificate" in expect_rejection(operator.call, "admin/reloadConfig").message
    assert log_in(tls_exchange, "alice", renewed).call("ping") == operator.call("ping") == {}


def test_disabling_tls_requires_a_restart(tls_exchange):
    del tls_exchange.document["tls"]
    tls_exchange.write_config()
    assert (
        "takes a restart"
        in expect_rejection(
            log_in(tls_exchange, "operator", tls_exchange.tls_context).call, "admin/reloadConfig"
        ).message
    )


def test_non_loopback_host_requires_tls_or_the_insecure_flag(new_exchange):
    exchange = new_exchange(start=False)
    exchange.data.write_text("a file, so that nothing could be served even without the check")
    outcome = exchange.run("run", "--host", "0.0.0.0", "--port", 0)
    assert outcome.code == 2
    assert "--insecure" in outcome.err
