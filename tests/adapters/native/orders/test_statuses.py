"""Vega's order statuses (specification 0024-OSTA), by criterion. Vega's GTT is GTD here, and its GFA is GAA.

008 and 012 are tested in ../phases. 009, 010, 011 and 027 need balances, which a plain order book does not have.
"""

import pytest

from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.responses import get_final_status, get_venue_time

PEG = {"price": None, "pegReference": "BestBid", "pegOffset": 1}


@pytest.mark.parametrize(("offered", "status", "filled"), [(0, "Stopped", 0), (1, "Stopped", 0), (2, "Filled", 2)])
def test_osta_001_fill_or_kill(venue, offered, status, filled):
    if offered:
        venue.bob.sell(offered, 100)
    report = venue.alice.get_latest_report(venue.alice.buy(2, 100, timeInForce="FOK"))
    assert select_fields([report], "orderStatus", "filledQuantity", "remainingOpenQuantity") == [(status, filled, 0)]


@pytest.mark.parametrize("price", [100, None])
@pytest.mark.parametrize(("offered", "status"), [(0, "Stopped"), (1, "PartiallyFilled"), (2, "Filled")])
def test_osta_002_immediate_or_cancel(venue, price, offered, status):
    if offered:
        venue.bob.sell(offered, 100)
    report = venue.alice.get_latest_report(venue.alice.buy(2, price, timeInForce="IOC"))
    assert select_fields([report], "orderStatus", "filledQuantity", "remainingOpenQuantity") == [(status, offered, 0)]


def get_status_after(venue, filled, event, **fields):
    """Places a bid for 2, fills `filled` of it, applies `event` and returns the order's status."""
    order_id = venue.alice.buy(2, 100, **fields)
    if filled:
        venue.bob.sell(filled, 100)
    if event == "user":
        venue.alice.cancel(order_id)
    elif event == "system":
        venue.operator.call("admin/cancelOrder", instrument="BTC", orderId=order_id)
    elif event == "expiry":
        venue.advance(5)
    report = venue.alice.get_latest_report(order_id)
    assert report["filledQuantity"] == filled
    assert report["remainingOpenQuantity"] == (0 if event else 2 - filled)
    return report["orderStatus"]


@pytest.mark.parametrize(
    ("filled", "event", "status"),
    [
        *((filled, None, "Active") for filled in (0, 1)),
        *((filled, "system", "Rejected") for filled in (0, 1)),
        *((filled, "user", "Cancelled") for filled in (0, 1)),
        (2, None, "Filled"),
    ],
)
def test_osta_003_good_till_cancelled(venue, filled, event, status):
    assert get_status_after(venue, filled, event) == status


@pytest.mark.parametrize(
    ("filled", "event", "status"),
    [
        *((filled, None, "Active") for filled in (0, 1)),
        *((filled, "expiry", "Expired") for filled in (0, 1)),
        *((filled, "user", "Cancelled") for filled in (0, 1)),
        *((filled, "system", "Stopped") for filled in (0, 1)),
        (2, None, "Filled"),
        (2, "expiry", "Filled"),
    ],
)
def test_osta_004_good_till_time(venue, filled, event, status):
    assert get_status_after(venue, filled, event, timeInForce="GTD", expiryDate=get_venue_time(venue) + 5) == status


def test_osta_005_and_029_a_wash_trade_stops_the_order_and_reports_the_reason(venue):
    venue.alice.sell(1, 100)
    assert get_final_status(venue.alice, venue.alice.buy(1, 100)) == ("Stopped", "STPIncomingOrder")


@pytest.mark.parametrize(
    ("time_in_force", "status", "filled"),
    [pytest.param("GTC", "PartiallyFilled", 1, id="006"), pytest.param("FOK", "Stopped", 0, id="007")],
)
def test_osta_006_and_007_fills_before_a_wash_trade_are_kept_unless_fok(venue, time_in_force, status, filled):
    venue.bob.sell(1, 100)
    venue.alice.sell(1, 100)
    report = venue.alice.get_latest_report(venue.alice.buy(2, 100, timeInForce=time_in_force))
    assert select_fields([report], "orderStatus", "cancelReason", "filledQuantity") == [
        (status, "STPIncomingOrder", filled)
    ]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        pytest.param({"instrument": "CALL", "timeInForce": "GFN"}, 1030, id="013"),
        pytest.param({"instrument": "CALL", "timeInForce": "IOC"}, 1030, id="014"),
        pytest.param({"instrument": "CALL", "timeInForce": "FOK"}, 1030, id="015"),
        pytest.param({"timeInForce": "GAA"}, 1031, id="016"),
        pytest.param({"timeInForce": "GTD", "expiryDate": "2027-01-04T07:59:59Z"}, 1001, id="017"),
        pytest.param({"instrument": "CLOSED"}, 1003, id="018"),
        pytest.param({"instrument": "XYZ"}, 1010, id="020"),
        pytest.param({**PEG, "orderType": "Market", "timeInForce": "IOC"}, 1001, id="021"),
        pytest.param({**PEG, "timeInForce": "DAY"}, 1001, id="022"),
        pytest.param({**PEG, "pegReference": None}, 1001, id="023"),
        pytest.param({**PEG, "pegReference": "BestAsk"}, 1001, id="024"),
        pytest.param({**PEG, "pegReference": "Mid", "pegOffset": 0}, 1001, id="025"),
        pytest.param({**PEG, "side": "Sell"}, 1001, id="026"),
    ],
)
def test_osta_reject_reasons_are_failure_frames(venue, fields, code):
    reports = venue.alice.subscribe("executionReports")
    assert expect_rejection(venue.alice.call, "placeOrder", **build_order_fields("Buy", 1, 100) | fields).code == code
    assert reports.take() == []
