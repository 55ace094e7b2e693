"""Parses a command line into a job. Parsing runs nothing, so the shell can run the same jobs on its connection."""

import dataclasses
import inspect
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from importlib import import_module
from typing import Any, Final, NamedTuple, TypeVar

import click

from .catalog import MODULES, SECTIONS, SUMMARIES
from .completion import generate_script, install_script
from .declarations import CommandParameter, reject_conflicting_values
from .errors import UsageError
from .options import ConnectionOptions

F = TypeVar("F", bound=Callable[..., Awaitable[None]])
HelpSections = dict[str, list[tuple[str, str]]]

_CONNECTION: Final = inspect.Parameter("connection", inspect.Parameter.KEYWORD_ONLY, annotation=ConnectionOptions)


class Invocation(NamedTuple):
    options: ConnectionOptions
    job: Callable[..., Awaitable[None]]
    """Takes a CommandContext."""


@dataclasses.dataclass
class _ParseResult:
    options: ConnectionOptions = dataclasses.field(default_factory=ConnectionOptions)
    job: Callable[..., Awaitable[None]] | None = None


class _Command(click.Command):
    """A command whose help has a list under each heading of `sections`, and then its `examples`."""

    def __init__(self, name: str, examples: Sequence[str] = (), **settings: Any) -> None:
        super().__init__(name, **settings)
        self.sections: HelpSections = {"Arguments": [], "Options": []}
        self._examples = examples

    def add_help_row(self, section: str, row: tuple[str, str]) -> None:
        self.sections.setdefault(section, []).append(row)

    def add_parameters(self, parameters: Sequence[inspect.Parameter]) -> None:
        for parameter in map(CommandParameter, _flatten_parameters(parameters)):
            self.params.append(parameter.build_click_parameter())
            self.add_help_row(parameter.section, parameter.format_help_row())

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        for heading, rows in self.sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
        if self._examples:
            with formatter.section("Examples"):
                formatter.write("".join(f"  orderwire {example}\n" for example in self._examples))
        self.format_epilog(ctx, formatter)


class CommandGroup(_Command, click.Group):
    """A command with subcommands."""


class _Root(CommandGroup):
    """Imports a command's module only when the command is named."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in MODULES:
            import_module(f".commands.{MODULES[cmd_name]}", __package__)
        return super().get_command(ctx, cmd_name)


def _flatten_parameters(parameters: Sequence[inspect.Parameter]) -> Iterator[inspect.Parameter]:
    """Replaces each parameter that is a dataclass with its fields."""
    for parameter in parameters:
        if dataclasses.is_dataclass(parameter.annotation):
            for field in dataclasses.fields(parameter.annotation):
                yield parameter.replace(name=field.name, default=field.default, annotation=field.type)
        else:
            yield parameter


def _get_argument(parameter: inspect.Parameter, values: dict[str, Any]) -> Any:
    """Takes the argument for `parameter` from the parsed `values`, building it if it is a dataclass."""
    annotation = parameter.annotation
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return annotation(**{field.name: values[field.name] for field in dataclasses.fields(annotation)})
    return values[parameter.name]


def _store_connection_options(**values: Any) -> None:
    """Merges the options in `values` with those that preceded the command's name."""
    context = click.get_current_context()
    options: ConnectionOptions = _get_argument(_CONNECTION, values)
    before, after = context.obj.options.to_dict(), options.to_dict()
    for option in context.command.params:
        if option.name in before and option.name in after:
            reject_conflicting_values(option.opts[0], [before[option.name], after[option.name]])
    context.obj.options = context.obj.options.merge(options)


def _add_action(root: _Root, flag: str, help: str, action: Callable[[], str]) -> None:
    """Adds a `flag` that prints the result of `action` and exits."""

    def run_action(context: click.Context, option: click.Parameter, is_given: bool) -> None:
        if is_given and not context.resilient_parsing:
            print(action())
            context.exit()

    root.params.append(click.Option([flag], is_flag=True, is_eager=True, expose_value=False, callback=run_action))
    root.add_help_row("Options", (flag, help))


def _format_version() -> str:
    from importlib.metadata import version

    return f"orderwire {version('orderwire')}"


def _build_root() -> _Root:
    root = _Root(
        "orderwire",
        callback=_store_connection_options,
        help="Trade on an Orderwire venue, watch it, operate it and load-test it. To see one at work: orderwire demo",
        epilog="Exit status: 0 done, 1 refused or unreachable, 2 wrong usage. "
        "The secret is read from ORDERWIRE_SECRET.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    root.add_help_row("Options", ("-h, --help", "Show this help, or a command's, and exit."))
    _add_action(root, "--version", "Show the version and exit.", _format_version)
    _add_action(root, "--install-completion", "Set up completion for your shell.", partial(install_script, root))
    _add_action(root, "--show-completion", "Print the completion script.", partial(generate_script, root))
    root.add_parameters([_CONNECTION])
    for section, entries in SECTIONS.items():
        root.sections[section] = [(name, summary) for name, _, summary in entries]
    return root


ROOT: Final = _build_root()


def parse(arguments: Sequence[str], defaults: ConnectionOptions) -> Invocation:
    """Parses `arguments`. Raises SystemExit if there is nothing to run: after help, or a usage error."""
    result = _ParseResult()
    try:
        ROOT.main(list(arguments), prog_name="orderwire", obj=result)
    except UsageError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    except SystemExit as exit:
        if exit.code:
            raise
    if result.job is None:
        raise SystemExit(0)
    return Invocation(defaults.merge(result.options), result.job)


def register_group(name: str) -> CommandGroup:
    """Registers the catalog's entry `name` as a command with subcommands."""
    group = CommandGroup(name, help=SUMMARIES[name])
    ROOT.add_command(group)
    return group


def command(
    name: str, *examples: str, group: CommandGroup | None = None, section: str = "Commands", **settings: Any
) -> Callable[[F], F]:
    """Registers `async def function(context, ...)`. A parameter that is a dataclass becomes one option per field.

    Its help is its summary in the catalog and its docstring. A command of a `group` has only the docstring, and is
    listed under `section`. `settings` go to `click.Command`.
    """

    def register(function: F) -> F:
        parameters = list(inspect.signature(function).parameters.values())[1:]

        def store_job(**values: Any) -> None:
            _store_connection_options(**values)
            arguments = {parameter.name: _get_argument(parameter, values) for parameter in parameters}
            click.get_current_context().obj.job = partial(function, **arguments)

        docstring = inspect.getdoc(function) or ""
        help = f"{SUMMARIES[name]}\n\n{docstring}" if group is None else docstring
        registered = _Command(name, examples, callback=store_job, help=help, **settings)
        registered.add_parameters([*parameters, _CONNECTION])
        (group or ROOT).add_command(registered)
        if group is not None:
            group.add_help_row(section, (name, docstring.partition("\n\n")[0]))
        return function

    return register
