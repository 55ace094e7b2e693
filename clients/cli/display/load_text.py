"""Prints a load run, or a comparison of two, in the terminal."""

from collections.abc import Sequence

from ...load.reporting import text
from ...load.reporting.comparison import Comparison
from ...load.reporting.saved import SavedRun
from .output import Output
from .text import format_count


def print_run(out: Output, saved: SavedRun) -> None:
    summary = saved.summary
    out.print_line(text.format_outline(summary))
    if summary.ramp is None:
        out.print_line(text.format_throughput(summary), "bold")
    else:
        _print_tables(out, text.build_step_rows(summary.ramp))
        out.print_line(text.format_ramp_result(summary.ramp), "bold")
        out.print_line(f"In {text.format_main_step(summary.ramp)}, {text.format_throughput(summary)}")
    tables = (text.build_latency_rows(summary), text.build_kind_rows(summary), text.build_symbol_rows(summary))
    _print_tables(out, *tables)
    if any(text.DASH in row.values() for rows in tables for row in rows):
        out.print_line(text.TOO_FEW_SAMPLES, "dim")
    if note := text.get_depth_sample_note(summary):
        out.print_line(note, "dim")
    out.print_line(text.format_rejections(summary))
    for warning in text.list_warnings(saved):
        out.print_line(warning, "yellow")
    out.print_line(text.format_generator(summary), "yellow" if summary.generator.was_the_limit else "")
    if summary.readers is not None:
        out.print_line(text.format_readers(summary.readers), "yellow" if summary.readers.were_the_limit else "")
    audit = summary.audit
    out.print_line(text.format_audit(audit), "green" if audit.clean else "bold red")
    for problem in audit.problems:
        out.print_line(f"  {problem}")
    if audit.left_open:
        out.print_line(f"Left in the book: {format_count(audit.left_open, 'order')}", "bold red")


def print_comparison(out: Output, comparison: Comparison) -> None:
    out.print_line(f"Before: {comparison.before}. After: {comparison.after}")
    out.print_line(comparison.describe_plans(), "bold yellow" if len(comparison.differences) > 1 else "bold")
    _print_tables(out, comparison.build_difference_rows(), comparison.build_change_rows())
    for warning in comparison.cautions:
        out.print_line(warning, "yellow")


def _print_tables(out: Output, *tables: Sequence[text.Row]) -> None:
    for rows in filter(None, tables):
        out.print_line("")
        out.print_table((), rows, "")
    out.print_line("")
