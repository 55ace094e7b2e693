import dataclasses
import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orderwire.engine.book.order import hash_to_int
from orderwire.engine.model.events import BookChange, Report, Trade
from orderwire.engine.queries.views import ReferenceData
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import DAY, SECOND, from_epoch_day, parse_instant
from orderwire.protocol.requests import CancelOrder, MassCancel, ModifyOrder, ReplaceOrder
from orderwire.server.adapters.native.encoding import EventEncoder
from support.harness.engine_driver import EngineDriver, build_spec
from support.harness.responses import DepthReader
from support.models.naive_book import NaiveBook, NaiveOrder

STP_ACTIONS = {1: "CancelIncomingOrder", 2: "CancelRestingOrder", 3: "CancelBothOrders", 4: "None"}
NAMES = {1: "alice", 2: "bob", 3: "carol", 4: "dave"}
PARTICIPANTS = {NAMES[mp_id]: {"stp_action": action} for mp_id, action in STP_ACTIONS.items()}
SPECS = {api: build_spec(PARTICIPANTS, venue={"exberry_api": api}) for api in (None, "1.56")}
PRICED_TYPES = ("Limit", "StopLimit")


class DifferentialDriver:
    """Applies the same random commands, generated with `rng`, to the engine and to the naive book."""

    def __init__(self, rng):
        self.api = rng.choice(list(SPECS))
        shortly_before_midnight = parse_instant("2027-01-04T23:59:45Z")
        self.rng, self.book = rng, NaiveBook()
        self.engine = EngineDriver(SPECS[self.api], now=shortly_before_midnight)
        self.engine.take_events()

    def place_order(self):
        rng = self.rng
        owner, side, quantity = rng.randint(1, 4), rng.choice(["Buy", "Sell"]), rng.randint(1, 9)
        order_type = rng.choice(["Limit"] * 6 + ["Market", "MarketToLimit", "Stop", "StopLimit", "StopLimit"])
        price = self._choose_price(side) if order_type in PRICED_TYPES else None
        time_in_force = rng.choice(["IOC", "FOK"] + (["GTC"] * 5 + ["GTD"] * 2 if "Limit" in order_type else []))
        action = rng.choice([None] * 6 + [STP_ACTIONS[1], STP_ACTIONS[2], STP_ACTIONS[3]])
        order = NaiveOrder(owner, side, quantity, price, time_in_force, action or STP_ACTIONS[owner])
        order.stop_price = rng.randint(96, 104) if "Stop" in order_type else None
        order.takes_best_price = order_type == "MarketToLimit"
        fields = {
            "orderType": order_type,
            "stopPrice": order.stop_price,
            "timeInForce": time_in_force,
            "stpAction": action,
        }
        if time_in_force == "GTD":
            fields |= self._set_expiry(order)
        if price and time_in_force in ("GTC", "GTD") and quantity > 4 and rng.random() < 0.6:
            fields |= self._make_iceberg(order)
        self.engine.place(owner, side, quantity, price, **fields)
        self.book.place(order)

    def _set_expiry(self, order):
        if self.rng.random() < 0.7:
            order.expiry = self.engine.now // SECOND + self.rng.randint(1, 5)
            return {"expiryDate": order.expiry}
        today = self.engine.now // DAY
        order.expiry = (today + 1) * DAY // SECOND + 0.5  # the close follows the other expiries with the same timestamp
        return {"expiryDay": from_epoch_day(today)}

    def _make_iceberg(self, order):
        order.display = self.rng.randint(1, 4)
        if self.rng.random() < 0.5:
            return {"displayQuantity": order.display}
        order.random_range, order.seed = range(1, 5), hash_to_int(f"{self.engine.venue.secret} {self.book.last_id}")
        bounds = {"displayLowQuantity": 1, "displayHighQuantity": 4}
        return {"displayQuantity": order.display, "displayMethod": "Random", **bounds}

    def _choose_price(self, side):
        return self.rng.randint(96, 102) if side == "Buy" else self.rng.randint(98, 104)

    def change_order(self):
        if self.book.open_orders():
            change = self.rng.choice([self._cancel, self._modify, self._replace])
            change(self.rng.choice(self.book.open_orders()), self.rng.randint(1, 9))

    def _try_submit(self, kind, order, error_code, **fields):
        """Submits the request and returns whether it was accepted. Expects a rejection with `error_code`, if set."""
        if error_code:
            with pytest.raises(Rejection) as rejection:
                self.engine.submit(kind, order.owner, orderId=order.id, **fields)
            assert rejection.value.code == error_code
        else:
            self.engine.submit(kind, order.owner, orderId=order.id, **fields)
        return not error_code

    def _cancel(self, order, quantity):
        self.engine.submit(CancelOrder, order.owner, orderId=order.id)
        self.book.end(order, "CancelRequest")

    def _modify(self, order, quantity):
        display = self.rng.choice([None, 1, 2]) if order.display and not order.random_range else None
        display = None if display == order.display else display
        is_display_invalid = display and not 0 < order.display - display <= order.open - quantity
        error_code = (
            1019 if order.stop_price else 1301 if quantity >= order.open else 1001 if is_display_invalid else None
        )
        if self._try_submit(ModifyOrder, order, error_code, quantity=quantity, displayQuantity=display):
            order.total -= order.open - quantity if self.api else 0
            self.book.reduce(order, quantity, display)

    def _replace(self, order, quantity):
        price = self._choose_price(order.side)
        if self.api:
            self._replace_in_place(order, quantity, self.rng.choice([price, order.price]))
            return
        is_invalid = order.takes_best_price or (order.display or 0) > quantity
        error_code = 1019 if order.stop_price else 1001 if is_invalid else None
        if self._try_submit(ReplaceOrder, order, error_code, quantity=quantity, price=price):
            self.book.end(order, "ReplaceRequest")
            self.book.place(dataclasses.replace(order, open=quantity, price=price, filled=0, value=0))

    def _replace_in_place(self, order, total, price):
        if order in self.book.waiting:
            return
        quantity, is_unchanged = total - order.filled, (total, price) == (order.total, order.price)
        error_code = 1019 if order.stop_price else 1001 if order.takes_best_price else 3009 if is_unchanged else None
        if not self._try_submit(ReplaceOrder, order, error_code, quantity=total, price=price):
            return
        order.total = total
        if quantity <= 0:
            self.book.end(order, "AmendRequest")
        elif quantity < order.open and price == order.price:
            self.book.reduce(order, quantity)
        else:
            self.book.amend(order, quantity, price)

    def mass_cancel(self):
        owner = self.rng.randint(1, 4)
        orders = [order for order in self.book.open_orders() if order.owner == owner]
        assert self.engine.submit(MassCancel, owner).number_of_orders == len(orders)
        for order in orders:
            self.book.end(order, "MassCancelRequest")

    def advance_time(self):
        self.engine.advance(self.rng.randint(1, 3))
        expired_orders = [
            order for order in self.book.open_orders() if order.expiry and int(order.expiry) * SECOND <= self.engine.now
        ]
        for order in sorted(expired_orders, key=lambda order: order.expiry):
            self.book.end(order, "Expiration")


def to_report_row(event):
    detail = event.reason or (event.fill and (event.fill.match_id, event.fill.price, event.fill.is_maker))
    amounts = event.leaves_quantity, event.filled, event.filled_value, event.change
    return event.kind, event.order_id, event.mp_id, event.status, *amounts, detail


def to_depth_row(event):
    if isinstance(event, BookChange):
        return event.kind, event.order_id, event.side, event.price, event.quantity
    assert isinstance(event, Trade)
    return "Executed", event.maker_order_id, event.taker_order_id, event.price, event.quantity


def test_engine_events_and_depth_feed_match_a_naive_book():
    cancel_reasons = Counter()

    @settings(derandomize=True, database=None, deadline=None, max_examples=60)
    @given(st.randoms(use_true_random=True))
    def compare_books(rng):
        driver, reader = DifferentialDriver(rng), DepthReader()
        book, market, encoder = driver.book, driver.engine.market, EventEncoder(ReferenceData(driver.engine.venue))
        for _ in range(200):
            rng.choices(
                [driver.place_order, driver.change_order, driver.advance_time, driver.mass_cancel], [70, 24, 5, 1]
            )[0]()
            events = driver.engine.take_events()
            public_events = [event for event in events if not isinstance(event, Report)]
            assert [to_report_row(event) for event in events if isinstance(event, Report)] == book.reports
            assert [to_depth_row(event) for event in public_events] == book.depth
            cancel_reasons.update(report[-1] for report in book.reports if report[0] == "Cancelled")
            book.reports, book.depth = [], []

            snapshot = [
                (order.id, order.price, order.visible_quantity)
                for order in market.bids.list_orders() + market.asks.list_orders()
            ]
            assert snapshot == [
                (order.id, order.price, order.visible_quantity) for order in book.side("Buy") + book.side("Sell")
            ]
            reader.follow(json.loads(encoder.encode_unredacted(event)[1]) for event in public_events)
            assert snapshot == [(order_id, price, quantity) for order_id, _side, quantity, price in reader.get_rows()]
            assert not (market.bids.best and market.asks.best) or market.bids.best.price < market.asks.best.price

    compare_books()
    assert len(cancel_reasons) == 9, "the commands must cover every cancel reason"
    assert min(cancel_reasons.values()) > 5, "the commands must cover every cancel reason"
