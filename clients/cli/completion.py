"""`--install-completion` and `--show-completion`."""

import os
import shlex
from pathlib import Path
from typing import Final

import click
from click.shell_completion import get_completion_class

from .errors import UsageError

# For each shell, the script's path and the start-up file that must load it, both relative to the home directory.
_PATHS: Final = {
    "bash": (".bash_completions/orderwire.sh", ".bashrc"),
    "zsh": (".zfunc/_orderwire", ".zshrc"),
    "fish": (".config/fish/completions/orderwire.fish", None),
}


def _get_shell_name() -> str:
    name = Path(os.environ.get("SHELL", "")).name
    if name not in _PATHS:
        raise UsageError(f"SHELL names {name!r}, and completion is available for {', '.join(_PATHS)}")
    return name


def generate_script(root: click.Command) -> str:
    """Returns the completion script of the `root` command for the shell in SHELL."""
    completion_class = get_completion_class(_get_shell_name())
    assert completion_class is not None
    return completion_class(root, {}, "orderwire", "_ORDERWIRE_COMPLETE").source()


def install_script(root: click.Command) -> str:
    """Writes the script to the home directory, has the shell load it, and returns a message for the user."""
    shell_name = _get_shell_name()
    script_name, startup_name = _PATHS[shell_name]
    script_path = Path.home() / script_name
    lines = ["autoload -Uz compinit; compinit"] if shell_name == "zsh" else []
    lines.append(f"source {shlex.quote(str(script_path))}")
    try:
        script_path.parent.mkdir(parents=True, exist_ok=True)
        script_path.write_text(generate_script(root), encoding="utf-8")
        if startup_name is not None:
            with (Path.home() / startup_name).open("a+b") as startup_file:
                startup_file.seek(0)
                if os.fsencode(script_path) not in startup_file.read():
                    startup_file.write(os.fsencode("\n".join(["", *lines, ""])))
    except OSError as error:
        raise click.FileError(error.filename or str(script_path), error.strerror) from None
    return f"Completion for {shell_name} is installed in {script_path}. It takes effect in a new terminal"
