"""Every page is in the index, has valid links, and gives the name of each error code."""

import re
from pathlib import Path

import pytest

from orderwire.protocol.errors import Code

ROOT = Path(__file__).resolve().parents[2]
INDEX = ROOT / "docs" / "README.md"
EXAMPLES = [page for page in ROOT.glob("examples/**/*.md") if "node_modules" not in page.parts]
PAGES = sorted([ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md"), *EXAMPLES])
for_every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))

# The manual writes quantities with a thousands separator or as code, so a bare four-digit number is an error code.
# Smaller codes are ambiguous, and match only after "code" or "gets".
ERROR_NUMBER = re.compile(
    r"""(?: HTTP | [Cc]lose\s+code | [Tt]ag ) \s+ \d+
    | (?: \b(?:[Cc]ode|gets?)\s+ | (?<![\w.,/-]) (?=\d{4}|429) ) (?P<number>\d+) (?![\w%-]|[.,]\d)""",
    re.VERBOSE,
)


def read_prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def iter_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read_prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def read_anchors(page):
    headings = re.findall(r"^#+ (.*)", read_prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def find_unnamed_errors(text):
    """Yields each error code in `text` that lacks its name directly before or after it."""
    text = re.sub(r"`[^`]*`", lambda span: span[0] if re.fullmatch("`[A-Z_]+`", span[0]) else "`…`", text)
    names = {str(code.value): code.name for code in Code}
    for match in ERROR_NUMBER.finditer(text):
        number = match["number"]
        if number in names:
            before, after = text[: match.start("number")].rstrip("( \n"), text[match.end() :].lstrip("(| \n")
            if not (before.endswith(f"`{names[number]}`") or after.startswith(f"`{names[number]}`")):
                yield f"{number} `{names[number]}`"


def test_the_index_lists_every_page():
    assert set(PAGES) - {path for path, _ in iter_links(INDEX)} == {INDEX, ROOT / "README.md"}


@for_every_page
def test_every_link_resolves(page):
    for path, anchor in iter_links(page):
        assert path.exists() and (not anchor or anchor in read_anchors(path)), f"{path}#{anchor}"


@for_every_page
def test_every_error_has_its_name_beside_its_number(page):
    assert list(find_unnamed_errors(read_prose(page))) == []


@pytest.mark.parametrize("text", ["It gets 1002.", "(1002 `HALTED`)", "with code 1, and", "after a 429, it"])
def test_missing_or_wrong_error_name_is_detected(text):
    assert len(list(find_unnamed_errors(text))) == 1
