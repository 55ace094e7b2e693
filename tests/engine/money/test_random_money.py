import pytest

from support.generators.random_runs import run_seeds

SPOT_PATHS = ["Fee", "Withdrawal", 2000, "bracket leg filled", "bracket grew", "Parked", "InjectionRejected"]
MARGIN_PATHS = [
    *(f"{step} {mode}" for step in ("Liquidation", "Deleverage") for mode in ("cross", "isolated")),
    *("Funding", "Insurance", "ReduceOnly", "reduce-only filled", "reduce-only cut", "bracket leg filled", 2000, 2005),
]
COMBINED_PATHS = ["Liquidation cross", "Settlement", "InstrumentExpiration", "CancelOnDisconnect"]


@pytest.mark.parametrize(
    ("symbols", "seed_count", "rare_paths"),
    [
        (["SPOT"], 6, SPOT_PATHS),
        pytest.param(["PERP"], 28, MARGIN_PATHS, marks=pytest.mark.slow),
        (["SPOT", "PERP", "FUT"], 10, COMBINED_PATHS),
    ],
    ids=["spot", "perpetual", "three on one wallet"],
)
def test_every_money_invariant_holds_through_price_jumps_phases_and_restarts(symbols, seed_count, rare_paths):
    coverage = run_seeds(symbols, seed_count)
    assert [path for path in rare_paths if not coverage[path]] == []
