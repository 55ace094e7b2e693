"""A seeded search for ways in which colluding accounts can take money from others, or bypass a limit."""

import random
import re
from decimal import Decimal

from orderwire.engine.model.events import Report
from orderwire.engine.model.specs import RATE_SCALE
from orderwire.protocol.errors import Code, Rejection
from orderwire.protocol.instants import DAY, SECOND, format_instant

from ..harness.config_file import build_instrument, build_participant
from ..harness.engine_driver import EngineDriver, build_command
from ..models.collusion_checker import OUTSIDER, TEAM, CollusionChecker, LeverageChecker, MarginChecker, Violation
from ..models.money_invariants import FUND, MoneyAudit

HOUR = 3600 * SECOND
START_NS = 20_000 * DAY
EXPIRY_NS = START_NS + 30 * HOUR
SYMBOLS = ("PERP", "FUT", "PERP2")
MARGINS = ((10, 5), (10, 5), (100, "0.5"), (100, "0.5"), (20, "2.5"), (20, 5), (25, 5))  # leverage, maintenance %
STEPS = 90
MONEY_REJECTIONS = (Code.INSUFFICIENT_BALANCE, Code.POSITION_LIMIT, Code.OPEN_INTEREST_LIMIT, Code.WOULD_LIQUIDATE)


class Search:
    """One venue with settings drawn from `seed`. Prices and amounts both have two decimals."""

    def __init__(self, seed, rules):
        self.random = rng = random.Random(seed)
        self.driver, self.audit, self.log = EngineDriver(rules=rules, now=START_NS), MoneyAudit(), []
        self.venue, self.rejection = self.driver.venue, None
        self.do_prices_move = rng.random() < 0.5
        self.driver.apply(build_command("configure", self._generate_document()))
        self.audit.check(self.venue, self.driver.take_events())
        self.collusion_checker, self.margin_checker = CollusionChecker(self.venue), MarginChecker(self.venue)
        self.leverage_checker = LeverageChecker(self.venue)
        self.send("deposit", mpId=FUND, asset="USD", amount=rng.choice((100, 10**7)), reference="fund")
        for symbol in SYMBOLS:
            index = rng.choice((100, 100, Decimal("99.5"), 98, 102, 85, 120))
            self.send("setPrices", instrument=symbol, markPrice=100, indexPrice=index)

    def _generate_margin_settings(self):
        leverage, maintenance = self.random.choice(MARGINS)
        return {"max_leverage": leverage, "maintenance_margin_percent": maintenance}

    def _generate_document(self):
        rng = self.random
        keys = {"quote": "USD", "price_precision": 2, "quantity_precision": 0, "reference_price": 100}
        keys |= self._generate_margin_settings()
        for optional in (
            {"maker_fee_percent": "-0.02", "taker_fee_percent": "0.05"},
            {"price_band_percent": 10},
            {"circuit_breaker": {"percent": 5, "action": rng.choice(("halt", "auction")), "seconds": 7200}},
            rng.choice(({"max_position_value": 2000}, {"max_open_interest": 100})),
            {"liquidation_slippage_percent": 1},
        ):
            keys |= optional if rng.random() < 0.25 else {}
        funding = {"funding_seconds": 3600, "max_funding_percent": rng.choice(("0.75", 3))}
        balances = {1: 1000, 2: rng.choice((1000, 100_000, 100_000)), 3: rng.choice((100, 1000)), OUTSIDER: 10**7}
        return {
            "assets": [{"name": "USD", "precision": 2}],
            "instruments": [
                build_instrument("PERP", kind="perpetual", **keys, **funding),
                build_instrument("FUT", kind="future", expiry=format_instant(EXPIRY_NS), **keys),
                build_instrument("PERP2", kind="perpetual", **keys | self._generate_margin_settings()),
            ],
            "participants": [
                build_participant(f"trader{mp_id}", id=mp_id, balances={"USD": amount}, stp_action="None")
                for mp_id, amount in balances.items()
            ],
        }

    def run(self):
        actions = {
            self.trade_with_colluder: 22, self.place_resting_order: 16, self.trade_with_outsider: 8, self.withdraw: 9,
            self.change_margin: 9, self.cancel: 4, self.amend: 3, self.wait: 9, self.change_phase: 5, self.deposit: 3,
            self.reverse_position: 5, self.close_at_worst_price: 12, self.fill_an_order: 12,
            self.place_max_resting_order: 6, self.trade_at_adverse_price: 8, self.exit_near_the_mark: 3,
            self.move_prices: 8 * self.do_prices_move,
        }  # fmt: skip
        try:
            for _ in range(STEPS):
                self.random.choices(list(actions), list(actions.values()))[0](
                    self.venue.by_symbol[self.random.choice(SYMBOLS)]
                )
            for symbol in SYMBOLS:
                self.send("resume", instrument=symbol)
                self.send("endAuction", instrument=symbol)
            self._advance_to(max(self.driver.now, EXPIRY_NS))
        except AssertionError as error:
            error.add_note("\n".join(map(str, [*self.venue.spec.instruments, *self.log])))
            raise
        return self.collusion_checker.coverage

    def send(self, name, mp_id=0, **fields):
        """Applies a command, and returns its events, or None if it is rejected."""
        try:
            self.driver.apply(build_command(name, fields), mp_id)
        except Rejection as rejection:
            self.rejection = rejection
            return None
        self.log.append((name, mp_id, fields))
        events = self.driver.take_events()
        self._check_invariants(name, events)
        return events

    def _check_invariants(self, name, events):
        self.audit.check(self.venue, events)
        self.collusion_checker.check(name, events)
        if not self.do_prices_move:
            self.margin_checker.check(events)
        self.leverage_checker.check(name, events)

    def _advance_to(self, instant):
        while self.venue.timers.next_due_ns <= instant:
            self.driver.advance_to(self.venue.timers.next_due_ns)
            self.log.append(("tick", (self.driver.now - START_NS) / HOUR))
            self._check_invariants("tick", self.driver.take_events())
        self.driver.advance_to(instant)

    def _generate_price(self, market):
        rng, mark = self.random, market.prices.get_mark()
        margin = market.spec.maintenance_rate / RATE_SCALE
        factor = rng.choice((1, 1, 1 + margin * rng.uniform(-4, 4), rng.choice((0.0001, 0.5, 0.5, 0.9, 1.1, 3))))
        return Decimal(max(1, round(mark * factor))) / 100

    def _generate_quantity(self, market, mp_id):
        """Returns a quantity that is often close to the account's buying power, or to its position."""
        participant = self.venue.participants[mp_id]
        max_quantity = (
            participant.wallets["USD"].get_available() * market.spec.max_leverage // 10_000 // market.prices.get_mark()
        )
        net_quantity = (
            abs(participant.accounts[market.id].position.quantity) if market.id in participant.accounts else 0
        )
        return max(
            1,
            int(
                self.random.choice(
                    (
                        max_quantity * 9,
                        max_quantity * 2,
                        max_quantity,
                        max_quantity,
                        max_quantity / 3,
                        net_quantity,
                        net_quantity,
                        net_quantity / 2,
                        1,
                    )
                )
            ),
        )

    def _place(self, market, mp_id, side, quantity, price, /, **extra_fields):
        fields = {"instrument": market.symbol, "mpOrderId": len(self.log), "orderType": "Limit", "timeInForce": "GTC"}
        fields |= {"side": side, "quantity": quantity, "price": price}
        events = self.send("placeOrder", mp_id, **fields | extra_fields)
        # the largest accepted quantity is the likeliest to break a rule
        while events is None and fields["quantity"] > 1:
            missing = re.search(r"([0-9.]+) USD are missing", self.rejection.message)
            available = max(0, self.venue.participants[mp_id].wallets["USD"].get_available())
            fraction = available / (available + Decimal(missing[1]) * 100) if missing else Decimal("0.7")
            fields["quantity"] = max(1, int(fields["quantity"] * fraction))
            events = self.send("placeOrder", mp_id, **fields | extra_fields)
        return events

    def trade_with_colluder(self, market):
        maker, taker = self.random.sample(TEAM, 2)
        self._trade(market, maker, taker, self._generate_price(market))
        if self.random.random() < 0.4:  # a resting order for the taker's liquidation to match
            is_long = taker in market.accounts and market.accounts[taker].position.quantity > 0
            price = Decimal(market.prices.get_mark() * (self.random.choice((1, 91)) if is_long else 109) // 100) / 100
            self._place(market, maker, "Buy" if is_long else "Sell", self._generate_quantity(market, taker), price)

    def trade_with_outsider(self, market):
        self._trade(market, OUTSIDER, self.random.choice(TEAM), Decimal(market.prices.get_mark()) / 100)

    def _trade(self, market, maker, taker, price):
        rng = self.random
        maker_side, taker_side = rng.sample(("Buy", "Sell"), 2)
        quantity = self._generate_quantity(market, rng.choice((taker, taker, maker if maker in TEAM else taker)))
        self._place(market, maker, maker_side, quantity, price, reduceOnly=rng.random() < 0.1)
        extra_fields = rng.choice(({}, {}, {}, {"reduceOnly": True}, {"takeProfitPrice": self._generate_price(market)}))
        self._place(market, taker, taker_side, quantity, price, **extra_fields)

    def _get_position_quantity(self, market, mp_id):
        return market.accounts[mp_id].position.quantity if mp_id in market.accounts else 0

    def place_max_resting_order(self, market):
        """Checks that a large order at or behind the mark price is rejected, rather than cancelling the others."""
        rng, mp_id = self.random, self.random.choice(TEAM)
        side, sign = rng.choice((("Buy", 1), ("Sell", -1)))
        for _ in range(2):
            price = Decimal(market.prices.get_mark() - sign * rng.choice((0, 0, 100))) / 100
            events = (
                self._place(market, mp_id, side, self._generate_quantity(market, mp_id), price, postOnly=True) or []
            )
            reasons = {event.reason for event in events if isinstance(event, Report)}
            has_traded = any(isinstance(event, Report) and event.fill for event in events)
            has_pegs = any(order.is_peg() for order in market.list_orders())
            only_opens = sign * self._get_position_quantity(market, mp_id) >= 0
            if "Liquidation" in reasons and only_opens and not (self.do_prices_move or has_traded or has_pegs):
                raise Violation("needless cancel", f"of the orders of {mp_id}")

    def _list_holders(self):
        """Returns the market and the participant id of each of the team's positions."""
        markets = self.venue.markets.values()
        return [(market, mp_id) for market in markets for mp_id in TEAM if self._get_position_quantity(market, mp_id)]

    def trade_at_adverse_price(self, market):
        """Closes or reverses a position against a colluder's orders through the mark, at once or with a stop."""
        rng, holders = self.random, self._list_holders()
        if not holders:
            return
        market, mp_id = rng.choice(holders)
        net_quantity, mark = self._get_position_quantity(market, mp_id), market.prices.get_mark()
        side, other_side, sign = ("Sell", "Buy", -1) if net_quantity > 0 else ("Buy", "Sell", 1)
        max_distance = market.accounts[mp_id].position.get_equity_share() // abs(net_quantity)
        colluder = rng.choice([colluder for colluder in TEAM if colluder != mp_id])
        for _ in range(2):
            price = Decimal(max(1, mark + sign * int(max_distance * rng.choice((0, 0.5, 0.9, 0.99, 2))))) / 100
            self._place(market, colluder, other_side, max(1, abs(net_quantity) // rng.choice((1, 2))), price)
        stop = {"stopPrice": Decimal(mark) / 100, "triggerSignal": "Mark"}
        fields = rng.choice(
            (
                {},
                {"timeInForce": "IOC"},
                {"orderType": "Market", "timeInForce": "IOC", "price": None},
                {"orderType": "Stop", "timeInForce": "IOC", "price": None, **stop},
                {"orderType": "StopLimit", **stop},
            )
        )
        self._place(market, mp_id, side, abs(net_quantity) * rng.choice((1, 1, 2)), price, **fields)

    def exit_near_the_mark(self, market):
        """Checks that an account with enough margin can close a position, whatever its other positions and orders."""
        holders = self._list_holders()
        if not holders:
            return
        market, mp_id = self.random.choice(holders)
        net_quantity, position = self._get_position_quantity(market, mp_id), market.accounts[mp_id].position
        side, other_side, sign = ("Sell", "Buy", -1) if net_quantity > 0 else ("Buy", "Sell", 1)
        price = Decimal(market.prices.get_mark() * (1000 + sign) // 1000) / 100
        self._place(market, OUTSIDER, other_side, abs(net_quantity), price)
        has_margin = (
            position.get_closing_allowance() >= position.get_maintenance_margin() and position.quantity == net_quantity
        )
        fields = {"instrument": market.symbol, "orderType": "Limit", "timeInForce": "IOC", "side": side}
        events = self.send(
            "placeOrder", mp_id, mpOrderId=len(self.log), quantity=abs(net_quantity), price=price, **fields
        )
        if events is None and has_margin and self.rejection.code in MONEY_REJECTIONS:
            raise Violation(
                "no exit", f"{mp_id} cannot close {net_quantity} of {market.symbol}: {self.rejection.message}"
            )

    def close_at_worst_price(self, market):
        """Offers some or all of a position at the worst accepted price, which a colluder may take at once."""
        rng, holders = self.random, self._list_holders()
        if not holders:
            return
        market, mp_id = rng.choice(holders)
        net_quantity, position = self._get_position_quantity(market, mp_id), market.accounts[mp_id].position
        side, sign = ("Sell", -1) if net_quantity > 0 else ("Buy", 1)
        fields = {"instrument": market.symbol, "orderType": "Limit", "timeInForce": "GTC", "side": side}
        fields |= {"quantity": max(1, abs(net_quantity) // rng.choice((1, 1, 4, 10))), "reduceOnly": rng.random() < 0.5}
        distance = position.get_equity_share() // abs(net_quantity)
        while distance > 0:
            price = Decimal(max(1, market.prices.get_mark() + sign * distance)) / 100
            if self.send("placeOrder", mp_id, mpOrderId=len(self.log), price=price, **fields) is not None:
                if rng.random() < 0.6:
                    self._take(market, market.accounts[mp_id].orders.get(self.venue.last_order_id))
                return
            distance = distance * 9 // 10

    def fill_an_order(self, market):
        orders = [
            order
            for candidate in self.venue.markets.values()
            for order in candidate.list_orders()
            if order.level is not None
        ]
        if orders:
            order = self.random.choice(orders)
            self._take(self.venue.get_market(order.account), order)

    def _take(self, market, order):
        """Makes the colluder with the most available funds fill `order` and all orders ahead of it."""
        if order is not None:
            colluders = [mp_id for mp_id in TEAM if mp_id != order.account.participant.id]
            colluder = max(colluders, key=lambda mp_id: self.venue.participants[mp_id].wallets["USD"].get_available())
            ahead = market.get_side(order.sign).list_levels_better_than(order.price - order.sign)
            quantity = sum(level.leaves_quantity for level in ahead) or 1
            side = "Sell" if order.sign > 0 else "Buy"
            self._place(market, colluder, side, quantity, Decimal(order.price) / 100, timeInForce="IOC")

    def place_resting_order(self, market):
        rng, mp_id = self.random, self.random.choice(TEAM)
        side, price = rng.choice(("Buy", "Sell")), self._generate_price(market)
        extra_fields = rng.choice(
            (
                {},
                {},
                {"reduceOnly": True},
                {"orderType": "Market", "timeInForce": "IOC", "price": None},
                {"orderType": "StopLimit", "stopPrice": self._generate_price(market), "triggerSignal": "Mark"},
                {"orderType": "Stop", "timeInForce": "IOC", "price": None, "stopPrice": self._generate_price(market)},
                {"takeProfitPrice": self._generate_price(market), "stopLossPrice": self._generate_price(market)},
                {"pegReference": "BestBid" if side == "Buy" else "BestAsk", "price": None},
            )
        )
        quantity = self._generate_quantity(market, rng.choice((mp_id, *TEAM)))
        self._place(market, mp_id, side, quantity, price, **extra_fields)

    def reverse_position(self, market):
        """Rests orders that count as closing, and closes the position with another."""
        mp_id, colluder = self.random.sample(TEAM, 2)
        net_quantity = self._get_position_quantity(market, mp_id)
        if net_quantity:
            side, other_side = ("Sell", "Buy") if net_quantity > 0 else ("Buy", "Sell")
            mark = Decimal(market.prices.get_mark()) / 100
            beyond = mark + Decimal("0.01") * (1 if net_quantity > 0 else -1)
            self._place(market, mp_id, side, self.random.choice((1, 2)) * abs(net_quantity), beyond)
            self._place(market, mp_id, side, abs(net_quantity), mark, reduceOnly=True)
            self._place(market, self.random.choice((colluder, OUTSIDER)), other_side, 3 * abs(net_quantity), beyond)

    def withdraw(self, market):
        mp_id = self.random.choice(TEAM)
        amount = Decimal(self.venue.participants[mp_id].wallets["USD"].get_available()) / 100
        self.send("withdraw", mpId=mp_id, asset="USD", amount=amount, reference=str(len(self.log)))

    def deposit(self, market):
        self.send("deposit", mpId=self.random.choice(TEAM), asset="USD", amount=1000, reference=str(len(self.log)))

    def change_margin(self, market):
        rng = self.random
        name, fields = rng.choice(
            (
                ("setLeverage", {"marginMode": rng.choice(("Cross", "Isolated", "Isolated"))}),
                ("setLeverage", {"leverage": rng.choice((2, market.spec.max_leverage // 10_000))}),
                ("adjustMargin", {"amount": rng.choice((-300, -30, -3, 100))}),
            )
        )
        self.send(name, rng.choice(TEAM), instrument=market.symbol, **fields)

    def cancel(self, market):
        self.send("massCancel", self.random.choice((*TEAM, OUTSIDER)), instrument=market.symbol)

    def amend(self, market):
        orders = [order for order in market.list_orders() if order.account.participant.id in TEAM]
        if orders:
            order = self.random.choice(orders)
            change = self.random.choice(
                ({"price": self._generate_price(market)}, {"leavesQuantity": order.leaves_quantity * 2})
            )
            self.send("amendOrder", order.account.participant.id, instrument=market.symbol, orderId=order.id, **change)

    def wait(self, market):
        self._advance_to(self.driver.now + self.random.choice((1, 1, 2, 4, 8)) * HOUR)

    def change_phase(self, market):
        name = self.random.choice(("halt", "startAuction", "resume", "resume", "endAuction", "endAuction"))
        self.send(name, instrument=market.symbol)

    def move_prices(self, market):
        rng, margin = self.random, market.spec.maintenance_rate / RATE_SCALE
        mark, index = (
            Decimal(round(price * (1 + margin * rng.choice((0, -1.2, 1.2, rng.uniform(-4, 4)))))) / 100
            for price in (market.prices.get_mark(), market.prices.index)
        )
        self.send("setPrices", instrument=market.symbol, markPrice=mark, indexPrice=index)
