from support.generators.random_runs import run_seeds

RARE_PATHS = [
    *(f"{order_type} filled" for order_type in ("Market", "Stop", "StopLimit", "MIT", "LIT", "TrailingStop")),
    *(f"{feature} filled" for feature in ("peg", "iceberg", "hidden", "bracket leg", "OneTriggersTheOther")),
    *(f"{feature} filled in auction" for feature in ("iceberg", "hidden", "OneCancelsTheOther")),
    *("Parked", "peg moved", "PegUnpriced", "bracket grew", "OcoFilled", "TriggerCancelled", "PostOnlyWouldMatch"),
    *("STPIncomingOrder", "STPRestingOrder", "STPBothOrders", "InjectionRejected", "PriceBand", "Expiration"),
    *("AmendRequest", "ReplaceRequest", "modifyOrder", "CancelAllAfter", "CancelOnDisconnect", "configure"),
    *(
        "MarketToLimit filled",
        "random iceberg filled",
        "OPG filled in auction",
        "ATC filled in auction",
        "last day ended",
    ),
]


def test_every_order_invariant_holds_through_all_types_phases_and_restarts():
    coverage = run_seeds(["BOOK"], 16)
    assert [path for path in RARE_PATHS if not coverage[path]] == []
