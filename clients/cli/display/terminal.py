"""Colours and tables, drawn by Rich."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Final

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .text import SIDE_STYLES, to_text

_UNLIMITED_WIDTH: Final = 10_000


class Terminal(Console):
    """A console that never interprets text as markup."""

    def __init__(self, *, stderr: bool = False, width: int | None = None) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, stderr=stderr, width=width)

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit immediately, with a different status

    def print_line(self, text: str, style: str) -> None:
        self.print(Text(to_text(text), style), soft_wrap=True)

    def print_table(self, rows: Sequence[Mapping[str, object]]) -> None:
        """Prints `rows`, omitting the columns that are empty in every row."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        for name in columns:
            is_numeric = any(type(row[name]) in (int, Decimal) for row in rows)
            table.add_column(Text(to_text(name)), justify="right" if is_numeric else "left", overflow="fold")
        for row in rows:
            table.add_row(*(_render_cell(row[name]) for name in columns))
        console = self if self.is_terminal else Terminal(width=_UNLIMITED_WIDTH)
        console.print(table)


def _render_cell(value: object) -> Text:
    text = to_text(value)
    return Text(text, SIDE_STYLES.get(text, ""))
