"""CSV for spreadsheets."""

import csv
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, TextIO

import msgspec

from ....protocol.files.cells import escape_formula
from .text import to_text


class CsvWriter:
    def __init__(self, columns: Sequence[str], file: TextIO | None = None) -> None:
        self._columns = columns
        self._writer = csv.writer(file or sys.stdout, lineterminator="\n")
        self._writer.writerow(columns)

    def write(self, record: Mapping[str, Any]) -> None:
        self._writer.writerow(_format_cell(record.get(column)) for column in self._columns)


def to_wire_fields(message: msgspec.Struct) -> dict[str, Any]:
    """Returns the fields of `message` by wire name, including the defaults that its JSON omits."""
    values = msgspec.to_builtins(msgspec.structs.astuple(message), builtin_types=(Decimal,))
    return dict(zip(message.__struct_encode_fields__, values, strict=True))


def _format_cell(value: object) -> str:
    """Formats `value`, escaping strings so that a spreadsheet doesn't evaluate them."""
    if not isinstance(value, str):
        return to_text(value)
    return escape_formula("\n".join(to_text(line) for line in value.split("\n")))
