"""Every request gets a response, and a rejected request changes nothing."""

import json
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec import structs

from orderwire.protocol.decoding import RequestDecoder, decode_frame
from orderwire.protocol.errors import Rejection
from orderwire.protocol.fast_decoding import decode_fast_path_frame
from orderwire.protocol.requests import BasicOrder, CancelOrder, PlaceOrder
from orderwire.server.adapters.native.routes import ROUTES
from support.generators.flood import UNLIMITED
from support.generators.fuzzing import fuzz_settings
from support.generators.malformed_requests import ALL_QUALIFIERS, EDGE_VALUES, FREQUENT_QUALIFIERS, malformed_requests
from support.harness.config_file import build_config_document
from support.harness.exchange import Exchange
from support.harness.peer import get_qualifier
from support.harness.raw_socket import TEXT, RawPeer, build_masked_frame, build_request

DECODERS = {route.qualifier.name: route.decoder for route in ROUTES}
PLACE, CANCEL = (name.encode() for name in FREQUENT_QUALIFIERS)
ORDER = (
    b'{"mpOrderId":1,"orderType":"Limit","side":"Buy","instrument":"BTC","quantity":1,"price":1,"timeInForce":"GTC"}'
)
pytestmark = pytest.mark.timeout(0)  # a run may be long, and socket timeouts detect a server that hangs


def assert_both_paths_agree(payload):
    fast_frame = decode_fast_path_frame(payload)
    if fast_frame is not None:
        frame = decode_frame(payload)
        name, request_type = (PLACE, PlaceOrder) if isinstance(fast_frame.d, BasicOrder) else (CANCEL, CancelOrder)
        assert (frame.error, frame.unsubscribe, frame.q, frame.sid) == (None, False, name.decode(), fast_frame.sid)
        assert RequestDecoder(request_type).decode(frame.d) == request_type(**structs.asdict(fast_frame.d))
    return fast_frame is not None


@fuzz_settings(300)
@given(malformed_requests(FREQUENT_QUALIFIERS))
@example(b'{"q":"%b","sid":1,"d":%b,"q":"%b"}' % (PLACE, ORDER, CANCEL))
@example(b'{"q":"%b","sid":1,"d":%b,"d":null}' % (PLACE, ORDER))
@example(b'{"q":"%b","sid":1,"d":{"instrument":"BTC","orderId":1,"x":"\xff"}}' % CANCEL)
@example(b'{"q":"%b","sid":1,"d":{"instrument":"BTC","orderId":1,"\xff":1}}' % CANCEL)
def test_the_one_pass_decoder_never_disagrees_with_the_general_path(payload):
    assert_both_paths_agree(payload)


def test_both_decoders_agree_on_every_edge_value_in_every_order_field():
    fast_path_count = 0
    for name in json.loads(ORDER):
        for value in EDGE_VALUES:
            body = ORDER[:-1] + f',"{name}":{value}}}'.encode()
            fast_path_count += assert_both_paths_agree(b'{"q":"%b","sid":1,"d":%b}' % (PLACE, body))
    assert fast_path_count > 20


@fuzz_settings(300)
@given(malformed_requests(ALL_QUALIFIERS) | st.binary(max_size=30))
def test_decoding_returns_a_request_or_raises_a_rejection(payload):
    frame = decode_frame(payload)
    assert frame.error is not None or 0 <= frame.sid < 2**63
    decoder = DECODERS.get(frame.q)
    if frame.error is None and decoder is not None:
        try:
            assert isinstance(decoder.decode(frame.d), decoder.request_type)
        except Rejection as rejection:
            assert json.dumps(rejection.to_body(), ensure_ascii=False).encode()
            assert "hint" in rejection.to_body() or not re.fullmatch(r"Wrong \w+", rejection.message)


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    document = build_config_document(limits=UNLIMITED, assets=[{"name": "USD", "precision": 8}])
    exchange = Exchange(tmp_path_factory.mktemp("fuzzed"), document).start()
    exchange.operator.sell(1000, 101)
    yield exchange
    exchange.kill()


def get_response_frames(exchange, payload):
    """Sends `payload` on a new connection, so that no subscription remains, and reads up to a ping's echo."""
    with RawPeer(exchange.port, "operator") as peer:
        peer.socket.sendall(build_masked_frame(payload, opcode=2) + build_request("ping", sid=77, last=True))
        frames = []
        while not frames or frames[-1].get("d") != {"last": True}:
            opcode, text = peer.next_frame()
            assert opcode == TEXT, exchange.log
            frames.append({"sig": 0} if len(text) > 2000 else json.loads(text))  # an echo may be too deep to read
        return frames[:-1]


# These are slow, or would make the venue reject all other requests.
EXCLUDED_QUALIFIERS = [
    get_qualifier(name) for name in ("admin/halt", "admin/block", "admin/snapshot", "admin/advanceClock")
]


@fuzz_settings(150)
@given(
    malformed_requests([name for name in ALL_QUALIFIERS if name not in EXCLUDED_QUALIFIERS] + FREQUENT_QUALIFIERS * 8)
)
def test_a_live_server_survives_and_a_rejection_changes_nothing(exchange, payload):
    before = exchange.operator.call("admin/status")
    frames = get_response_frames(exchange, payload)
    if any(frame.get("sig") == 2 for frame in frames):
        assert len(frames) == 1
        assert exchange.operator.call("admin/status") == before
    assert " ERROR " not in exchange.log
