"""Parses a message body into named fields."""

from __future__ import annotations

from typing import Any, Final

from .....protocol.scalars import Number
from .fields import DATA_TAGS, FIELDS, RejectReason, format_label
from .layouts import HEADER, INTERNAL_TAGS, NEUTRAL_VALUES, REQUESTS, SESSION_MESSAGES, Layout
from .values import SOH, parse_decimal, parse_timestamp, parse_uint

MAX_VALUE_LENGTH: Final = 256  # responses echo some values, and the journal stores responses
_MAX_HEADER_FIELDS: Final = 100
_FREE_TEXT: Final = frozenset({"Text", "Password"})
_ENVELOPE: Final = frozenset({"BeginString", "BodyLength", "MsgType"})
_ENVELOPE_TAGS: Final = frozenset({"8", "9", "10", "35"})
_FLAGS: Final[dict[str, Any]] = {"Y": True, "N": False}


class MalformedMessage(Exception):
    """An error that becomes a Reject. `text` never includes a field's value, which may be a secret."""

    def __init__(self, reason: RejectReason, tag: int | None, text: str) -> None:
        super().__init__(text)
        self.reason = reason
        self.tag = tag
        self.text = text


def invalid_tag(reason: RejectReason, name: str, detail: str) -> MalformedMessage:
    return MalformedMessage(reason, FIELDS[name].tag, f"{format_label(name)} {detail}")


def missing_tag(name: str) -> MalformedMessage:
    return invalid_tag(RejectReason.REQUIRED_TAG_MISSING, name, "is required")


def _invalid_format(name: str, expected: str) -> MalformedMessage:
    return invalid_tag(RejectReason.INCORRECT_DATA_FORMAT_FOR_VALUE, name, f"must be {expected}")


class Fields:
    """The fields of a message or a group entry. The getters raise `MalformedMessage` for an invalid or absent field."""

    def __init__(self) -> None:
        self.values: dict[str, str] = {}
        self.groups: dict[str, list[Fields]] | None = None

    def get_text(self, name: str) -> str:
        value = self.values.get(name)
        if value is None:
            raise missing_tag(name)
        return value

    def get_uint(self, name: str) -> int:
        number = parse_uint(self.get_text(name))
        if number < 0:
            raise _invalid_format(name, "an integer from 0 to 2^63-1")
        return number

    def get_int(self, name: str) -> int:
        text = self.get_text(name)
        magnitude = parse_uint(text.removeprefix("-"))
        if magnitude < 0:
            raise _invalid_format(name, "an integer")
        return -magnitude if text.startswith("-") else magnitude

    def get_decimal(self, name: str) -> Number:
        try:
            return parse_decimal(self.get_text(name))
        except ValueError:
            raise _invalid_format(name, "a decimal number such as 100.25") from None

    def get_timestamp(self, name: str) -> int:
        try:
            return parse_timestamp(self.get_text(name))
        except ValueError:
            raise _invalid_format(name, "a UTC time such as 20270104-08:00:00.000") from None

    def get_date(self, name: str) -> str:
        """Returns field `name` as YYYY-MM-DD."""
        text = self.get_text(name)
        try:
            parse_timestamp(f"{text}-00:00:00")
        except ValueError:
            raise _invalid_format(name, "a day such as 20270104") from None
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"

    def get_choice(self, name: str, choices: dict[str, Any]) -> Any:
        choice = choices.get(self.get_text(name))
        if choice is None:
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, name, f"must be one of {', '.join(choices)}")
        return choice

    def get_flag(self, name: str) -> bool:
        """Returns the boolean field `name`, or False if it is absent."""
        return name in self.values and bool(self.get_choice(name, _FLAGS))

    def get_group(self, name: str) -> list[Fields]:
        return [] if self.groups is None else self.groups.get(name, [])


class Message(Fields):
    def __init__(self, msg_type: str) -> None:
        super().__init__()
        self.msg_type = msg_type
        self.error: MalformedMessage | None = None

    def should_parse_field(self, position: int) -> bool:
        """Returns whether to parse on. An invalid message needs its header, since it consumes a sequence number."""
        return self.error is None or position < _MAX_HEADER_FIELDS

    def record_error(self, error: MalformedMessage) -> None:
        if self.error is None:
            self.error = error


class _IndexedLayout:
    """A `Layout`, indexed by tag for the parser."""

    def __init__(self, layout: Layout, required_header: list[str]) -> None:
        self.name: str = layout.name
        self.names: dict[str, str] = {}  # fields that accept any value
        self.restricted: dict[str, str] = {}  # fields that accept only their `NEUTRAL_VALUES`
        self.groups: dict[str, _IndexedLayout] = {}
        for name, tag in layout.tags.items():
            if name in layout.groups:
                self.groups[tag] = _IndexedLayout(layout.groups[name], [])
            elif name in layout.ignored and name in NEUTRAL_VALUES:
                self.restricted[tag] = name
            elif name not in _ENVELOPE and tag not in DATA_TAGS:
                self.names[tag] = name
        self.members: dict[str, str] = {tag: group.name for group in self.groups.values() for tag in group.tags}
        self.tags: set[str] = {*layout.tags.values(), *self.members}
        self.required: list[str] = [name for name in required_header + layout.required if name not in _ENVELOPE]
        self.first = layout.names[0] if layout.names else ""


_HEADER_NAMES: Final = _IndexedLayout(HEADER, []).names
_LAYOUTS: Final = {
    msg_type: _IndexedLayout(layout, HEADER.required) for msg_type, layout in (SESSION_MESSAGES | REQUESTS).items()
}
_UNKNOWN_LAYOUT: Final = _IndexedLayout(Layout("Unknown", ""), HEADER.required)


def parse_message(body: bytes) -> Message:
    """Parses `body` by the layout of its type. For an unsupported type, parses only the header."""
    text = body.decode("utf-8", "surrogateescape")
    parts = text.split(SOH)
    message = Message(parts[0][3:])
    layout = _LAYOUTS.get(message.msg_type, _UNKNOWN_LAYOUT)
    names, values, is_ascii = _HEADER_NAMES, message.values, text.isascii()
    position = 1
    while position < len(parts) and message.should_parse_field(position):
        tag, _equals, value = parts[position].partition("=")
        position += 1
        name = names.get(tag)
        if name is None and names is _HEADER_NAMES and tag in layout.tags:
            names = layout.names
            name = names.get(tag)
        if name is None:
            position = _parse_special_field(message, layout, parts, position)
        elif is_ascii and 0 < len(value) <= MAX_VALUE_LENGTH and name not in values:
            values[name] = value
        else:
            _store_value(message, values, name, value)
    _check_required(message, values, layout)
    return message


def _check_required(message: Message, values: dict[str, str], layout: _IndexedLayout) -> None:
    for name in layout.required:
        if name not in values:
            message.record_error(missing_tag(name))
            return


def _store_value(message: Message, values: dict[str, str], name: str, value: str) -> None:
    if name in values:
        message.record_error(invalid_tag(RejectReason.TAG_APPEARS_MORE_THAN_ONCE, name, "appears more than once"))
    elif not value:
        message.record_error(invalid_tag(RejectReason.TAG_SPECIFIED_WITHOUT_A_VALUE, name, "has no value"))
    elif name in _FREE_TEXT:
        values[name] = value
    elif len(value) > MAX_VALUE_LENGTH:
        detail = f"is longer than {MAX_VALUE_LENGTH} characters"
        message.record_error(invalid_tag(RejectReason.VALUE_IS_INCORRECT, name, detail))
    elif not value.isascii() and not _is_utf8(value):
        message.record_error(_invalid_format(name, "UTF-8"))
    else:
        values[name] = value


def _is_utf8(value: str) -> bool:
    try:
        value.encode()
    except UnicodeEncodeError:
        return False
    return True


def _parse_special_field(message: Message, layout: _IndexedLayout, parts: list[str], position: int) -> int:
    """Handles `parts[position - 1]`, which is not a plain field of the message. Returns the next position."""
    tag, _equals, value = parts[position - 1].partition("=")
    if tag in layout.groups:
        return _parse_group(message, layout, message, layout.groups[tag], parts, position)
    if tag in layout.restricted:
        _store_neutral_value(message, layout.restricted[tag], value)
    elif tag in layout.members:
        detail = f"Tag {tag} belongs in the group {format_label(layout.members[tag])}"
        message.record_error(MalformedMessage(RejectReason.REPEATING_GROUP_FIELDS_OUT_OF_ORDER, int(tag), detail))
    elif tag in _HEADER_NAMES:
        name = _HEADER_NAMES[tag]
        _store_value(message, message.values, name, value)
        detail = "belongs in the header, before the fields of the body"
        message.record_error(invalid_tag(RejectReason.TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER, name, detail))
    elif tag in _ENVELOPE_TAGS:
        detail = f"Tag {tag} appears more than once"
        message.record_error(MalformedMessage(RejectReason.TAG_APPEARS_MORE_THAN_ONCE, int(tag), detail))
    elif tag not in layout.tags:
        _check_unlisted_tag(message, layout, tag, value)
    return _skip_raw_data(message, tag, parse_uint(value), parts, position) if tag in DATA_TAGS else position


def _store_neutral_value(message: Message, name: str, value: str) -> None:
    _store_value(message, message.values, name, value)
    if value not in NEUTRAL_VALUES[name]:
        detail = f"is supported here only with the value {' or '.join(NEUTRAL_VALUES[name])}"
        message.record_error(invalid_tag(RejectReason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, name, detail))


def _check_unlisted_tag(message: Message, layout: _IndexedLayout, tag: str, value: str) -> None:
    number = parse_uint(tag)
    if number <= 0 or len(tag) > 9 or tag.startswith("0"):
        message.record_error(MalformedMessage(RejectReason.INVALID_TAG_NUMBER, None, "A tag is not a positive integer"))
    elif not value:
        detail = f"Tag {tag} has no value"
        message.record_error(MalformedMessage(RejectReason.TAG_SPECIFIED_WITHOUT_A_VALUE, number, detail))
    elif layout is not _UNKNOWN_LAYOUT and number not in INTERNAL_TAGS:
        detail = f"Tag {tag} is not supported in {layout.name}"
        message.record_error(MalformedMessage(RejectReason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, number, detail))


def _skip_raw_data(message: Message, length_tag: str, size: int, parts: list[str], position: int) -> int:
    """Returns the position after `size` bytes of raw data, which may contain separators."""
    prefix = f"{DATA_TAGS[length_tag]}="
    if size >= 0 and position < len(parts) and parts[position].startswith(prefix):
        remaining = len(prefix) + size + 1
        while remaining > 0 and position < len(parts):
            remaining -= len(parts[position].encode("utf-8", "surrogateescape")) + 1
            position += 1
        if remaining == 0:
            return position
    detail = f"Tag {length_tag} is not the length of a field {DATA_TAGS[length_tag]} that follows it"
    message.record_error(MalformedMessage(RejectReason.VALUE_IS_INCORRECT, int(length_tag), detail))
    return position


def _parse_group(
    message: Message, layout: _IndexedLayout, parent: Fields, group: _IndexedLayout, parts: list[str], position: int
) -> int:
    """Parses the entries of `group`, whose count precedes `position`, into `parent`. Returns the next position."""
    entries: list[Fields] = []
    count_text = parts[position - 1].partition("=")[2]
    _store_value(message, parent.values, group.name, count_text)
    while position < len(parts) and message.should_parse_field(position):
        tag, _equals, value = parts[position].partition("=")
        name = group.names.get(tag)
        if entries and tag in group.groups:
            position = _parse_group(message, layout, entries[-1], group.groups[tag], parts, position + 1)
            continue
        if name is None:
            if tag in layout.tags or tag in _HEADER_NAMES or tag in DATA_TAGS or tag in _ENVELOPE_TAGS:
                break
            _check_unlisted_tag(message, layout, tag, value)
        elif name != group.first and (not entries or name in entries[-1].values):
            group_label, first_label = format_label(group.name), format_label(group.first)
            detail = f"is out of place: each entry of {group_label} begins with {first_label}"
            message.record_error(invalid_tag(RejectReason.REPEATING_GROUP_FIELDS_OUT_OF_ORDER, name, detail))
        else:
            if name == group.first:
                entries.append(Fields())
            _store_value(message, entries[-1].values, name, value)
        position += 1
    if parse_uint(count_text) != len(entries):
        detail = f"is not the number of its entries, which is {len(entries)}"
        message.record_error(invalid_tag(RejectReason.INCORRECT_NUMINGROUP_COUNT, group.name, detail))
    for entry in entries:
        if message.error is None:
            _check_required(message, entry.values, group)
    if parent.groups is None:
        parent.groups = {}
    parent.groups[group.name] = entries
    return position
