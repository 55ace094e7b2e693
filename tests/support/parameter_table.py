"""The table of parameters on an adapter's page of the manual."""

import re
from pathlib import Path

from orderwire.server.adapters.emulation.parameter_spec import ParameterSpec

DOCS_DIRECTORY = Path(__file__).parents[2] / "docs"
HEADER = "| Request | Applied | No effect |"


def read_parameter_table(page_name):
    """Returns a `ParameterSpec` for each request name in the page's tables that start with `HEADER`.

    Every `code span` of the first cell is a request name, and every one of the other two cells is a parameter name.
    """
    specs = {}
    for section in (DOCS_DIRECTORY / page_name).read_text().split(HEADER)[1:]:
        for row in section.split("\n\n")[0].strip().splitlines()[1:]:
            names, applied, without_effect = (re.findall("`([^`]+)`", cell) for cell in row.split("|")[1:-1])
            for name in names:
                assert name not in specs, f"{name} has two rows"
                specs[name] = ParameterSpec(frozenset(applied), frozenset(without_effect))
    return specs
