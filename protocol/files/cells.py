"""Recognizes cells that hold no data, and escapes text that a spreadsheet would evaluate."""

import re
from typing import Final

SEPARATORS: Final = ",;\t|"
MAX_TITLE_LINES: Final = 50
TOTAL: Final = re.compile(r"((grand |sub-? ?)?totals?|sum|summe|gesamt):?", re.IGNORECASE)
NO_VALUE: Final = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|#+)|n/a|nan|null|none|-", re.IGNORECASE)
FORMULA_PREFIXES: Final = ("=", "+", "-", "@")


def escape_formula(text: str) -> str:
    """Prefixes `text` with an apostrophe if a spreadsheet would evaluate it as a formula."""
    return "'" + text if text.lstrip().startswith(FORMULA_PREFIXES) else text
