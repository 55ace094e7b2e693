"""Settings and strategies that the fuzz tests share. ORDERWIRE_FUZZ_EXAMPLES raises the count, and varies the seed."""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

_EXAMPLE_COUNT = os.environ.get("ORDERWIRE_FUZZ_EXAMPLES")


def fuzz_settings(examples=100):
    return settings(
        max_examples=int(_EXAMPLE_COUNT or examples),
        derandomize=_EXAMPLE_COUNT is None,
        database=None,
        deadline=None,
        print_blob=True,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def mutated(draw, originals, pieces):
    """Draws a byte string from `originals`, and deletes a few slices or replaces them with `pieces`."""
    data = draw(originals)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(pieces | st.binary(max_size=3)) + data[start + draw(st.integers(0, 4)) :]
    return data
