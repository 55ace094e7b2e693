"""The shell's prompt: line editing, history and completion."""

import os
from collections.abc import AsyncGenerator, Iterator
from contextlib import suppress
from pathlib import Path

import click
from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.patch_stdout import patch_stdout

from ... import Client, Refused
from ..app import ROOT
from ..display.text import to_text
from .raw import QUALIFIERS, STREAMS


async def read_prompt_lines(client: Client, name: str) -> AsyncGenerator[str, None]:
    symbols: list[str] = []
    with suppress(Refused):
        symbols = [instrument.symbol for instrument in await client.instruments()]
    session: PromptSession[str] = PromptSession(
        f"{to_text(name)}> ",
        history=_open_history(),
        completer=CommandCompleter(symbols),
        auto_suggest=AutoSuggestFromHistory(),
        complete_while_typing=False,
    )
    while True:
        try:
            with patch_stdout(raw=True):
                line = await session.prompt_async(handle_sigint=False)
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        yield line


def _open_history() -> History:
    try:
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "orderwire", "history")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


class CommandCompleter(Completer):
    def __init__(self, symbols: list[str]) -> None:
        self._symbols = symbols

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        *before, prefix = document.text_before_cursor.split(" ")
        for word in self._get_candidates([word for word in before if word and word != "help"], prefix):
            if word.lower().startswith(prefix.lower()):
                yield Completion(word, -len(prefix))

    def _get_candidates(self, before: list[str], prefix: str) -> list[str]:
        command: click.Command = ROOT
        context = click.Context(ROOT)
        for word in before:
            if isinstance(command, click.Group):
                command = command.get_command(context, word) or command
        if isinstance(command, click.Group):
            names = [name for name in command.list_commands(context) if name != "shell"]
            return names if before else [*names, "help", "exit"]
        if prefix.startswith("-"):
            return [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        if before == ["stream"]:
            return list(STREAMS)
        return QUALIFIERS if before == ["call"] else self._symbols
