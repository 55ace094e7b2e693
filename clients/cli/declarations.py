"""Declares a command's parameters in its annotations, and builds Click's parameters from them."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Any, Final, get_args, get_origin

import click

from .errors import UsageError

_DEFAULT_METAVARS: Final[dict[object, str]] = {str: "TEXT", int: "INTEGER", Path: "PATH"}


class Declaration:
    """The metadata in `Annotated[type, declaration]`.

    `parser` converts the text. Only `str`, `Path`, `bool` and `int` need none, and an `int` lies within `min` and
    `max`. Shell completion offers the `completions`, and `--help` lists the parameter under the heading `section`.
    """

    def __init__(
        self,
        *flags: str,
        help: str,
        metavar: str | None = None,
        parser: Callable[[str], object] | None = None,
        min: int | None = None,
        max: int | None = None,
        completions: Sequence[str] = (),
        section: str | None = None,
    ) -> None:
        self.flags = flags
        self.help = help
        self.metavar = metavar
        self.parser = parser
        self.min = min
        self.max = max
        self.completions = completions
        self.section = section


class Option(Declaration):
    """An option. Without `flags` it is named after its parameter, and a `bool` then also has a `--no-` form."""


class Argument(Declaration):
    """A positional argument."""


class CommandParameter:
    """One annotated parameter of a command's function."""

    def __init__(self, parameter: inspect.Parameter) -> None:
        value_type, declaration = get_args(parameter.annotation)
        if isinstance(value_type, UnionType):
            value_type = get_args(value_type)[0]
        self.name = parameter.name
        self._declaration: Declaration = declaration
        self._is_list = get_origin(value_type) is list
        self._item_type = get_args(value_type)[0] if self._is_list else value_type
        self._is_required = parameter.default is inspect.Parameter.empty
        self._default = None if self._is_required else parameter.default
        self._is_argument = isinstance(declaration, Argument)
        self._metavar = self._declaration.metavar or _DEFAULT_METAVARS.get(self._item_type)
        word = self.name.replace("_", "-")
        self._flags = self._declaration.flags or (f"--{word}/--no-{word}" if value_type is bool else f"--{word}",)
        self.section = self._declaration.section or ("Arguments" if self._is_argument else "Options")

    def build_click_parameter(self) -> click.Parameter:
        if self._item_type is bool:
            return click.Option([self.name, *self._flags], is_flag=True, default=self._default)
        completions = self._declaration.completions
        settings: dict[str, Any] = {
            "type": self._build_click_type(),
            "required": self._is_required,
            "callback": self._get_value,
            "shell_complete": partial(_filter_completions, completions) if completions else None,
        }
        if self._is_argument:
            metavar = self._metavar if self._is_required else f"[{self._metavar}]"
            return click.Argument([self.name], metavar=metavar, nargs=-1 if self._is_list else 1, **settings)
        # Every option collects all its values, because Click would otherwise keep the last of them silently.
        return click.Option([self.name, *self._flags], multiple=True, **settings)

    def format_help_row(self) -> tuple[str, str]:
        declaration = self._declaration
        remarks = []
        if declaration.min is not None:
            remarks.append(f"{declaration.min} " + ("or more" if declaration.max is None else f"to {declaration.max}"))
        if self._default is not None and self._default is not False:
            remarks.append(f"default: {self._default}")
        text = f"{declaration.help} [{'; '.join(remarks)}]" if remarks else declaration.help
        if self._is_argument:
            return str(self._metavar), text
        return " ".join(filter(None, (", ".join(self._flags), self._metavar))), text

    def _build_click_type(self) -> object:
        declaration = self._declaration
        if declaration.parser is not None:
            return declaration.parser
        if self._item_type is Path:
            return click.Path(path_type=Path, readable=False)
        return click.IntRange(declaration.min, declaration.max) if self._item_type is int else str

    def _get_value(self, context: click.Context, parameter: click.Parameter, parsed: Any) -> object:
        """Returns what the function receives for the values that Click has `parsed`."""
        if self._is_list:
            return list(parsed) or self._default
        if self._is_argument:
            return self._default if parsed is None else parsed
        if not context.resilient_parsing:
            reject_conflicting_values(self._flags[0], parsed)
        return parsed[0] if parsed else self._default


def _filter_completions(words: Sequence[str], context: click.Context, parameter: object, prefix: str) -> list[str]:
    return [word for word in words if word.startswith(prefix)]


def reject_conflicting_values(flag: str, values: Sequence[object]) -> None:
    """Raises UsageError unless all `values` that were given for `flag` are equal."""
    texts = dict.fromkeys(",".join(value) if isinstance(value, list) else str(value) for value in values)
    if len(texts) > 1:
        raise UsageError(f"Give {flag} once; it was given as {' and as '.join(map(repr, texts))}")
