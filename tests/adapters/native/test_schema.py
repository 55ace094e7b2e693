"""Validates the output of `orderwire-server schema` against the frames of a real server."""

import json
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, ValidationError, validators
from msgspec import structs

from orderwire.protocol import messages, qualifiers
from orderwire.protocol.errors import Code
from orderwire.server.adapters.native.schema.glossary import GLOSSARY
from support.emulation.loopback import require_loopback
from support.generators.protocol_tour import Tour
from support.harness.peer import Peer, build_login_fields, get_qualifier

NODE = Path(__file__).resolve().parents[2] / "node"
QUALIFIERS = {value for name, value in vars(qualifiers).items() if name.isupper()}
ABSENT = object()


def _reject_unmarked_large_integers(validator, name, instance, schema):
    if name == "int64" and isinstance(instance, int) and abs(instance) > 2**53 and "x-may-pass-2-53" not in schema:
        yield ValidationError(f"{instance} exceeds 2^53, but its schema lacks x-may-pass-2-53")


Validator = validators.extend(Draft7Validator, {"format": _reject_unmarked_large_integers})


class Document(dict):
    """An AsyncAPI document, traversed from operations through channels to payloads."""

    def resolve(self, node):
        while "$ref" in node:
            path, node = node["$ref"].split("/")[1:], self
            for step in path:
                node = node[step]
        return node

    def get_operation(self, frame):
        if frame.get("sig") == 3:
            return self["operations"]["unsubscribe"]
        # A frame with an unknown qualifier can only get a failure frame, which every operation declares.
        by_qualifier = {operation.get("x-qualifier", ""): operation for operation in self["operations"].values()}
        return by_qualifier.get(frame.get("q"), self["operations"]["ping"])

    def get_payloads(self, side):
        return [self.resolve(self.resolve(message)["payload"]) for message in side["messages"]]

    def match_schemas(self, schemas, value):
        root = Validator(self)
        return [self.resolve(schema) for schema in schemas if root.evolve(schema=schema).is_valid(value)]

    def match_requests(self, frame):
        return self.match_schemas(self.get_payloads(self.get_operation(frame)), frame)

    def match_replies(self, frame):
        return self.match_schemas(self.get_payloads(self.get_operation(frame)["reply"]), frame)

    def get_variants(self, payload):
        body = self.resolve(payload["properties"].get("d", {}))
        return [self.resolve(variant) for variant in body.get("oneOf", [body])]


@pytest.fixture(scope="module")
def tour(tmp_path_factory):
    tour = Tour(tmp_path_factory.mktemp("tour")).start()
    try:
        yield tour.visit_all()
    finally:
        tour.kill()


def load_schema(tour, *flags):
    result = tour.run("schema", *flags)
    assert (result.code, result.err) == (0, "")
    return json.loads(result.out)


@pytest.fixture(scope="module")
def document(tour):
    return Document(load_schema(tour))


def test_real_requests_match_the_schema_and_cover_every_qualifier(tour, document):
    assert [frame for frame in tour.sent if not document.match_requests(frame)] == []
    described = {
        operation["x-qualifier"] for operation in document["operations"].values() if "x-qualifier" in operation
    }
    assert {frame["q"] for frame in tour.sent if "q" in frame} == described == QUALIFIERS


@pytest.mark.slow
def test_real_replies_match_the_schema_and_cover_every_variant(tour, document):
    unseen = {
        (operation["title"], payload["title"], kind.get("title"))
        for operation in document["operations"].values()
        for payload in document.get_payloads(operation["reply"])
        for kind in document.get_variants(payload)
        if payload["title"] != "FailureFrame"
    }
    assert len(unseen) > 2 * len(QUALIFIERS)
    for frame in tour.received:
        matches = document.match_replies(frame)
        assert len(matches) == 1, frame
        (kind,) = document.match_schemas(document.get_variants(matches[0]), frame.get("d"))
        unseen.discard((document.get_operation(frame)["title"], matches[0]["title"], kind.get("title")))
    assert unseen == set()
    failures = [frame for frame in tour.received if frame.get("sig") == 2]
    error_types = document["components"]["schemas"]["ErrorType"]["enum"]
    assert sorted({frame["errorType"] for frame in failures}) == error_types


def replace_field(frame, path, value):
    field, _, rest = path.partition(".")
    new = replace_field(frame[field], rest, value) if rest else value
    return {name: item for name, item in (frame | {field: new}).items() if item is not ABSENT}


def find_frame(frames, name, **fields):
    def has_fields(frame):
        return all(frame.get(field, frame.get("d", {}).get(field)) == value for field, value in fields.items())

    return next(frame for frame in frames if frame.get("q") == get_qualifier(name) and has_fields(frame))


INVALID_REQUESTS = [
    ("placeOrder", "d.side", "buy"),
    ("placeOrder", "d.side", ABSENT),
    ("placeOrder", "d.prize", 1),
    ("placeOrder", "d.price", "ten"),
    ("placeOrder", "d.mpOrderId", -1),
    ("placeOrder", "d.mpOrderId", 2**63),
    ("placeOrder", "d.userId", "no spaces"),
    ("placeOrder", "d.parties", [{"id": "desk"}]),
    ("placeOrder", "d", ABSENT),
    ("placeOrder", "sid", "1"),
    ("marketdata/partialOrderBook", "d.levels", 7),
    ("history/orders", "d.limit", 101),
]
INVALID_REPLIES = [
    ("placeOrder", {}, "d.orderId", "1"),
    ("placeOrder", {}, "d.orderId", 2**60),
    ("placeOrder", {}, "d.orderStatus", "Active"),
    ("placeOrder", {}, "q", get_qualifier("cancelOrder")),
    ("placeOrder", {}, "sid", ABSENT),
    ("placeOrder", {"sig": 1}, "d", {}),
    ("placeOrder", {"sig": 1}, "q", get_qualifier("trades")),
    ("placeOrder", {"sig": 2}, "d.errorCode", 999),
    ("placeOrder", {"sig": 2}, "errorType", 500),
    ("executionReports", {"messageType": "Add"}, "d.price", "99.5"),
    ("executionReports", {"messageType": "Add"}, "d.price", None),
    ("executionReports", {"messageType": "Add"}, "d.matchId", 1),
    ("executionReports", {"messageType": "Add"}, "d.messageType", "Executed"),
    ("executionReports", {"messageType": "Cancelled"}, "d.cancelReason", ABSENT),
    ("orderBookDepth", {"messageType": "InstrumentStatus"}, "d.trackingNumber", ABSENT),
    ("orderBookDepth", {"messageType": "InstrumentStatus"}, "q", "v1/exchange.market/orderBookDepth"),
    ("marketdata/partialOrderBook", {}, "d.bids", [[Decimal("99.5"), 1]]),
    ("marketdata/liveTrades", {}, "d", [1, 1, 2, 1, 1]),
    ("time", {}, "d.now", "today"),
]


def test_a_frame_with_one_invalid_field_fails_validation(tour, document):
    for name, path, value in INVALID_REQUESTS:
        frame = find_frame(tour.sent, name)
        assert document.match_requests(frame)
        assert not document.match_requests(replace_field(frame, path, value)), (name, path, value)
    for name, fields, path, value in INVALID_REPLIES:
        frame = find_frame(tour.received, name, **fields)
        assert document.match_replies(frame)
        assert not document.match_replies(replace_field(frame, path, value)), (name, path, value)


def test_access_control_matches_the_schema(tour, document):
    def is_rejected(peer, operation, code):
        sid = peer.send(operation["x-qualifier"])
        peer.call("ping")
        return any(frame.get("sig") == 2 and frame["d"]["errorCode"] == code for frame in peer.frames[sid])

    anonymous, trader = Peer(tour.url), Peer(tour.url)
    trader.call("createSession", **build_login_fields("bob"))
    for operation in document["operations"].values():
        if access := operation.get("x-access"):
            assert is_rejected(anonymous, operation, Code.NOT_LOGGED_IN) == (access not in ("anyone", "market data"))
            assert is_rejected(trader, operation, Code.NO_PERMISSION) == (access == "operate")
    anonymous.close()
    trader.close()


def test_every_field_has_a_description_and_no_description_is_unused(document):
    schemas = document["components"]["schemas"]
    fields = [field for schema in schemas.values() for field in schema.get("properties", {}).values()]
    items = [item for schema in schemas.values() for item in schema.get("items", ())]
    texts = {document.resolve(node)["description"] for node in (*schemas.values(), *fields, *items)}
    assert "" not in texts
    tables = (GLOSSARY.words, GLOSSARY.fields, *GLOSSARY.types.values())
    assert [text for table in tables for text in table.values() if not any(t.startswith(text) for t in texts)] == []
    codes = schemas["ErrorCode"]
    assert dict(zip(codes["x-enum-varnames"], codes["enum"], strict=True)) == Code.__members__
    assert GLOSSARY.errors.keys() == Code.__members__.keys()


def test_the_kinds_of_report_together_have_the_fields_of_the_librarys_report(document):
    kinds = document.get_variants(document["components"]["schemas"]["ExecutionReportsDataFrame"])
    wire_fields = {name for kind in kinds for name in kind["properties"]}
    assert wire_fields == {field.encode_name for field in structs.fields(messages.ExecutionReport)}


def test_the_plain_json_schema_has_the_same_types(tour, document):
    plain = load_schema(tour, "--format", "json-schema")
    renamed = json.dumps(plain["definitions"]).replace("#/definitions/", "#/components/schemas/")
    assert json.loads(renamed) == document["components"]["schemas"]
    Draft7Validator.check_schema(plain)
    is_valid = Draft7Validator(plain).is_valid
    assert is_valid(tour.sent[0]) and is_valid(tour.received[-1]) and not is_valid({"q": qualifiers.TIME})


@pytest.mark.slow
def test_the_asyncapi_parser_reports_no_error(document):
    require_loopback(
        shutil.which("node") and (NODE / "node_modules/@asyncapi").exists(),
        "@asyncapi/parser (make tests/node/node_modules)",
    )
    command = ("node", "--require", "./only_loopback.cjs", "check_asyncapi.mjs")
    result = subprocess.run(command, cwd=NODE, input=json.dumps(document), capture_output=True, text=True, timeout=110)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == {"faults": [], "operations": [*document["operations"]]}


def test_no_other_command_imports_the_schema():
    script = "import sys, orderwire.server.app.cli; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "native.routes" in imported and "native.schema" not in imported
