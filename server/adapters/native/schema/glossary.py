"""Loads `glossary.toml`, which holds the descriptions that do not come from docstrings."""

from collections.abc import Iterable
from importlib.resources import files
from typing import Final

from msgspec import Struct, toml


class Glossary(Struct, forbid_unknown_fields=True):
    overview: str
    families: dict[str, str]
    access: dict[str, str]
    flows: dict[str, str]
    words: dict[str, str]
    errors: dict[str, str]
    fields: dict[str, str]
    types: dict[str, dict[str, str]]

    def describe_field(self, field: str, owners: Iterable[str]) -> str:
        """Returns the description of `field` in the first of `owners` with one, else the default. Raises KeyError."""
        overrides = (self.types[owner][field] for owner in owners if field in self.types.get(owner, ()))
        return next(overrides, None) or self.fields[field]


GLOSSARY: Final = toml.decode((files(__package__) / "glossary.toml").read_bytes(), type=Glossary)
