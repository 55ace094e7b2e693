"""A request's fields, from a query, a form or JSON. Numbers stay text until they are parsed exactly."""

from typing import Final, TypeVar
from urllib.parse import unquote_plus

import msgspec

from ....protocol.decimals import parse_number, to_units
from ....protocol.errors import Code, Rejection, invalid_field, missing_fields
from ....protocol.instants import END_OF_TIME, parse_instant
from ....protocol.scalars import MAX_ID, Number

T = TypeVar("T")

_decode_json: Final = msgspec.json.Decoder(float_hook=str).decode
_FLAGS: Final = {"true": True, "false": False}


def parse_form(data: bytes) -> dict[str, object]:
    """Parses a URL-encoded form. A repeated name maps to a list."""
    fields: dict[str, object] = {}
    try:
        text = data.decode()
        is_escaped = "%" in text or "+" in text
        for pair in text.split("&"):
            if not pair:
                continue
            name, _, value = pair.partition("=")
            if is_escaped and ("%" in pair or "+" in pair):
                name, value = unquote_plus(name, errors="strict"), unquote_plus(value, errors="strict")
            if name not in fields:
                fields[name] = value
            elif isinstance(previous := fields[name], list):
                previous.append(value)
            else:
                fields[name] = [previous, value]
    except UnicodeDecodeError:
        raise Rejection(Code.WRONG_FIELD, "The parameters are not UTF-8") from None
    return fields


def parse_object(data: bytes | str) -> dict[str, object]:
    try:
        value = _decode_json(data)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise Rejection(Code.BAD_FRAME, "Not valid JSON") from None
    if not isinstance(value, dict):
        raise Rejection(Code.BAD_FRAME, "Not a JSON object")
    return value


class Params:
    """Typed access to `fields`. A getter returns None for an absent, null or empty field; `require` rejects that."""

    def __init__(self, fields: dict[str, object]) -> None:
        self.fields = fields

    def get_text(self, name: str) -> str | None:
        value = self.fields.get(name)
        if value is None or isinstance(value, str):
            return value or None
        if isinstance(value, bool):
            return "true" if value else "false"
        if isinstance(value, int):
            return str(value)
        raise invalid_field(name, "must be one value")

    def require_text(self, name: str) -> str:
        return require(name, self.get_text(name))

    def get_texts(self, name: str, max_count: int) -> list[str]:
        value = self.fields.get(name)
        items = value if isinstance(value, list) else [] if value is None else [value]
        if len(items) > max_count or not all(isinstance(item, str) for item in items):
            raise invalid_field(name, f"must be at most {max_count} texts")
        return [item for item in items if isinstance(item, str) and item]

    def get_number(self, name: str) -> Number | None:
        text = self.get_text(name)
        try:
            return None if text is None else parse_number(text)
        except ValueError as error:
            raise invalid_field(name, str(error)) from None

    def get_integer(self, name: str, minimum: int = 0, maximum: int = MAX_ID) -> int | None:
        number = self.get_number(name)
        if number is None:
            return None
        value = to_units(number, 0)
        if value is None or not minimum <= value <= maximum:
            raise invalid_field(name, f"must be an integer from {minimum} to {maximum}")
        return value

    def get_page_size(self, name: str, default: int, maximum: int) -> int:
        """Returns the field `name` as a page size: `default` if it is absent, and at most `maximum`."""
        return min(self.get_integer(name) or default, maximum)

    def get_time_ns(self, name: str, unit_ns: int) -> int | None:
        """Returns the field `name`, a count of `unit_ns` since the Unix epoch, in nanoseconds."""
        count = self.get_integer(name)
        return None if count is None else min(count * unit_ns, END_OF_TIME)

    def get_instant_ns(self, name: str) -> int | None:
        text = self.get_text(name)
        try:
            return None if text is None else max(0, min(parse_instant(text[:100]), END_OF_TIME))
        except (ValueError, OverflowError):
            raise invalid_field(name, "must be an ISO 8601 instant such as 2027-01-04T08:00:00Z") from None

    def get_flag(self, name: str) -> bool | None:
        return self.get_choice(name, _FLAGS)

    def get_choice(self, name: str, choices: dict[str, T]) -> T | None:
        """Returns the value in `choices` for the field `name`, which is matched case-insensitively."""
        word = self.get_text(name)
        if word is None:
            return None
        if word in choices:
            return choices[word]
        for choice, value in choices.items():
            if choice.lower() == word.lower():
                return value
        raise invalid_field(name, f"must be one of {', '.join(choices)}")


def require(name: str, value: T | None) -> T:
    if value is None:
        raise missing_fields(name)
    return value
