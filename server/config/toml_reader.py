"""Reads TOML tables key by key, so that every error names its key."""

import difflib
from collections.abc import Collection, Iterable
from datetime import date, datetime
from typing import TypeVar

from ...protocol.decimals import parse_number, to_units
from ...protocol.files.venue_file import ConfigError, FloatLiteral, fold_text
from ...protocol.instants import END_OF_TIME, from_datetime, parse_instant
from ...protocol.scalars import MAX_ID

T = TypeVar("T")
Choice = TypeVar("Choice", bound=str)


def format_suggestion(word: str, known: Iterable[str]) -> str:
    spellings = {fold_text(name): name for name in known}
    nearest = difflib.get_close_matches(fold_text(word[:100]), list(spellings), 1, 0.5)
    return f"; did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def _to_units(value: object, precision: int) -> int | None:
    """Returns None if `value` has over `precision` decimals. Raises ValueError unless it is a number, quoted or not."""
    if isinstance(value, FloatLiteral):
        value = value.text
    if not isinstance(value, str) and type(value) is not int:
        raise ValueError
    return to_units(parse_number(str(value).strip()), precision)


class TomlTable:
    """A TOML table with typed getters. Most return None for an absent key, which `require` turns into an error."""

    def __init__(self, values: object, path: str, known: Collection[str] | None) -> None:
        if not isinstance(values, dict):
            raise ConfigError(f"{path}: must be a table")
        self._values: dict[str, object] = values
        self._path = path
        for key in self._values:
            if known is not None and key not in known:
                raise self.build_error(key, "unknown key" + format_suggestion(key, known))

    def _format_path(self, key: str) -> str:
        printable = key if key.isprintable() else ascii(key)
        return f"{self._path}.{printable}" if self._path else printable

    def build_error(self, key: str, reason: str) -> ConfigError:
        return ConfigError(f"{self._format_path(key)}: {reason}")

    def get_keys(self) -> list[str]:
        return list(self._values)

    def has(self, key: str) -> bool:
        return key in self._values

    def require(self, key: str, value: T | None) -> T:
        if value is None:
            raise self.build_error(key, "is required")
        return value

    def forbid(self, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            if key in self._values:
                raise self.build_error(key, reason)

    def get_table(self, key: str, known: Collection[str] | None) -> "TomlTable":
        return TomlTable(self._values.get(key, {}), self._format_path(key), known)

    def get_tables(self, key: str, known: Collection[str]) -> list["TomlTable"]:
        items = self._values.get(key, [])
        if not isinstance(items, list):
            raise self.build_error(key, "must be a list of tables" + ("" if self._path else f", each headed [[{key}]]"))
        return [TomlTable(item, f"{self._format_path(key)}[{index}]", known) for index, item in enumerate(items)]

    def get_value(self, key: str) -> object:
        return self._values.get(key)

    def get_text(self, key: str, max_length: int = 1000) -> str | None:
        value = self._values.get(key)
        if value is not None and (not isinstance(value, str) or not 1 <= len(value) <= max_length):
            raise self.build_error(key, f"must be text of 1 to {max_length} characters")
        return value

    def get_name(self, key: str, max_length: int) -> str:
        value = self.require(key, self.get_text(key, max_length))
        if not value.isprintable():
            raise self.build_error(key, "must hold only printable characters")
        return value

    def get_flag(self, key: str, default: bool) -> bool:
        value = self._values.get(key, default)
        if isinstance(value, str):
            value = {"true": True, "false": False}.get(fold_text(value))
        if not isinstance(value, bool):
            raise self.build_error(key, "must be true or false")
        return value

    def get_integer(self, key: str, minimum: int, maximum: int = MAX_ID) -> int | None:
        value = self._values.get(key)
        if value is None:
            return None
        try:
            number = _to_units(value, 0)
        except ValueError:
            number = None
        if number is None or not minimum <= number <= maximum:
            bounds = f"from {minimum} to {maximum}" if maximum < MAX_ID else f"from {minimum} to 2^63-1"
            raise self.build_error(key, f"must be an integer {bounds}")
        return number

    def get_choice(self, key: str, choices: Collection[Choice]) -> Choice | None:
        return self._match_choice(key, self._values[key], choices) if key in self._values else None

    def get_choices(self, key: str, choices: Collection[Choice]) -> list[Choice] | None:
        items = self.get_list(key)
        return None if items is None else [self._match_choice(key, item, choices) for item in items]

    def _match_choice(self, key: str, value: object, choices: Collection[Choice]) -> Choice:
        for choice in choices:
            if choice == value:
                return choice
        if not isinstance(value, str):
            raise self.build_error(key, "must be text")
        normalized = fold_text(value)
        matches = [choice for choice in choices if fold_text(choice) == normalized]
        if len(matches) == 1:
            return matches[0]
        expected = f"one of {', '.join(choices)}" if 0 < len(choices) <= 10 else "defined in this file"
        raise self.build_error(key, f"{value[:100]!r} is not {expected}{format_suggestion(value, choices)}")

    def get_list(self, key: str) -> list[object] | None:
        value = self._values.get(key)
        if value is not None and not isinstance(value, list):
            raise self.build_error(key, "must be a list")
        return value

    def get_units(self, key: str, precision: int, minimum: int | None = 1, maximum: int | None = None) -> int | None:
        """Returns the decimal at `key` in units of 10^-`precision`. `minimum` and `maximum` are in the same units."""
        value = self._values.get(key)
        if value is None:
            return None
        try:
            units = _to_units(value, precision)
        except ValueError:
            raise self.build_error(key, "must be a decimal number") from None
        if units is None:
            raise self.build_error(key, f"has more than {precision} decimals")
        if minimum is not None and units < minimum:
            raise self.build_error(key, {0: "must not be negative", 1: "must be positive"}.get(minimum, "is too low"))
        if maximum is not None and units > maximum:
            raise self.build_error(key, "is too high")
        return units

    def get_instant_ns(self, key: str) -> int | None:
        value = self._values.get(key)
        if value is None:
            return None
        try:
            if isinstance(value, datetime):
                instant = from_datetime(value)
            elif isinstance(value, date | str):
                instant = parse_instant(str(value).strip())
            else:
                raise ValueError
        except ValueError:
            raise self.build_error(key, "must be an instant such as 2027-01-04T08:00:00Z") from None
        if not 0 <= instant < END_OF_TIME:
            raise self.build_error(key, "must be in the years 1970 to 2199")
        return instant
