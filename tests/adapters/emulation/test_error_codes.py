"""Error codes and hints do not depend on the text of a rejection."""

import pytest

from orderwire.engine.model.limits import Scale
from orderwire.protocol.errors import Code, Rejection, invalid_field, no_signal_price
from orderwire.protocol.requests import PlaceOrder, require_positive_quantity
from orderwire.server.adapters.kraken import errors as kraken
from orderwire.server.adapters.phemex import errors as phemex

PRICES = Scale("Price", 2, 1, allows_zero=False)


def catch_rejection(function, *arguments):
    with pytest.raises(Rejection) as raised:
        function(*arguments)
    return raised.value


@pytest.mark.parametrize(
    ("rejection", "kraken_status", "phemex_code"),
    [
        (invalid_field("stopPrice"), "invalidPrice", 11045),
        (invalid_field("takeProfitPrice, stopLossPrice", "on the wrong side of each other"), None, 11118),
        (PlaceOrder.build_rejection("side"), "invalidSide", 11034),
        (catch_rejection(require_positive_quantity, None), "invalidSize", 11058),
        (catch_rejection(PRICES.parse, (1234, 3), "stopPrice"), "invalidPrice", 11053),
        (catch_rejection(PRICES.parse, (10**30, 0), "stopPrice"), "invalidPrice", 11045),
        (no_signal_price("Mark"), "invalidPrice", 11040),
        (no_signal_price("Index"), "invalidPrice", 11041),
        (no_signal_price("Last"), "invalidPrice", 11042),
        (Rejection(Code.PRICE_LIMIT, "", reason="PriceBand"), "outsidePriceCollar", 11053),
        (Rejection(Code.ORDER_VALUE, "", reason="MinOrderValue"), "invalidSize", 11115),
        (Rejection(Code.ALREADY_TRIGGERED, "", reason="RisenToTrigger"), "orderForEditNotAStop", 11043),
        (Rejection(Code.ALREADY_TRIGGERED, "", reason="FallenToTrigger"), "orderForEditNotAStop", 11044),
    ],
)
def test_a_reworded_rejection_keeps_its_codes_and_hint(rejection, kraken_status, phemex_code):
    hint = rejection.to_body().get("hint")
    for message in ("Reworded", "Wrong asset", "Minimum order value breaches priceBand"):
        rejection.message = message
        assert kraken.get_rejection_status(rejection) == kraken_status
        assert phemex.get_error_code(rejection) == phemex_code
        assert rejection.to_body().get("hint") == hint
