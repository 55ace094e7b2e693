"""The reference pages match the code."""

import re
from pathlib import Path
from typing import get_args

from orderwire.protocol.enums import CancelReason, OrderStatus
from orderwire.protocol.errors import Code
from orderwire.server.config import calendars, instruments, loader
from orderwire.server.config.settings import Limits, RateSettings

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_every_error_code_has_a_row():
    listed = re.findall(r"^\| (\d+) \|", (DOCS / "errors.md").read_text(), re.MULTILINE)
    assert set(map(int, listed)) == set(Code)


def test_every_status_and_cancel_reason_is_explained():
    page = (DOCS / "protocol.md").read_text()
    assert [value for value in (*get_args(OrderStatus), *get_args(CancelReason)) if f"`{value}`" not in page] == []


def test_every_configuration_key_is_listed():
    page = (DOCS / "configuration.md").read_text()
    keys = (*loader.VENUE_KEYS, *loader.PARTICIPANT_KEYS, *instruments.KEYS, *calendars.KEYS)
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_every_limit_is_listed_with_its_default():
    listed = re.findall(r"^\| `(\w+)` \| ([\d,]+) ", (DOCS / "limits.md").read_text(), re.MULTILINE)
    assert {key: int(value.replace(",", "")) for key, value in listed} == vars(Limits()) | vars(RateSettings())


def test_example_configuration_file_is_valid(monkeypatch):
    monkeypatch.setenv("ALICE_SECRET", "example")
    example = re.search(r"```toml\n(.*?)```", (DOCS / "configuration.md").read_text(), re.DOTALL)[1]
    assert loader.parse_settings(example, DOCS).spec.instruments[0].tick_size == 5
