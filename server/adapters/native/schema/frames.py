"""Schemas of complete frames: the envelope around each request and message."""

from typing import Final

from msgspec import structs

from .....protocol.decoding import UNSUBSCRIBE
from .....protocol.errors import Code, Rejection
from .....protocol.queries import Ping
from .....protocol.scalars import LARGE_INTEGER_SCHEMA, MAX_ID
from . import wire
from .components import Components, Schema, build_constant, build_object
from .operations import Operation

COMPLETION: Final = "CompletionFrame"
FAILURE: Final = "FailureFrame"
UNSUBSCRIBE_REQUEST: Final = "UnsubscribeFrame"
UNSUBSCRIBE_RESPONSE: Final = "UnsubscribedFrame"

_UNSUBSCRIBED_TEXT: Final = "Confirms that no subscription is open on `sid`, also if none was."
_SID: Final[Schema] = {
    "description": "The client's label for a request, which every reply repeats. It is never a string.",
    "type": "integer",
    "format": "int64",
    "minimum": 0,
    "maximum": MAX_ID,
    **LARGE_INTEGER_SCHEMA,
}
_ECHO: Final[Schema] = {
    "description": "A ping's `d`, which comes back as it was sent. Without one, an empty object comes back.",
    "type": ["object", "array", "string", "number", "boolean"],
}


class Frames:
    """Registers every frame in `components`. `from_client` and `from_server` map frame names to references."""

    def __init__(self, components: Components, operations: list[Operation]) -> None:
        self._components = components
        self._echo = components.add("Echo", _ECHO)
        from_client = {operation.request_frame: self._build_request(operation) for operation in operations}
        from_client[UNSUBSCRIBE_REQUEST] = _build_unsubscribe("Ends the subscription that is open on `sid`.")
        from_server = {operation.data_frame: self._build_data(operation) for operation in operations}
        from_server |= {COMPLETION: self._build_completion(operations), FAILURE: self._build_failure()}
        from_server[UNSUBSCRIBE_RESPONSE] = _build_unsubscribe(_UNSUBSCRIBED_TEXT)
        self.from_client = {name: components.add(name, schema) for name, schema in from_client.items()}
        self.from_server = {name: components.add(name, schema) for name, schema in from_server.items()}
        self.root_schemas = [
            self._add_one_of("ClientFrame", "Any frame that a client sends.", [*self.from_client.values()]),
            self._add_one_of("ServerFrame", "Any frame that the server sends.", [*self.from_server.values()]),
        ]

    def _add_one_of(self, name: str, description: str, choices: list[Schema]) -> Schema:
        return self._components.add(name, {"description": description, "oneOf": choices})

    def _build_request(self, operation: Operation) -> Schema:
        kind = operation.request
        if kind is Ping:
            body = self._echo
        else:
            body = self._components.add_request(kind, f"{operation.name}Request", operation.description)
        needs_body = any(field.required for field in structs.fields(kind))
        required = ["q", "sid", "d"] if needs_body else ["q", "sid"]
        return build_object(operation.description, _build_envelope(operation, body), required)

    def _build_data(self, operation: Operation) -> Schema:
        schemas = [self._components.add_message(kind) for kind in operation.responses.types]
        if operation.request is Ping:
            body = self._echo
        elif len(schemas) == 1:
            body = schemas[0]
        else:
            body = self._add_one_of(f"{operation.name}Data", f"Any `d` of `{operation.qualifier}`.", schemas)
        prefix = "The answer to" if operation.responses.flow == "answer" else "One message of"
        return build_object(f"{prefix} `{operation.qualifier}`.", _build_envelope(operation, body), ["q", "sid", "d"])

    def _build_completion(self, operations: list[Operation]) -> Schema:
        qualifiers = [operation.qualifier for operation in operations if operation.responses.flow != "stream"]
        qualifier = {"description": "The qualifiers that are no subscriptions.", "type": "string", "enum": qualifiers}
        properties = {"sig": _build_signal(1), "q": self._components.add("CompletingQualifier", qualifier), "sid": _SID}
        return build_object("A request has succeeded, and all its data has come.", properties, [*properties])

    def _build_failure(self) -> Schema:
        error_type = {
            "description": "A coarse class of `errorCode`. Most refusals of class 500 are no fault of the server's.",
            "type": "string",
            "enum": sorted({Rejection(code, "").error_type for code in Code}),
        }
        properties = {
            "sig": _build_signal(2),
            "q": {"description": "The request's qualifier, known or not, if it could be read.", "type": "string"},
            "errorType": self._components.add("ErrorType", error_type),
            "sid": _SID | {"description": "The request's `sid`, if it could be read."},
            "d": self._components.add_message(wire.Failure),
        }
        description = "A request was refused and has changed nothing, or a subscription has ended."
        return build_object(description, properties, ["sig", "errorType", "d"])


def _build_envelope(operation: Operation, body: Schema) -> dict[str, Schema]:
    return {"q": {"description": "The qualifier.", **build_constant(operation.qualifier)}, "sid": _SID, "d": body}


def _build_unsubscribe(description: str) -> Schema:
    qualifier = {"description": "The subscription's qualifier.", "type": "string"}
    return build_object(description, {"sig": _build_signal(UNSUBSCRIBE), "q": qualifier, "sid": _SID}, ["sig", "sid"])


def _build_signal(number: int) -> Schema:
    description = "Tells this kind of frame from the others. Requests and data have none."
    return {"description": description, **build_constant(number)}
