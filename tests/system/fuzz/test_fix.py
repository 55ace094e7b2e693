"""Any bytes on a FIX connection get a response by the session rules, and have no other effect."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.server.adapters.fix.wire.fields import FIELDS
from orderwire.server.adapters.fix.wire.framing import START, FramingError, MessageFramer, compute_checksum
from orderwire.server.adapters.fix.wire.layouts import REQUESTS
from orderwire.server.adapters.fix.wire.parser import parse_message
from support.generators.flood import UNLIMITED
from support.generators.fuzzing import fuzz_settings, mutated
from support.harness.config_file import build_config_document
from support.harness.exchange import Exchange
from support.harness.fix_peer import ADAPTERS, FixPeer, build_limit_order, frame_message

LIMIT = 400
VALID_MESSAGES = {
    "D": build_limit_order(
        1, "Buy", 2, 100, "59=6|126=20270105-10:00:00|1138=1|453=2|448=a|447=D|452=1|448=b|447=D|452=2"
    ),
    "F": "11=2|55=BTC|41=1",
    "G": "11=3|55=BTC|41=1|54=1|40=2|38=3|44=101",
    "q": "11=4|530=1|55=BTC|1461=1|1462=a|1463=D|1464=1",
    "AF": "584=5|585=7",
    "AD": "568=6|569=0|263=1",
    "V": "262=7|263=1|264=0|265=1|267=2|269=0|269=1|146=1|55=BTC",
    "x": "320=8|559=4|263=1",
    "e": "324=9|55=BTC|263=1",
    "2": "7=1|16=1",
    "0": "95=3|96=a|b",
}
BODIES = [
    f"35={kind}|49=A|56=B|34=2|52=0|{text}".replace("|", "\x01").encode() for kind, text in VALID_MESSAGES.items()
]
PIECES = st.sampled_from(
    [b"\x01", b"=", b"0", b"9" * 30, START, b"8=FIX", b"\x0110=", b"\x01453=1", b"\x0195=2", b"\xff"]
)
STREAMS = st.lists(st.sampled_from(BODIES), min_size=1, max_size=4).map(
    lambda bodies: b"".join(map(frame_body, bodies))
)
EDGE_VALUES = st.sampled_from(
    ["0", "1", "2", "3", "4", "6", "7", "A", "K", "Y", "-1", "0.5", ".", "-", "9" * 19, "9" * 101, "BTC", "é", "\udcff",
     "20270105", "20270105-10:00:00", "00010101-00:00:00", "99991231-23:59:60", "x" * 21, "\n", "٣"]
)  # fmt: skip


def frame_body(body):
    return frame_message(body + b"\x01")


def read_bodies(chunks):
    framer, bodies = MessageFramer(LIMIT), []
    try:
        for chunk in chunks:
            framer.feed(chunk)
            bodies += iter(framer.read_body, None)
            assert len(framer._data) - framer._offset < LIMIT + 64
    except FramingError as error:
        bodies.append(str(error))
    return bodies


@fuzz_settings(200)
@given(mutated(STREAMS, PIECES), st.integers(1, 40))
def test_the_framer_returns_only_complete_messages_for_any_chunking_and_recovers(stream, size):
    stream += b"\x01" + frame_body(BODIES[0])
    bodies = read_bodies([stream])
    assert bodies == read_bodies(stream[index : index + size] for index in range(0, len(stream), size))
    assert isinstance(bodies[-1], str) or bodies[-1] == BODIES[0]
    assert all(body in stream and body.startswith(b"35=") for body in bodies if isinstance(body, bytes))


@fuzz_settings(50)
@given(st.integers(0, 1200), st.sampled_from([b"\xff", b"\x7f", b"a\x01"]))
def test_the_checksum_is_the_sum_of_the_bytes(size, piece):
    assert compute_checksum(piece * size) == sum(piece * size) % 256


@fuzz_settings(300)
@given(mutated(st.sampled_from(BODIES), PIECES))
def test_the_parser_reports_an_error_or_returns_only_fields_that_were_sent(body):
    body = b"35=" + body[3:]
    message = parse_message(body)
    sent = body.split(b"\x01")
    for name, value in message.values.items() if message.error is None else ():
        assert name not in FIELDS or f"{FIELDS[name].tag}={value}".encode(errors="surrogateescape") in sent


@pytest.fixture(scope="module")
def alice(tmp_path_factory):
    document = build_config_document(fronts=ADAPTERS, limits=UNLIMITED | {"max_subscriptions": 5})
    exchange = Exchange(tmp_path_factory.mktemp("fuzz"), document).start()
    peer = FixPeer(exchange, "alice").log_on()
    yield peer
    peer.close()
    exchange.kill()
    assert "Traceback" not in exchange.log
    assert exchange.run("journal", "verify").code == 0


@st.composite
def mutated_messages(draw):
    kind = draw(st.sampled_from(list(VALID_MESSAGES)))
    fields = VALID_MESSAGES[kind].split("|")
    tags = [FIELDS[name].tag for name in REQUESTS.get(kind, REQUESTS["D"]).names]
    for _ in range(draw(st.integers(0, 3))):
        field = f"{draw(st.sampled_from(tags))}={draw(EDGE_VALUES)}"
        same = [index for index, other in enumerate(fields) if other.partition("=")[0] == field.partition("=")[0]]
        index = same[0] if same else draw(st.integers(0, len(fields)))
        fields[index : index + len(same[:1])] = draw(st.sampled_from([[field], [field], [field], []]))
    return kind, "|".join(fields).replace("11=1|", f"11={draw(st.integers(1, 10**6))}|")


@fuzz_settings(150)
@given(mutated_messages())
def test_the_session_survives_any_request_and_its_responses_match_the_dictionary(alice, message):
    assert "5" not in [response[35] for response in alice.round_trip(*message)]
