"""Converts msgspec types to named schemas in JSON Schema draft 7, on which AsyncAPI builds.

msgspec's generator writes a later draft, allows null and unknown fields, and describes a Decimal as a string.
"""

from inspect import cleandoc
from typing import Any, Final, Literal, get_args, get_origin

from msgspec import Struct, inspect

from .....protocol import enums, queries
from .....protocol.decimals import MAX_TEXT_LENGTH
from .....protocol.errors import Code, Rejection
from .....protocol.requests import Request
from .....protocol.scalars import LARGE_INTEGER_SCHEMA, Instant, InstantOrMilliseconds, InstantOrSeconds, Number
from . import wire
from .glossary import GLOSSARY

Schema = dict[str, Any]

# Names an inline schema, which can keep its description. AsyncAPI's generators would call it AnonymousSchema_7.
_INLINE_NAME: Final = "x-parser-schema-id"
_DECIMAL_TEXT: Final = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_INSTANT: Final[Schema] = {"type": ["number", "string"], _INLINE_NAME: "UnixTimeOrString"}
_INTEGER_OR_TEXT: Final[Schema] = {
    "description": "An integer, or its string.",
    "type": ["integer", "string"],
    "pattern": "^-?[0-9]+$",
    _INLINE_NAME: "IntegerOrString",
}
_SCALARS: Final[dict[type, Schema]] = {
    Number: {
        "description": "An exact decimal, as a number or a string.",
        "type": ["number", "string"],
        "pattern": _DECIMAL_TEXT,
        "maxLength": MAX_TEXT_LENGTH,
        _INLINE_NAME: "DecimalOrString",
    },
    Instant: {"description": "ISO 8601, and UTC without an offset.", "type": "string"},
    InstantOrSeconds: {"description": "Unix seconds, or ISO 8601.", **_INSTANT},
    InstantOrMilliseconds: {"description": "Unix milliseconds, or ISO 8601.", **_INSTANT},
}
_ENUM_NAMES: Final = {
    frozenset(get_args(kind)): name for name, kind in vars(enums).items() if get_origin(kind) is Literal
}
# A request's `check` method restricts these fields, since their types cannot.
_CHOICES: Final[dict[str, Schema]] = {
    "levels": {"type": "integer", "enum": list(queries.BOOK_LEVELS)},
    "interval": {"type": "integer", "enum": list(queries.INTERVALS_MS)},
    "field": {"type": "string", "enum": [*queries.OrderHistory.sort_fields, *queries.TradeHistory.sort_fields]},
}
_STRICT_SUBCLASSES: Final = {
    kind.__base__: kind
    for name, kind in vars(wire).items()
    if isinstance(kind, type) and kind.__base__ is not None and kind.__base__.__name__ == name
}


def build_object(description: str, properties: dict[str, Schema], required: list[str]) -> Schema:
    schema = {"description": description, "type": "object", "properties": properties, "required": required}
    return {key: value for key, value in schema.items() if value != []} | {"additionalProperties": False}


def build_constant(value: str | int) -> Schema:
    return {"type": "string" if isinstance(value, str) else "integer", "const": value}


class Components:
    """A registry of named schemas. References to them start with `prefix`."""

    def __init__(self, prefix: str) -> None:
        self.schemas: dict[str, Schema] = {}
        self._prefix = prefix

    def add(self, name: str, schema: Schema) -> Schema:
        """Registers `schema` as `name`, and returns a reference to it."""
        titled = {"title": name, **schema}
        if self.schemas.setdefault(name, titled) != titled:
            raise ValueError(f"two different schemas are called {name}")
        return {"$ref": self._prefix + name}

    def add_request(self, kind: type[Request], name: str, description: str) -> Schema:
        """Registers the request type `kind` under its qualifier's `name`, since qualifiers may share a type."""
        return self.add(name, _RequestWriter(self).write_struct(kind) | {"description": description})

    def add_message(self, kind: Any) -> Schema:
        return _Writer(self).write(inspect.type_info(kind))


class _Writer:
    """Writes schemas for server messages."""

    suffix = ""

    def __init__(self, components: Components) -> None:
        self._components = components

    def write(self, kind: inspect.Type) -> Schema:
        match kind:
            case inspect.Metadata():
                return self.write(kind.type) | (kind.extra_json_schema or {})
            case inspect.UnionType():
                first, *others = [self.write(item) for item in kind.types if not isinstance(item, inspect.NoneType)]
                return {"oneOf": [first, *others]} if others else first
            case inspect.StructType():
                struct = _STRICT_SUBCLASSES.get(kind.cls, kind.cls)
                return self._components.add(struct.__name__ + self.suffix, self.write_struct(struct))
            case inspect.CollectionType():
                items = self.write(kind.item_type)
                return _drop_none(type="array", items=items, minItems=kind.min_length, maxItems=kind.max_length)
            case inspect.DictType():
                return {"type": "object", "additionalProperties": self.write(kind.value_type)}
            case inspect.LiteralType():
                return self._write_enum(kind.values)
            case inspect.IntType():
                return self._write_integer(kind)
        return _write_scalar(kind)

    def _write_integer(self, kind: inspect.IntType) -> Schema:
        bounds = _drop_none(minimum=kind.ge, maximum=kind.le)
        large = LARGE_INTEGER_SCHEMA if (kind.le or 0) > 2**53 else {}
        return {"type": "integer", "format": "int64", **bounds, **large}

    def _write_enum(self, values: tuple[Any, ...]) -> Schema:
        name = _ENUM_NAMES.get(frozenset(values))
        if name is not None:
            members = list(get_args(getattr(enums, name)))
            return self._components.add(name, {"description": GLOSSARY.words[name], "type": "string", "enum": members})
        first, *others = values
        return {"type": build_constant(first)["type"], "enum": list(values)} if others else build_constant(first)

    def write_struct(self, kind: type[Struct]) -> Schema:
        struct = inspect.type_info(kind)
        assert isinstance(struct, inspect.StructType)
        description = cleandoc(kind.__doc__ or kind.__mro__[1].__doc__ or "")
        fields = [field for field in struct.fields if not isinstance(field.type, inspect.NoneType)]
        properties = {field.encode_name: self._write_field(kind, field) for field in fields}
        required = [field.encode_name for field in fields if field.required]
        if struct.tag_field is not None and struct.tag is not None:
            tag = {"description": "Tells this kind of message from the others.", **build_constant(struct.tag)}
            properties, required = {struct.tag_field: tag, **properties}, [struct.tag_field, *required]
        build = _build_array if struct.array_like else build_object
        return build(description, properties, required)

    def _write_field(self, owner: type, field: inspect.Field) -> Schema:
        name = field.encode_name
        if name == "errorCode":
            return self._components.add("ErrorCode", _build_error_codes())
        schema = _CHOICES.get(name) or self.write(field.type)
        if "$ref" in schema:
            return schema  # draft 7 ignores the siblings of a reference
        schema = _name_inline_choice(schema, owner.__name__ + field.name.title().replace("_", ""))
        description = GLOSSARY.describe_field(name, map(_get_glossary_name, owner.__mro__))
        return schema | {"description": f"{description} {schema.get('description', '')}".strip()}


class _RequestWriter(_Writer):
    """Writes schemas for client requests, in which any number may be a string."""

    suffix = "Input"  # distinguishes a request's `Party` from a response's

    def _write_integer(self, kind: inspect.IntType) -> Schema:
        return {key: value for key, value in super()._write_integer(kind).items() if key != "format"} | _INTEGER_OR_TEXT


def _get_glossary_name(kind: type) -> str:
    """Returns the glossary key of `kind`. Requests get a suffix, since some share a name with their response."""
    return kind.__name__.removesuffix("Request") + "Request" if issubclass(kind, Request) else kind.__name__


def _write_scalar(kind: inspect.Type) -> Schema:
    match kind:
        case inspect.BoolType():
            return {"type": "boolean"}
        case inspect.StrType():
            pattern = kind.pattern and kind.pattern.replace(r"\A", "^").replace(r"\Z", "$")  # ECMAScript syntax
            return _drop_none(type="string", minLength=kind.min_length, maxLength=kind.max_length, pattern=pattern)
        case inspect.DecimalType() | inspect.FloatType():
            return {"description": "An exact decimal.", "type": "number", "format": "decimal"}
        case inspect.DateType():
            return {"type": "string", "format": "date", "pattern": r"^\d{4}-\d\d-\d\d$"}
        case inspect.DateTimeType():
            return {"type": "string", "format": "date-time", "pattern": wire.TO_THE_SECOND + r"\.\d{6}Z$"}
        case inspect.CustomType():
            return _SCALARS[kind.cls]
    raise TypeError(f"{kind} has no schema")


def _name_inline_choice(schema: Schema, name: str) -> Schema:
    if schema.get("type") == "array":
        return schema | {"items": _name_inline_choice(schema["items"], name)}
    return schema | {_INLINE_NAME: name} if "enum" in schema or "oneOf" in schema else schema


def _build_array(description: str, properties: dict[str, Schema], required: list[str]) -> Schema:
    """Builds a positional array. Generators drop item descriptions, so the array's description repeats them."""
    descriptions = [f"{index}. {item['description']}" for index, item in enumerate(properties.values(), 1)]
    return {
        "description": "\n".join([f"{description} It is an array:", "", *descriptions]),
        "type": "array",
        "items": list(properties.values()),
        "minItems": len(required),
        "maxItems": len(properties),
        "additionalItems": False,
    }


def _build_error_codes() -> Schema:
    descriptions = [GLOSSARY.errors[code.name] for code in Code]
    rows = [
        f"| {code.value} | {code.name} | {Rejection(code, '').error_type} | {description} |"
        for code, description in zip(Code, descriptions, strict=True)
    ]
    heading = ["Why something was refused.", "", "| Code | Name | `errorType` | Cause |", "|---|---|---|---|"]
    names = [code.name for code in Code]
    return {
        "description": "\n".join(heading + rows),
        "type": "integer",
        "enum": [code.value for code in Code],
        # Generators read enum member names from different keywords.
        "x-enum-varnames": names,
        "tsEnumNames": names,
    }


def _drop_none(**keywords: object) -> Schema:
    return {keyword: value for keyword, value in keywords.items() if value is not None}
