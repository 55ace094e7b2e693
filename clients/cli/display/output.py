"""A command's output: sentences and tables for people, or JSON Lines for scripts.

Rich and orjson are imported on first use, since a command that prints one plain sentence needs neither.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from .text import to_text

if TYPE_CHECKING:
    from .terminal import Terminal


class Output:
    def __init__(self) -> None:
        self.json = False

    @cached_property
    def console(self) -> "Terminal":
        from .terminal import Terminal

        return Terminal()

    @cached_property
    def errors(self) -> "Terminal":
        from .terminal import Terminal

        return Terminal(stderr=True)

    def print_result(self, record: object, text: str, style: str = "") -> None:
        if self.json:
            self.print_json(record)
        else:
            self.print_line(text, style)

    def print_json(self, record: object) -> None:
        from .json_lines import format_json_line

        print(format_json_line(record), flush=True)

    def print_line(self, text: str, style: str = "") -> None:
        if style:
            self.console.print_line(text, style)
        else:
            print(to_text(text), flush=True)

    def print_error(self, text: str) -> None:
        self.errors.print_line(text, "red")

    def print_table(self, records: Iterable[object], rows: Sequence[Mapping[str, object]], empty_text: str) -> None:
        """Prints `records` as JSON, or else `rows`."""
        if self.json:
            for record in records:
                self.print_json(record)
        elif rows:
            self.console.print_table(rows)
        else:
            self.print_line(empty_text, "dim")
