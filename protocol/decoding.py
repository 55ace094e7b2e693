"""Decodes a frame's bytes into a typed request.

A request is first decoded strictly, in one pass. Only if that fails is it decoded field by field, which either names
the invalid field or accepts the protocol's lenient forms, such as an id sent as a string or a harmless unknown field.
"""

import re
from functools import cache
from itertools import islice
from typing import Any, Final

import msgspec
from msgspec import Raw, Struct, inspect, json, structs

from .decimals import to_units
from .errors import Code, Rejection, missing_fields
from .fast_decoding import DECODE_ERRORS, decode_scalar
from .field_names import check_envelope_names, check_name, check_request_names
from .requests import Request
from .scalars import MAX_ID, Number
from .validation import Checked, run_checks

UNSUBSCRIBE: Final = 3
_NULL: Final = Raw(b"null")
_NO_FIELDS: Final = Raw(b"{}")
_JSON_ERRORS: Final = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_STRING: Final = rb'"(?:[^"\\]++|\\.)*+"?'
_TOKENS: Final = re.compile(_STRING + rb"|[\[{]+|[\]}]+", re.DOTALL)
_VALUE: Final = re.compile(rb"\s*+:\s*+(" + _STRING + rb"|[0-9]++)\s*+[,}]", re.DOTALL)
_MAX_TOKENS: Final = 1000  # bounds the work that an unauthenticated client can cause


class Frame(Struct, gc=False):
    """A client's frame. If `error` is set, `q` and `sid` hold whatever could be decoded."""

    q: str | None = None
    sid: int | None = None
    d: Raw = _NO_FIELDS
    unsubscribe: bool = False
    error: str | None = None
    unknown_names: tuple[str, ...] = ()  # fields other than `q`, `sid`, `sig` and `d`


class _Envelope(Struct, forbid_unknown_fields=True, gc=False):
    q: Raw = _NULL
    sid: Raw = _NULL
    sig: Raw = _NULL
    d: Raw = _NULL


_ENVELOPE: Final = json.Decoder(_Envelope)
_FIELDS: Final = json.Decoder(dict[str, Raw])
_ITEMS: Final = json.Decoder(list[Raw])
_UNTYPED: Final = json.Decoder(float_hook=str)


def decode_frame(payload: bytes) -> Frame:
    try:
        payload.decode()
        return _decode_envelope(payload)
    except msgspec.ValidationError:
        return Frame(error="The frame is not a JSON object")
    except UnicodeDecodeError:
        return _build_error_frame(payload, "The frame is not JSON: it is not UTF-8")
    except RecursionError:
        return _build_error_frame(payload, "The frame's JSON is nested too deeply")
    except msgspec.DecodeError as error:
        return _build_error_frame(payload, f"The frame is not JSON: {error}")


def _decode_envelope(payload: bytes) -> Frame:
    try:
        return _to_frame(_ENVELOPE.decode(payload))
    except msgspec.ValidationError:
        fields = _FIELDS.decode(payload)
    frame = _to_frame(_Envelope(*(fields.pop(name, _NULL) for name in _Envelope.__struct_fields__)))
    frame.unknown_names = tuple(name for name, raw in fields.items() if raw != _NULL)
    return frame


def check_envelope(frame: Frame, request_type: type[Request]) -> None:
    check_envelope_names(request_type, frame.unknown_names, has_body=frame.d is not _NO_FIELDS)


def _build_error_frame(payload: bytes, error: str) -> Frame:
    values = _scan_envelope(payload)
    frame = _to_frame(_Envelope(q=Raw(values.get(b"q", b"null")), sid=Raw(values.get(b"sid", b"null"))))
    frame.error = error
    return frame


def _scan_envelope(payload: bytes) -> dict[bytes, bytes]:
    """Finds `q` and `sid` in a `payload` that is not valid JSON, so that its sender can correlate the rejection.

    Returns the JSON text of the top-level values by key, or nothing unless the brackets form a single value.
    """
    values: dict[bytes, bytes] = {}
    depth = 0
    for count, token in enumerate(islice(_TOKENS.finditer(payload), _MAX_TOKENS), 1):
        text = token[0]
        if depth <= 0 and count > 1:
            return {}
        if text.startswith((b"[", b"{")):
            depth += len(text)
        elif text.startswith((b"]", b"}")):
            depth -= len(text)
        elif depth == 1 and text in (b'"q"', b'"sid"') and (value := _VALUE.match(payload, token.end())):
            values[text[1:-1]] = value[1]
        if count == _MAX_TOKENS:
            return values
    return values if depth == 0 else {}


def _to_frame(envelope: _Envelope) -> Frame:
    q, sid, sig = _decode_untyped(envelope.q), _decode_untyped(envelope.sid), _decode_untyped(envelope.sig)
    frame = Frame(
        q if isinstance(q, str) and bytes(envelope.q).startswith(b'"') else None,
        sid if type(sid) is int and 0 <= sid <= MAX_ID else None,
        _NO_FIELDS if envelope.d == _NULL else envelope.d,
        sig == UNSUBSCRIBE,
    )
    if frame.sid is None:
        frame.error = "Missing sid" if sid is None else f"Wrong sid: it must be an integer from 0 to {MAX_ID}"
    elif frame.q is None and not frame.unsubscribe:
        frame.error = "Missing q" if q is None else "Wrong q: it must be a string"
    return frame


def _decode_untyped(raw: Raw) -> object:
    """Returns the value of `raw`, or `raw` itself if it is too long or too deeply nested to decode."""
    try:
        return _UNTYPED.decode(raw)
    except _JSON_ERRORS:
        return raw


@cache
def get_strict_decoder(annotation: Any) -> "json.Decoder[Any]":
    return json.Decoder(annotation, dec_hook=decode_scalar, float_hook=str)


class RequestDecoder:
    """Decodes and validates the `d` of one request type."""

    def __init__(self, request_type: type[Request]) -> None:
        self.request_type = request_type
        self._strict: json.Decoder[Request] = get_strict_decoder(request_type)
        self._known_names = frozenset(request_type.__struct_encode_fields__)
        # Clients also decode the nested types, so these skip unknown fields and need a second pass.
        self._nested_fields = [field for field in _get_fields(request_type) if _get_nested_names(field.type)]
        self._nested_attributes = [field.name for field in self._nested_fields]
        self._check_nested_names = json.Decoder(_define_name_checker(self._nested_fields)).decode

    def decode(self, body: Raw) -> Checked:
        try:
            request = self._strict.decode(body)
            for name in self._nested_attributes:
                if getattr(request, name) is not None:
                    self._check_nested_names(body)
            return run_checks(request)
        except DECODE_ERRORS:
            raw_fields = self._read_known_fields(body)
        try:
            return run_checks(self._strict.decode(json.encode(raw_fields)))
        except DECODE_ERRORS:
            return run_checks(self._decode_by_field(raw_fields))

    def _read_known_fields(self, body: Raw) -> dict[str, Raw]:
        """Returns the known, non-null fields of `body`. Rejects the unknown fields that must not be ignored."""
        try:
            raw_fields = {name: raw for name, raw in _FIELDS.decode(body).items() if raw != _NULL}
        except _JSON_ERRORS:
            raise Rejection(Code.BAD_FRAME, "Wrong d: it must be a JSON object") from None
        self._check_names(raw_fields)
        return {name: raw for name, raw in raw_fields.items() if name in self._known_names}

    def _check_names(self, raw_fields: dict[str, Raw]) -> None:
        request_type = self.request_type
        for name, hint in request_type.unsupported.items():
            if name in raw_fields and (request_type.rejects_unknown_fields or _decode_untyped(raw_fields[name]) != []):
                raise Rejection(
                    request_type.wrong_code, f"Wrong {name}: this venue does not support it", field=name, hint=hint
                )
        check_request_names(request_type, tuple(raw_fields))
        for field in self._nested_fields:
            known_names, path = _get_nested_names(field.type), f"{field.encode_name}."
            for name in _list_nested_names(raw_fields[field.encode_name]) if field.encode_name in raw_fields else ():
                if name not in known_names:
                    check_name(name, known_names, is_rejected=request_type.rejects_unknown_fields, path=path)

    def _decode_by_field(self, raw_fields: dict[str, Raw]) -> Request:
        fields = [field for field in _get_fields(self.request_type) if field.encode_name in raw_fields]
        missing_names = self.request_type.get_missing_fields(
            {field.encode_name: _decode_untyped(raw_fields[field.encode_name]) for field in fields}
        )
        if missing_names:
            raise missing_fields(*missing_names, code=self.request_type.missing_code)
        values = {}
        for field in fields:
            try:
                raw = _normalize_integers(_get_type_info(field.type), raw_fields[field.encode_name])
                values[field.name] = get_strict_decoder(field.type).decode(raw)
            except (ValueError, *_JSON_ERRORS):
                raise self.request_type.build_rejection(field.encode_name) from None
        return self.request_type(**values)


@cache
def _get_fields(struct_type: Any) -> tuple[structs.FieldInfo, ...]:
    return structs.fields(struct_type)


@cache
def _get_type_info(annotation: Any) -> inspect.Type:
    return inspect.type_info(annotation)


@cache
def _get_nested_names(annotation: Any) -> tuple[str, ...]:
    """Returns the field names of the object type, or of the list's item type, in `annotation`."""
    type_info = _get_type_info(annotation)
    while isinstance(type_info, inspect.UnionType | inspect.CollectionType):
        type_info = type_info.types[0] if isinstance(type_info, inspect.UnionType) else type_info.item_type
    return tuple(field.encode_name for field in type_info.fields) if isinstance(type_info, inspect.StructType) else ()


def _define_name_checker(nested_fields: list[structs.FieldInfo]) -> type[Struct]:
    """Returns a type that decodes a request only if the objects in `nested_fields` have no unknown field."""
    fields: list[tuple[str, Any, None]] = []
    for field in nested_fields:
        names = [(name, Raw, _NULL) for name in _get_nested_names(field.type)]
        item: Any = msgspec.defstruct("Item", names, forbid_unknown_fields=True, gc=False)
        fields.append((field.encode_name, item | list[item] | None, None))
    return msgspec.defstruct("NameChecker", fields, gc=False)


def _list_nested_names(raw: Raw) -> list[str]:
    value = _decode_untyped(raw)
    items = [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]
    return [name for item in items for name in item if item[name] is not None]


def _normalize_integers(type_info: inspect.Type, raw: Raw) -> Raw:
    """Rewrites `"12"` and `1.2e1` as `12` wherever `type_info` expects an integer."""
    if isinstance(type_info, inspect.UnionType):
        return _normalize_integers(type_info.types[0], raw)
    if isinstance(type_info, inspect.IntType):
        number = decode_scalar(Number, _UNTYPED.decode(raw))
        assert isinstance(number, Number)
        return Raw(json.encode(to_units(number, 0))) if number[1] == 0 else raw
    if isinstance(type_info, inspect.CollectionType):
        return Raw(json.encode([_normalize_integers(type_info.item_type, item) for item in _ITEMS.decode(raw)]))
    if isinstance(type_info, inspect.StructType):
        raw_fields = _FIELDS.decode(raw)
        known = [field for field in type_info.fields if field.encode_name in raw_fields]
        return Raw(json.encode({f.encode_name: _normalize_integers(f.type, raw_fields[f.encode_name]) for f in known}))
    return raw
