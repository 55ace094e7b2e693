"""A transient progress bar that is shown only in a terminal."""

from contextlib import AbstractContextManager, nullcontext

from rich.console import Console
from rich.progress import Progress, ProgressColumn


def create_progress_bar(console: Console, *columns: str | ProgressColumn) -> AbstractContextManager[Progress]:
    """Creates a bar that starts only in a terminal, since older Rich prints an empty line even for a disabled bar."""
    bar = Progress(*columns, console=console, transient=True)
    return bar if console.is_terminal else nullcontext(bar)
