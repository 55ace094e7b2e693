"""The clock that every command reads. A compiled build swaps it for `monotonic_clock.h`, as it does `buffers`."""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:

    def monotonic_ns() -> int:
        """Returns nanoseconds since an arbitrary start."""

else:
    monotonic_ns = time.monotonic_ns
