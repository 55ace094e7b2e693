"""HTML and SVG as a tree, so that text can never become markup."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Final
from xml.etree.ElementTree import Element, tostring

Child = Element | str | None

# The page runs no script and loads no resource, and this policy enforces that.
_POLICY: Final = "default-src 'none'; style-src 'unsafe-inline'"


def tag(name: str, /, *children: Child, **attributes: str | float) -> Element:
    """Creates an element. In `attributes`, `_` becomes `-` and a trailing `_` is dropped. None children are skipped."""
    element = Element(name)
    for key, value in attributes.items():
        element.set(key.rstrip("_").replace("_", "-"), value if isinstance(value, str) else f"{round(value, 1):g}")
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child is not None and len(element):
            element[-1].tail = (element[-1].tail or "") + _escape_unprintable(child)
        elif child is not None:
            element.text = (element.text or "") + _escape_unprintable(child)
    return element


def _escape_unprintable(text: str) -> str:
    """Escapes the control characters, direction marks and surrogates in `text`."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def render_table(rows: Sequence[Mapping[str, object]]) -> Element | None:
    """Renders `rows`, omitting the columns that are empty in every row."""
    if not rows:
        return None
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    numeric = {
        name for name in columns if any(isinstance(row[name], int | Decimal) or row[name] == "–" for row in rows)
    }

    def render_row(cell: str, values: Iterable[object]) -> Element:
        cells = zip(columns, values, strict=True)
        return tag(
            "tr", *(tag(cell, _format_cell(value), class_="number" * (name in numeric)) for name, value in cells)
        )

    body = tag("tbody", *(render_row("td", (row[name] for name in columns)) for row in rows))
    return tag("div", tag("table", tag("thead", render_row("th", columns)), body), class_="scrolls")


def _format_cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int | Decimal) else "" if value is None else str(value)


def render_document(title: str, stylesheet: str, *body: Child) -> str:
    style = Element("style")
    style.text = stylesheet
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        style,
    )
    page = tag("html", head, tag("body", tag("main", *body)), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"
