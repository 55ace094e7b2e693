"""The rejections that BitMEX, Vega, Kraken Futures and Phemex document, and those specific to Orderwire."""

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import build_order_fields, expect_rejection
from support.harness.trading import (
    OCO,
    OTO,
    START,
    amend,
    build_expiry_fields,
    build_peg_fields,
    build_stop_fields,
    build_stop_limit_fields,
    build_trailing_fields,
    share_exchange,
)

LIMITS = {"tick_size": 0.5, "quantity_increment": 2, "max_quantity": 1000, "min_price": 10, "max_price": 1000}
INSTRUMENTS = [
    build_instrument(**LIMITS, min_order_value=30, max_order_value=100_000),
    build_instrument("EXPIRED", expiry="2027-01-04T08:00:05Z"),
    build_instrument("UNLISTED", listing="2027-02-01T00:00:00Z"),
    build_instrument("QUIET"),
    build_instrument("MAKERS", post_only=True),
]
MARKET = {"orderType": "Market", "price": None, "timeInForce": "IOC"}
PEG = {"price": None}
OFFSET = {"limitPriceOffset": 1, "limitPriceOffsetUnit": "Percent"}

# Case name: (fields that override a GTC limit buy of 10 at 50, error code, substring of the error message).
NEW_ORDERS = {
    "bitmex: symbol too long": ({"instrument": "X" * 24}, 1010, "not found"),
    "bitmex: symbol not ascii": ({"instrument": "BTÇ"}, 1010, "not found"),
    "bitmex: unknown order type": ({"orderType": "Magic"}, 1001, "Wrong orderType"),
    "bitmex: malformed instruction": ({"postOnly": "Sometimes"}, 1001, "Wrong postOnly"),
    "bitmex: no quantity": ({"quantity": None}, 1000, "quantity"),
    "bitmex: closing stop without side": (
        MARKET | build_stop_fields(90, closePosition=True, quantity=None, side=None),
        1000,
        "side",
    ),
    "bitmex: zero quantity": ({"quantity": 0}, 1001, "positive quantity"),
    "bitmex: unknown side": ({"side": "buy"}, 1001, "Wrong side"),
    "bitmex: negative quantity": ({"quantity": -10}, 1001, "positive quantity"),
    "bitmex: Limit without price": ({"price": None}, 1000, "price"),
    "bitmex: StopLimit without price": (build_stop_limit_fields(120, price=None), 1000, "price"),
    "bitmex: LIT without price": (build_stop_fields(90, orderType="LIT", price=None), 1000, "price"),
    "bitmex: Market with price": (MARKET | {"price": 50}, 1001, "Market order must not specify price"),
    "bitmex: Stop with price": (build_stop_fields(120, timeInForce="IOC"), 1001, "Stop order must not specify price"),
    "bitmex: MIT with price": (
        build_stop_fields(90, orderType="MIT", timeInForce="IOC"),
        1001,
        "must not specify price",
    ),
    "bitmex: infinite price": ({"price": "Infinity"}, 1001, "Wrong price"),
    "bitmex: display above quantity": ({"displayQuantity": 12}, 1001, "displayQuantity"),
    "bitmex: stop price on a Limit": ({"stopPrice": 60}, 1001, "Wrong stopPrice"),
    "bitmex: client id too long": ({"mpOrderId": 2**63}, 1001, "Wrong mpOrderId"),
    "bitmex: client id of other characters": ({"mpOrderId": "é"}, 1001, "Wrong mpOrderId"),
    "bitmex: expiry on GTC": ({"expiryDate": START + 60}, 1001, "Wrong expiryDate"),
    "bitmex: signal on a Limit": ({"triggerSignal": "Last"}, 1001, "triggerSignal"),
    "bitmex: post-only IOC": ({"postOnly": True, "timeInForce": "IOC"}, 1001, "postOnly"),
    "bitmex: unknown contingency": (OCO | {"contingencyType": "OneUpdatesTheOther"}, 1001, "Wrong contingencyType"),
    "bitmex: contingency without id": (OCO | {"contingencyId": None}, 1001, "contingencyId"),
    "bitmex: text too long": ({"metadata": "x" * 1001}, 1001, "Wrong metadata"),
    "bitmex: unknown instrument": ({"instrument": "NOPE"}, 1010, "Instrument NOPE not found"),
    "bitmex: malformed account": ({"accountId": "main"}, 1001, "Wrong accountId"),
    "bitmex: expiry in the past": (build_expiry_fields(0), 1001, "Wrong expiryDate"),
    "bitmex: duplicate client id": ({"mpOrderId": 1}, 1002, "already in use"),
    "bitmex: instrument expired": ({"instrument": "EXPIRED"}, 1004, "not allowed"),
    "bitmex: before listing": ({"instrument": "UNLISTED"}, 1004, "not allowed"),
    "bitmex: price above maximum": ({"price": 1000.5}, 1012, "maxPrice of 1000"),
    "bitmex: price below minimum": ({"price": 9.5}, 1012, "minPrice of 10"),
    "bitmex: price off tick": ({"price": 50.25}, 1014, "tick size is 0.5"),
    "bitmex: mark stop without a mark": (
        build_stop_limit_fields(120, triggerSignal="Mark"),
        3005,
        "No mark price is available",
    ),
    "bitmex: stop above maximum": (build_stop_limit_fields(1001), 1012, "maxPrice"),
    "bitmex: stop below minimum": (build_stop_limit_fields(9), 1012, "minPrice"),
    "bitmex: stop off tick": (build_stop_limit_fields(120.25), 1014, "tick size"),
    "bitmex: quantity above maximum": ({"quantity": 1002}, 1006, "Maximum order quantity is 1000"),
    "bitmex: quantity off lot": ({"quantity": 11}, 1006, "Quantity increment is 2"),
    "bitmex: display off lot": ({"displayQuantity": 3}, 1001, "displayQuantity: must be a multiple of 2"),
    "bitmex: link id of another type": (OTO | {"contingencyId": "pair"}, 3006, "contingencyType"),
    "vega 016: auction-only outside one": ({"timeInForce": "GAA"}, 1031, "only during auction"),
    "vega 021: peg that is no Limit": (MARKET | build_peg_fields("BestBid"), 1001, "pegReference"),
    "vega 022: peg IOC": (PEG | build_peg_fields("BestBid", timeInForce="IOC"), 1001, "timeInForce"),
    "vega 022: peg DAY": (PEG | build_peg_fields("BestBid", timeInForce="DAY"), 1001, "timeInForce"),
    "vega 023: peg without reference": (PEG | build_peg_fields(None, 1), 1001, "pegReference"),
    "vega 024: buy on the best ask": (PEG | build_peg_fields("BestAsk"), 1001, "Buy cannot follow BestAsk"),
    "vega 025: mid without offset": (PEG | build_peg_fields("Mid"), 1001, "pegOffset"),
    "vega 026: sell on the best bid": (
        PEG | build_peg_fields("BestBid", side="Sell"),
        1001,
        "Sell cannot follow BestBid",
    ),
    "kraken: too late": ({"processBefore": "2027-01-04T08:00:09.999Z"}, 3007, "after processBefore"),
    "kraken: market is post only": ({"instrument": "MAKERS"}, 3004, "Market is post only"),
    "kraken: stop without stop price": (MARKET | build_stop_fields(None), 1000, "stopPrice"),
    "kraken: trailing with stop price": (MARKET | build_trailing_fields(1, stopPrice=90), 1001, "stopPrice"),
    "kraken: trailing with price": (build_trailing_fields(1, timeInForce="IOC"), 1001, "must not specify price"),
    "kraken: trailing without deviation": (MARKET | build_trailing_fields(None), 1000, "trailingDeviation"),
    "kraken: trailing without unit": (MARKET | build_trailing_fields(1, None), 1000, "trailingUnit"),
    "kraken: deviation too small": (MARKET | build_trailing_fields(0.09, "Percent"), 1001, "from 0.1 to 50"),
    "kraken: deviation too large": (MARKET | build_trailing_fields(50.1, "Percent"), 1001, "from 0.1 to 50"),
    "kraken: nothing to trail": (
        MARKET | build_trailing_fields(1, instrument="QUIET"),
        3005,
        "No last price is available",
    ),
    "kraken: offset without unit": (MARKET | build_stop_fields(120, limitPriceOffset=1), 1001, "limitPriceOffsetUnit"),
    "kraken: unit without offset": (
        MARKET | build_stop_fields(120, limitPriceOffsetUnit="Percent"),
        1001,
        "limitPriceOffset",
    ),
    "kraken: absolute and relative limit": (build_stop_limit_fields(120, **OFFSET), 1001, "limitPriceOffset"),
    "kraken: offset too high": (
        MARKET | build_stop_fields(120) | OFFSET | {"limitPriceOffset": 100},
        1001,
        "limitPriceOffset",
    ),
    "kraken: offset too low": (
        MARKET | build_stop_fields(120) | OFFSET | {"limitPriceOffset": -100},
        1001,
        "limitPriceOffset",
    ),
    "kraken: broker too long": ({"parties": [{"id": "x" * 21, "source": "D", "role": 1}]}, 1001, "Wrong parties"),
    "phemex 11036: time in force": (MARKET | {"timeInForce": "GTC"}, 1001, "Wrong timeInForce"),
    "phemex 11038: trigger type": (build_stop_limit_fields(120, triggerSignal="Bid"), 1001, "Wrong triggerSignal"),
    "phemex 11041: no index": (
        build_stop_limit_fields(120, triggerSignal="Index"),
        3005,
        "No index price is available",
    ),
    "phemex 11047: buy's take-profit": ({"takeProfitPrice": 50}, 1001, "takeProfitPrice"),
    "phemex 11048: buy's stop-loss": ({"stopLossPrice": 51}, 1001, "stopLossPrice"),
    "phemex 11050: sell's take-profit": ({"side": "Sell", "takeProfitPrice": 51}, 1001, "takeProfitPrice"),
    "phemex 11052: sell's stop-loss": ({"side": "Sell", "stopLossPrice": 49}, 1001, "stopLossPrice"),
    "phemex 11058: quantity too small": ({"quantity": 1}, 1006, "Minimum order quantity is 2"),
    "phemex 11075: take-profit too large": ({"takeProfitPrice": 1001}, 1012, "maxPrice"),
    "phemex 11079: stop-loss too small": ({"stopLossPrice": 9}, 1012, "minPrice"),
    "phemex 11086: peg type": (PEG | build_peg_fields("Last"), 1001, "Wrong pegReference"),
    "phemex 11091: negative trail": (MARKET | build_trailing_fields(-1), 1001, "trailingDeviation"),
    "phemex 11096: bracket on a closing order": ({"reduceOnly": True, "stopLossPrice": 40}, 1001, "reduceOnly"),
    "phemex 11113: user id": ({"userId": "a b"}, 1001, "Wrong userId"),
    "phemex 11114: value too large": ({"quantity": 1000, "price": 100.5}, 1013, "Maximum order value is 100000"),
    "phemex 11115: value too small": ({"quantity": 2, "price": 14.5}, 1013, "Minimum order value is 30"),
    "display under a hundredth": ({"quantity": 202, "displayQuantity": 2}, 1001, "displayQuantity"),
    "display on IOC": ({"displayQuantity": 2, "timeInForce": "IOC"}, 1001, "displayQuantity"),
    "display method disagrees": ({"displayQuantity": 2, "displayMethod": "Hidden"}, 1001, "displayMethod"),
    "minimum on GTC": ({"minQuantity": 2}, 1001, "minQuantity"),
    "minimum above quantity": ({"minQuantity": 12, "timeInForce": "IOC"}, 1001, "minQuantity"),
    "protection on a Limit": ({"priceProtectionPercent": 1}, 1001, "priceProtectionPercent"),
    "activation on a stop": (build_stop_limit_fields(120, activationPrice=110), 1001, "activationPrice"),
    "peg with price": (build_peg_fields("BestBid"), 1001, "pegReference"),
    "peg offset off tick": (PEG | build_peg_fields("BestBid", 0.25), 1001, "pegOffset"),
    "peg offset negative": (PEG | build_peg_fields("BestBid", -1), 1001, "pegOffset"),
    "link id too long": (OCO | {"contingencyId": "x" * 37}, 1001, "Wrong contingencyId"),
    "reduce-only without positions": ({"reduceOnly": True}, 1001, "reduceOnly"),
}

# Case name: (key in the `orders` fixture, fields of the amendment, error code, substring of the error message).
AMENDS = {
    "bitmex: malformed order id": ("plain", {"orderId": "abc", "price": 51}, 1001, "Wrong orderId"),
    "bitmex: new client id too long": ("plain", {"newMpOrderId": 2**63}, 1001, "Wrong newMpOrderId"),
    "bitmex: new client id of other characters": ("plain", {"newMpOrderId": "é"}, 1001, "Wrong newMpOrderId"),
    "bitmex: client id too long": (None, {"mpOrderId": 2**63, "price": 51}, 1001, "Wrong mpOrderId"),
    "bitmex: client id of other characters": (None, {"mpOrderId": "é", "price": 51}, 1001, "Wrong mpOrderId"),
    "bitmex: unknown order id": ("plain", {"orderId": 999, "price": 51}, 1100, "not found"),
    "bitmex: new client id taken": ("plain", {"newMpOrderId": 2}, 1002, "already in use"),
    "bitmex: ids disagree": ("plain", {"mpOrderId": 2, "price": 51}, 1001, "different orders"),
    "bitmex: unknown client id": (None, {"mpOrderId": 999, "price": 51}, 1100, "not found"),
    "bitmex: filled": ("filled", {"price": 51}, 3008, "Cannot amend a filled order"),
    "bitmex: cancelled": ("cancelled", {"price": 51}, 3008, "Cannot amend a cancelled order"),
    "bitmex: expired": ("expired", {"price": 51}, 3008, "Cannot amend an expired order"),
    "bitmex: price below minimum": ("plain", {"price": 9.5}, 1012, "minPrice"),
    "bitmex: price above maximum": ("plain", {"price": 1001}, 1012, "maxPrice"),
    "bitmex: price off tick": ("plain", {"price": 50.25}, 1014, "tick size"),
    "bitmex: quantity above maximum": ("plain", {"quantity": 1002}, 1006, "Maximum"),
    "bitmex: quantity off lot": ("plain", {"quantity": 7}, 1006, "increment"),
    "bitmex: stop already triggered": ("triggered", {"stopPrice": 95}, 3010, "already activated"),
    "bitmex: stop above maximum": ("stop", {"stopPrice": 1001}, 1012, "maxPrice"),
    "bitmex: stop below minimum": ("stop", {"stopPrice": 9}, 1012, "minPrice"),
    "bitmex: stop off tick": ("stop", {"stopPrice": 120.25}, 1014, "tick size"),
    "bitmex: expiry on GTC": ("plain", {"expiryDate": START + 60}, 1001, "Wrong expiryDate"),
    "bitmex: nothing changes": ("plain", {"price": 50, "quantity": 10}, 3009, "Nothing would change"),
    "bitmex: post-only would match": ("post-only", {"price": 110}, 3003, "Post only order would match immediately"),
    "kraken: not a stop": ("plain", {"stopPrice": 60}, 1001, "stopPrice"),
    "kraken: trigger of a trailing stop": ("trailing", {"stopPrice": 60}, 1001, "stopPrice"),
    "kraken: limit of a trailing stop": ("trailing", {"price": 60}, 1001, "price"),
    "kraken: too late": ("plain", {"price": 51, "processBefore": START * 1000}, 3007, "processBefore"),
    "phemex 11067: price of a market stop": ("stop", {"price": 60}, 1001, "price"),
    "phemex 11111: no order named": (None, {"price": 60}, 1000, "orderId or mpOrderId"),
    "another's order": ("bob's", {"price": 111}, 1100, "not found"),
    "both quantities": ("plain", {"quantity": 4, "leavesQuantity": 4}, 1001, "leavesQuantity"),
    "below the minimum fill": ("stop", {"quantity": 4}, 1001, "minQuantity"),
    "iceberg grown past a hundred slices": ("post-only", {"quantity": 202}, 1001, "displayQuantity"),
    "entry moved past its take-profit": ("plain", {"price": 70}, 1001, "takeProfitPrice"),
    "price of a peg": ("peg", {"price": 51}, 1001, "price"),
    "mid peg without offset": ("peg", {"pegOffset": 0}, 1001, "pegOffset"),
    "trail out of range": ("trailing", {"trailingDeviation": 51}, 1001, "trailingDeviation"),
}

CANCELS = {
    "bitmex: too many": ("cancelOrders", {"orderIds": [1] * 200, "mpOrderIds": [1] * 57}, 1001, "1 to 256"),
    "bitmex: malformed order id": ("cancelOrders", {"orderIds": [1, "abc"]}, 1001, "Wrong orderIds"),
    "bitmex: client id too long": ("cancelOrders", {"mpOrderIds": [2**63]}, 1001, "Wrong mpOrderIds"),
    "bitmex: client id of other characters": ("cancelOrders", {"mpOrderIds": ["é"]}, 1001, "Wrong mpOrderIds"),
    "bitmex: none named": ("cancelOrders", {}, 1000, "orderIds or mpOrderIds"),
    "bitmex: empty list": ("cancelOrders", {"orderIds": []}, 1001, "1 to 256"),
    "bitmex: no timeout": ("cancelAllAfter", {}, 1000, "timeout"),
    "negative timeout": ("cancelAllAfter", {"timeout": -1}, 1001, "Wrong timeout"),
}


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    yield from share_exchange(tmp_path_factory, INSTRUMENTS)


@pytest.fixture(scope="module")
def orders(venue):
    alice = venue.alice
    placed = {
        "filled": alice.buy(2, 100),
        "cancelled": alice.buy(2, 20),
        "expired": alice.buy(2, 20, **build_expiry_fields(5)),
    }
    alice.cancel(placed["cancelled"])
    venue.bob.sell(2, 100)
    venue.advance(10)
    return placed | {
        "plain": alice.buy(10, 50, mpOrderId=1, takeProfitPrice=70, **OCO),
        "post-only": alice.buy(10, 50, mpOrderId=2, postOnly=True, displayQuantity=2),
        "stop": alice.buy(10, **build_stop_fields(120), minQuantity=6),
        "triggered": alice.buy(10, 40, **build_stop_limit_fields(90)),
        "trailing": alice.sell(10, **build_trailing_fields(5, "Percent")),
        "peg": alice.buy(10, **build_peg_fields("Mid", 1)),
        "bob's": venue.bob.sell(10, 110),
    }


def assert_rejected(venue, code, substring, action, *arguments, **fields):
    before = venue.get_state_hash()
    rejection = expect_rejection(action, *arguments, **fields)
    assert rejection.code == code and substring in rejection.message, rejection.frame
    assert venue.get_state_hash() == before


@pytest.mark.parametrize("case", NEW_ORDERS)
def test_a_bad_order_is_rejected_with_its_cause_and_changes_nothing(venue, orders, case):
    fields, code, substring = NEW_ORDERS[case]
    assert_rejected(
        venue, code, substring, venue.alice.call, "placeOrder", **build_order_fields("Buy", 10, 50) | fields
    )


@pytest.mark.parametrize("case", AMENDS)
def test_a_bad_amend_is_rejected_with_its_cause_and_leaves_the_order_as_it_was(venue, orders, case):
    name, fields, code, substring = AMENDS[case]
    assert_rejected(venue, code, substring, amend, venue.alice, orders.get(name), **fields)


@pytest.mark.parametrize("case", CANCELS)
def test_a_bad_cancel_is_rejected_whole(venue, orders, case):
    name, fields, code, substring = CANCELS[case]
    assert_rejected(venue, code, substring, venue.alice.call, name, **fields)


@pytest.mark.parametrize(("name", "code"), [("peg", 1001), ("post-only", 3003), ("triggered", 1019)])
def test_a_replace_checks_what_the_order_inherits(venue, orders, name, code):
    fields = {"instrument": "BTC", "orderId": orders[name], "quantity": 10, "price": 110}
    assert_rejected(venue, code, "", venue.alice.call, "replaceOrder", **fields)


@pytest.mark.parametrize("name", ["placeOrder", "amendOrder", "cancelOrders", "cancelAllAfter"])
def test_trading_needs_a_login(venue, name):
    assert_rejected(venue, 1007, "Invalid session", venue.connect().call, name)


@pytest.mark.parametrize(
    "name", ["modifyOrder", "replaceOrder", "cancelOrder", "cancelOrders", "massCancel", "cancelAllAfter"]
)
def test_every_trading_request_applies_process_before(venue, orders, name):
    order = {"instrument": "BTC", "orderId": orders["plain"]}
    fields = {
        "modifyOrder": {**order, "quantity": 4},
        "replaceOrder": {**order, "quantity": 4, "price": 51},
        "cancelOrder": order,
        "cancelOrders": {"orderIds": [orders["plain"]]},
        "massCancel": {"instrument": "BTC"},
        "cancelAllAfter": {"timeout": 5},
    }[name] | {"processBefore": (START + 10) * 1000 - 1}
    assert_rejected(venue, 3007, "after processBefore", venue.alice.call, name, **fields)


def test_a_batch_cancel_explains_each_order_that_it_cannot_cancel(venue, orders):
    ids = [999, orders["bob's"], orders["cancelled"], orders["filled"], orders["expired"]]
    results = venue.alice.call("cancelOrders", orderIds=ids, mpOrderIds=[999])["results"]
    unknown = {"errorCode": 1100, "errorMessage": "Order not found for that instrument"}
    assert results == [
        {"orderId": ids[0], **unknown},
        {"orderId": ids[1], **unknown},
        {"orderId": ids[2], "errorCode": 3008, "errorMessage": "Cannot cancel a cancelled order"},
        {"orderId": ids[3], "errorCode": 3008, "errorMessage": "Cannot cancel a filled order"},
        {"orderId": ids[4], "errorCode": 3008, "errorMessage": "Cannot cancel an expired order"},
        {"mpOrderId": 999, **unknown},
    ]
