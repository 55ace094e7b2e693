"""Builds the JSON Schema and AsyncAPI documents that `orderwire-server schema` prints."""

from importlib.metadata import version
from typing import Any, Final

from .....protocol import qualifiers
from .....protocol.signature import sign
from . import frames
from .components import Components, Schema
from .glossary import GLOSSARY
from .operations import Operation, build_operations

Document = dict[str, Any]

_KEY, _TIME, _SECRET = "1234567abcdz", 1558941516123, "MySecretKey"
_EXAMPLES: Final[dict[str, tuple[str, dict[str, object]]]] = {
    qualifiers.CREATE_SESSION: (
        f"Signed with the secret {_SECRET}",
        {"apiKey": _KEY, "timestamp": _TIME, "signature": sign(_KEY, _TIME, _SECRET)},
    ),
    qualifiers.PLACE_ORDER: (
        "A limit order",
        {
            "mpOrderId": 7,
            "orderType": "Limit",
            "side": "Buy",
            "instrument": "BTC",
            "quantity": "1.5",
            "price": "100.25",
            "timeInForce": "GTC",
        },
    ),
}
_SERVER: Final = {
    "description": "A venue. Any path works, apart from those of its HTTP endpoints. With TLS, the protocol is wss.",
    "host": "{host}:{port}",
    "protocol": "ws",
    "variables": {"host": {"default": "127.0.0.1"}, "port": {"default": "8765"}},
}


def build_json_schema() -> Document:
    """Returns only the types, for generators and validators that do not read AsyncAPI."""
    components = Components("#/definitions/")
    root_schemas = frames.Frames(components, build_operations()).root_schemas
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Frame",
        "description": GLOSSARY.overview,
        "anyOf": root_schemas,
        "definitions": dict(sorted(components.schemas.items())),
    }


def build_asyncapi() -> Document:
    """Returns the AsyncAPI document, written from the server's side.

    The WebSocket is described as two channels, because a frame must match only one message of its channel, and some
    requests have the same shape as their responses.
    """
    components, operations = Components("#/components/schemas/"), build_operations()
    frame_schemas = frames.Frames(components, operations)
    payloads = frame_schemas.from_client | frame_schemas.from_server
    messages = {name: _build_message(name, payload, components.schemas[name]) for name, payload in payloads.items()}
    for operation in operations:
        if operation.qualifier in _EXAMPLES:
            summary, body = _EXAMPLES[operation.qualifier]
            example = {"summary": summary, "payload": {"q": operation.qualifier, "sid": 1, "d": body}}
            messages[operation.request_frame]["examples"] = [example]
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Orderwire",
            "version": version("orderwire"),
            "description": GLOSSARY.overview,
            "license": {"name": "MIT"},
        },
        "defaultContentType": "application/json",
        "servers": {"venue": _SERVER},
        "channels": {
            "requests": _build_channel("What a client sends on the WebSocket.", frame_schemas.from_client),
            "replies": _build_channel("What the server sends on the same WebSocket.", frame_schemas.from_server),
        },
        "operations": {operation.id: _build_operation(operation) for operation in operations}
        | {"unsubscribe": _build_unsubscribe()},
        "components": {
            "messages": messages,
            "schemas": dict(sorted(components.schemas.items())),
            "correlationIds": {
                "sid": {"description": "A reply has the `sid` of its request.", "location": "$message.payload#/sid"}
            },
            "tags": {name: {"name": name, "description": text} for name, text in GLOSSARY.families.items()},
        },
    }


def _build_reference(*path: str) -> Schema:
    return {"$ref": "/".join(("#", *path))}


def _build_message(name: str, payload: Schema, schema: Schema) -> Document:
    return {
        "name": name,
        "summary": schema["description"].partition("\n\n")[0],
        "correlationId": _build_reference("components", "correlationIds", "sid"),
        "payload": payload,
    }


def _build_channel(description: str, payloads: dict[str, Schema]) -> Document:
    messages = {name: _build_reference("components", "messages", name) for name in payloads}
    return {"description": description, "address": "/", "messages": messages}


def _build_request_reply(request: str, replies: list[str]) -> Document:
    return {
        "action": "receive",
        "channel": _build_reference("channels", "requests"),
        "messages": [_build_reference("channels", "requests", "messages", request)],
        "reply": {
            "channel": _build_reference("channels", "replies"),
            "messages": [_build_reference("channels", "replies", "messages", name) for name in replies],
        },
    }


def _build_operation(operation: Operation) -> Document:
    policy, responses = operation.policy, operation.responses
    summary, *details = operation.description.split("\n\n")
    final_frames = [frames.FAILURE] if responses.flow == "stream" else [frames.COMPLETION, frames.FAILURE]
    document = {
        "title": operation.qualifier,
        "summary": summary,
        "description": "\n\n".join([*details, "\n".join(_format_extensions(operation))]),
        "tags": [_build_reference("components", "tags", operation.family)],
        **_build_request_reply(operation.request_frame, [operation.data_frame, *final_frames]),
        "x-qualifier": operation.qualifier,
        "x-access": policy.access,
        "x-rate-group": policy.group,
        "x-weight": operation.weight,
        "x-replies": responses.flow,
    }
    return document | ({"x-older-form-of": responses.older_form_of} if responses.older_form_of else {})


def _format_extensions(operation: Operation) -> list[str]:
    """Returns the operation's `x-` extensions as a Markdown list."""
    policy, responses = operation.policy, operation.responses
    weight = f"{operation.weight}, in the rate group `{policy.group}`." if operation.weight else "none after a login."
    lines = [
        f"- **Who may send it:** {GLOSSARY.access[policy.access]}",
        f"- **Weight:** {weight}",
        f"- **Replies:** {GLOSSARY.flows[responses.flow]}",
    ]
    if responses.older_form_of:
        lines.append(f"- **An older form of** `{responses.older_form_of}`. Both stay.")
    if unsupported := operation.request.unsupported:
        lines.append(f"- **Fields of Exberry's that are refused:** {', '.join(f'`{name}`' for name in unsupported)}.")
    return lines


def _build_unsubscribe() -> Document:
    messages = _build_request_reply(frames.UNSUBSCRIBE_REQUEST, [frames.UNSUBSCRIBE_RESPONSE])
    return {"title": "unsubscribe", "summary": "Ends a subscription, and frees its `sid`.", **messages}
