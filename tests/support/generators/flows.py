"""The directory of Bitstamp's recorded orders and trades, from ORDERWIRE_FLOWS. Their tests are skipped without it."""

import os
from pathlib import Path

import pytest

FLOWS = Path(os.environ["ORDERWIRE_FLOWS"]).resolve() if os.environ.get("ORDERWIRE_FLOWS") else None
needs_flows = pytest.mark.skipif(FLOWS is None, reason="needs Bitstamp's order flow; set ORDERWIRE_FLOWS")
