"""Validates `--plot`. Plotting needs matplotlib, which the `plot` extra installs."""

from pathlib import Path

from .errors import UsageError


def check_plot_path(path: Path) -> None:
    """Raises UsageError if no plot can be written to `path`, so that a command fails before doing its work."""
    try:
        from ..load.reporting.plot import get_supported_formats
    except ImportError:
        raise UsageError("--plot needs matplotlib: run `pip install matplotlib`") from None
    if path.suffix[1:].lower() not in get_supported_formats():
        raise UsageError(f"--plot can't write {path}: end its name in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise UsageError(f"--plot can't write {path}: there is no directory {path.parent}")
