"""The `orderwire_venue` fixture. pytest imports this module at every start, so it imports the library lazily."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .testing import TemporaryVenue


@pytest.fixture
def orderwire_venue() -> Callable[..., TemporaryVenue]:
    """Returns a `TemporaryVenue` factory that defaults to an ephemeral venue on a frozen clock, so runs repeat."""
    from .testing import TemporaryVenue

    return partial(TemporaryVenue, clock="2027-01-04T08:00:00Z", ephemeral=True, feed_clock="venue")
