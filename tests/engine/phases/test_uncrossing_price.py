from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from orderwire.engine.model.events import Trade
from orderwire.engine.phases.auction import find_clearing
from orderwire.protocol.admin_requests import EndAuction, SetPrices, StartAuction
from support.harness.engine_driver import EngineDriver, build_spec

SPEC = build_spec(keys={"min_price": -10})
PRICES = st.integers(-3, 4)
ORDERS = st.tuples(st.sampled_from(["Buy", "Sell"]), st.integers(1, 3), PRICES, st.sampled_from([None, None, 0, 1]))


def find_clearing_by_brute_force(orders, reference):
    """Returns the clearing price, the volume and the name of the deciding rule."""

    def get_demand(price):
        return sum(quantity for side, quantity, limit, _ in orders if side == "Buy" and limit >= price)

    def get_supply(price):
        return sum(quantity for side, quantity, limit, _ in orders if side == "Sell" and limit <= price)

    def select_minimal(prices, key):
        return [price for price in prices if key(price) == min(map(key, prices))]

    prices = select_minimal(
        sorted({order[2] for order in orders}), lambda price: -min(get_demand(price), get_supply(price))
    )
    volume = min(get_demand(prices[0]), get_supply(prices[0]))
    if not volume or len(prices) == 1:
        return prices[0], volume, "volume"
    prices = select_minimal(prices, lambda price: abs(get_demand(price) - get_supply(price)))
    if len(prices) == 1:
        return prices[0], volume, "imbalance"
    if all(get_demand(price) > get_supply(price) for price in prices):
        return prices[-1], volume, "buy surplus"
    if all(get_demand(price) < get_supply(price) for price in prices):
        return prices[0], volume, "sell surplus"
    prices = prices if reference is None else select_minimal(prices, lambda price: abs(price - reference))
    return prices[0], volume, "reference" if len(prices) == 1 else "lowest"


def allocate_by_priority(orders, volume):
    """Returns each order's share of `volume` by order id, assuming that all `orders` are fully displayed."""
    fills = Counter()
    for side, sign in (("Buy", -1), ("Sell", 1)):
        remaining = volume
        for order_id, order in sorted(enumerate(orders, 1), key=lambda item: sign * item[1][2]):
            if order[0] == side:
                fills[order_id] = min(remaining, order[1])
                remaining -= fills[order_id]
    return +fills


def test_the_uncrossing_price_and_volume_are_those_found_by_brute_force():
    deciding_rules = Counter()

    @settings(derandomize=True, database=None, deadline=None, max_examples=600)
    @given(st.lists(ORDERS, min_size=2, max_size=9), st.none() | PRICES)
    def compare_results(orders, reference):
        engine = EngineDriver(SPEC)
        if reference is not None:
            engine.submit(SetPrices, referencePrice=reference)
        engine.submit(StartAuction)
        for number, (side, quantity, limit, display) in enumerate(orders):
            engine.place(1 + number % 2, side, quantity, limit, displayQuantity=display)
        indicated = find_clearing(engine.market)
        engine.submit(EndAuction)

        price, volume, rule = find_clearing_by_brute_force(orders, reference)
        trades = [event for event in engine.take_events() if isinstance(event, Trade)]
        assert sum(trade.quantity for trade in trades) == volume == (indicated.volume if indicated else 0)
        assert all(trade.price == price == indicated.price for trade in trades)
        assert all(trade.maker_order_id < trade.taker_order_id for trade in trades)
        bid, ask = engine.market.bids.best, engine.market.asks.best
        assert bid is None or ask is None or bid.price < ask.price
        if all(order[3] is None for order in orders):
            fills = Counter()
            for trade in trades:
                fills.update({trade.maker_order_id: trade.quantity, trade.taker_order_id: trade.quantity})
            assert fills == allocate_by_priority(orders, volume)
        deciding_rules[rule] += 1

    compare_results()
    assert len(deciding_rules) == 6, deciding_rules
