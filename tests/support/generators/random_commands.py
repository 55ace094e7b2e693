"""A seeded stream of commands from few traders at few prices, so that features often interact."""

import copy
import random
from datetime import UTC, datetime
from decimal import Decimal

from ..harness.config_file import build_instrument, build_participant

START = 1_799_049_600  # Monday 2027-01-04, 08:00 UTC
TRADERS = (1, 2, 3, 4)
KINDS = {"BOOK": "book", "SPOT": "spot", "PERP": "perpetual", "FUT": "future"}
STP_ACTIONS = ("CancelIncomingOrder", "CancelRestingOrder", "CancelBothOrders")
CALENDAR = {
    "name": "short",
    "time_zone": "UTC",
    "days": ["Mon", "Tue", "Wed", "Thu", "Fri"],
    "open": "08:00",
    "close": "09:00",
    "auctions": [
        {"start": "08:00", "seconds": 40},
        {"start": "08:20", "seconds": 60, "crossing_seconds": 5},
        {"start": "08:58", "seconds": 120},
    ],
}


class RandomCommands:
    def __init__(self, seed, symbols):
        self.random = random.Random(seed)
        self.symbols = symbols
        self.seconds = START
        self.centres = dict.fromkeys(symbols, 100)
        self.id_count = 0
        self.venue = None
        self.document = {
            "venue": {"exberry_api": self._draw_optional(35, "1.56")},
            "assets": [{"name": "USD", "precision": 2}, {"name": "COIN", "precision": 1}],
            "calendars": [CALENDAR],
            "instruments": [self._generate_instrument(symbol) for symbol in symbols],
            "participants": [self._generate_trader(mp_id) for mp_id in TRADERS],
        }

    def _choose(self, *choices):
        return self.random.choice(choices)

    def _is_drawn(self, percent):
        return self.random.random() * 100 < percent

    def _draw_optional(self, percent, value):
        return value if self._is_drawn(percent) else None

    def _generate_trader(self, mp_id):
        balances = {"USD": self._choose(150, 400, 1500, 20_000), "COIN": self._choose(5, 40, 400)}
        stp_action = self._choose(*STP_ACTIONS, "None", "None")
        return build_participant(f"trader{mp_id}", id=mp_id, balances=balances, stp_action=stp_action)

    def _generate_instrument(self, symbol):
        kind = KINDS[symbol]
        keys = {"kind": kind, "price_precision": 0, "quantity_precision": 0, "reference_price": 100}
        keys["calendar"] = self._draw_optional(20, "short")
        if kind != "book":
            keys |= {"quote": "USD", "base": "COIN" if kind == "spot" else None}
        if kind == "future":
            keys["expiry"] = f"2027-01-04T{self._choose('08:30', '09:10', '23:00')}:00Z"
        if kind == "perpetual":
            keys |= {"funding_seconds": self._choose(60, 600), "max_funding_percent": self._choose(0.5, 5)}
        return build_instrument(symbol, **keys, **self._generate_reloadable_keys(kind))

    def _generate_reloadable_keys(self, kind):
        breaker = {"percent": self._choose(6, 15), "action": self._choose("halt", "auction"), "seconds": 20}
        keys = {
            "tick_size": self._draw_optional(5, 2),
            "price_band_percent": self._draw_optional(25, self._choose(8, 30)),
            "circuit_breaker": self._draw_optional(30, breaker),
            "max_depth": self._draw_optional(10, 4),
            "min_price": self._draw_optional(10, 92),
            "max_order_value": self._draw_optional(10, 1000),
            "price_protection_percent": self._draw_optional(15, 3),
            "post_only": self._draw_optional(2, True),
        }
        if kind != "book":
            keys["maker_fee_percent"], keys["taker_fee_percent"] = self._choose((0, 0), (-0.013, 0.077), (0.31, 0.17))
        if kind in ("future", "perpetual"):
            keys["max_leverage"], keys["maintenance_margin_percent"] = self._choose((10, 5), (20, 2.5), (12.5, 7))
            keys["max_position_value"] = self._draw_optional(10, 2500)
            keys["max_open_interest"] = self._draw_optional(10, 50)
        return keys

    def next(self, venue):
        """Returns the name, fields, participant id and connection id of a command to send at `seconds`."""
        self.venue = venue
        self.seconds += self.random.choices((0, 1, 5, 70, 900, 90_000), (500, 300, 150, 40, 4, 0.7))[0]
        symbol, mp_id = self.random.choice(self.symbols), self.random.choice(TRADERS)
        market = venue.by_symbol[symbol]
        if market.phase.state == "Closed" and self._is_drawn(30):
            self.seconds += (START - self.seconds) % 86_400
        if market.phase.state not in ("Opened", "Closed", "Disabled") and self._is_drawn(
            8 if market.phase.auction else 30
        ):
            return *self._generate_reopening(market), 0, 0
        generators = (
            self._generate_order,
            self._generate_amendment,
            self._generate_cancel,
            self._generate_admin_command,
            self._generate_price_move,
            self._generate_money_command,
            self._generate_reload,
        )
        (generate,) = self.random.choices(generators, (62, 14, 7, 3, 6, 5 if symbol != "BOOK" else 0, 0.6))
        return *generate(market, mp_id), mp_id, mp_id if self._is_drawn(8) else 0

    def _generate_price(self, market, bias=0):
        if self._is_drawn(2):
            return self._choose(1, 40, 250)
        return max(1, self.centres[market.symbol] + bias + self.random.randint(-4, 4))

    def _generate_id(self):
        self.id_count += 1
        return self.random.randint(1, self.id_count) if self._is_drawn(1) else self.id_count

    def _generate_order(self, market, mp_id):
        sign = self._choose(1, -1)
        order_type = self._choose(
            *["Limit"] * 12, "Market", "Market", "Stop", "StopLimit", "MIT", "LIT", "TrailingStop", "MarketToLimit"
        )
        fields = {
            "mpOrderId": self._generate_id(),
            "instrument": market.symbol,
            "orderType": order_type,
            "side": "Buy" if sign > 0 else "Sell",
            "quantity": self._choose(1, 2, 3, 5, 8, 13),
            "timeInForce": self._choose("IOC", "IOC", "IOC", "FOK"),
        }
        if order_type in ("Limit", "StopLimit", "LIT"):
            fields["price"] = self._generate_price(market, -sign)
            fields["timeInForce"] = self._choose(*["GTC"] * 9, "GTD", "GTD", "DAY", "GFN", "IOC", "FOK")
            if market.phase.auction is not None and self._is_drawn(15):
                fields["timeInForce"] = "GAA"
            if order_type == "Limit" and self._is_drawn(0.5 if market.spec.calendar is None else 30):
                fields["timeInForce"] = self._choose("OPG", "ATC")
        elif order_type == "MarketToLimit":
            fields["timeInForce"] = self._choose("GTC", "GTC", "GTD", "DAY", "IOC", "FOK")
        if (
            order_type in ("Limit", "MarketToLimit")
            and fields["timeInForce"] in ("GTC", "OPG", "ATC")
            and self._is_drawn(35)
        ):
            return "order", fields
        if order_type not in ("Limit", "Market", "MarketToLimit"):
            fields |= self._generate_trigger(market, order_type)
        elif order_type == "Limit" and fields["timeInForce"] in ("GTC", "GTD") and self._is_drawn(25):
            fields |= self._generate_peg(sign)
        return "placeOrder", fields | self._generate_instructions(fields) | self._generate_links(market, fields, sign)

    def _generate_trigger(self, market, order_type):
        fields = {"triggerSignal": self._draw_optional(40, self._choose("Last", "Mark", "Index"))}
        if order_type == "TrailingStop":
            fields["trailingDeviation"] = self._choose(1, 2, 5)
            fields["trailingUnit"] = self._choose("Percent", "QuoteCurrency")
            fields["activationPrice"] = self._draw_optional(30, self._generate_price(market))
        else:
            fields["stopPrice"] = self._generate_price(market)
        if order_type in ("Stop", "MIT", "TrailingStop") and self._is_drawn(30):
            fields["limitPriceOffset"] = self.random.randint(-3, 3)
            fields["limitPriceOffsetUnit"] = self._choose("Percent", "QuoteCurrency")
            fields["timeInForce"] = self._choose("GTC", "GTD", "DAY", "IOC")
        return fields

    def _generate_peg(self, sign):
        reference = self._choose("Mid", "BestBid" if sign > 0 else "BestAsk")
        offset = self._choose(1, 1, 2) if reference == "Mid" else self._choose(0, 0, 1, 6)
        cancel = self._draw_optional(20, "Cancel")
        return {"price": None, "pegReference": reference, "pegOffset": offset, "whenUnpriced": cancel}

    def _generate_instructions(self, order):
        fields = {"stpAction": self._draw_optional(15, self.random.choice(STP_ACTIONS))}
        if order["timeInForce"] == "GTD":
            fields |= self._generate_expiry(5, 60, 600)
        if order["timeInForce"] == "IOC":
            fields["minQuantity"] = self._draw_optional(20, self.random.randint(1, order["quantity"]))
        elif order["timeInForce"] != "FOK" and "price" in order:
            fields["postOnly"] = self._draw_optional(12, True)
            fields["displayQuantity"] = self._draw_optional(30, min(order["quantity"], self._choose(0, 1, 2, 3)))
            if fields["displayQuantity"] and order["quantity"] > 3 and self._is_drawn(50):
                fields |= {"displayMethod": "Random", "displayLowQuantity": 1, "displayHighQuantity": 3}
        if order["orderType"] == "Market":
            fields["priceProtectionPercent"] = self._draw_optional(20, 2)
        return fields

    def _generate_expiry(self, *seconds):
        if self._is_drawn(50):
            return {"expiryDate": self.seconds + self._choose(*seconds)}
        return {"expiryDay": datetime.fromtimestamp(self.seconds + self._choose(0, 0, 86_400), UTC).date()}

    def _generate_links(self, market, order, sign):
        fields = {}
        if self._is_drawn(30):
            kind = self._choose("OneCancelsTheOther", "OneTriggersTheOther")
            name = f"{kind[3] if self._is_drawn(97) else 'C'}{self.id_count // 45}"
            fields |= {"contingencyType": kind, "contingencyId": name}
        if KINDS[market.symbol] in ("future", "perpetual") and self._is_drawn(30):
            return fields | self._choose({"reduceOnly": True}, {"closePosition": True, "quantity": None})
        if self._is_drawn(15):
            entry = order.get("price") or order.get("stopPrice") or self.centres[market.symbol]
            fields["takeProfitPrice"] = self._draw_optional(85, entry + sign * self.random.randint(1, 6))
            fields["stopLossPrice"] = self._draw_optional(85, entry - sign * self.random.randint(1, 6))
            fields |= self._generate_bracket_triggers(fields["takeProfitPrice"])
        return fields

    def _generate_bracket_triggers(self, limit_price):
        fields = {"stopLossTriggerSignal": self._draw_optional(20, self._choose("Last", "Mark", "Index"))}
        if limit_price is not None and self._is_drawn(40):
            fields["takeProfitTriggerSignal"] = self._choose("Last", "Last", "Mark")
            fields["takeProfitLimitPrice"] = self._draw_optional(50, limit_price)
        return fields

    def _choose_open_order(self, market, mp_id):
        account = market.accounts.get(mp_id)
        return self.random.choice(list(account.orders.values())) if account is not None and account.orders else None

    def _generate_amendment(self, market, mp_id):
        order = self._choose_open_order(market, mp_id)
        if order is None:
            return self._generate_order(market, mp_id)
        target, quantity = {"instrument": market.symbol, "orderId": order.id}, self._choose(1, 2, 4, 7, 15)
        if self._is_drawn(15):
            smaller_slice = self._draw_optional(50, order.terms.display_quantity and order.terms.display_quantity - 1)
            lower = max(1, order.leaves_quantity - self._choose(1, 3))
            return "modifyOrder", target | {"quantity": lower, "displayQuantity": smaller_slice}
        if self._is_drawn(30):
            time_in_force = self._draw_optional(25, self._choose("GTC", "DAY", "IOC", "FOK"))
            return "replaceOrder", target | {
                "quantity": quantity,
                "price": self._draw_optional(85, self._generate_price(market)),
                "stopPrice": self._generate_price(market) if order.has_trigger() else None,
                "metadata": self._draw_optional(20, "replaced"),
                "timeInForce": time_in_force,
            }
        changes = [{"quantity": quantity}, {"leavesQuantity": quantity - 1}, {"newMpOrderId": self._generate_id()}]
        changes.append(
            self._choose(
                {"timeInForce": self._choose("GTC", "DAY", "IOC", "FOK", "GAA", "GFN")},
                {"timeInForce": "GTD", **self._generate_expiry(30)},
                {"displayQuantity": 1, "leavesQuantity": 2},
                {"displayHighQuantity": 2},
                {"metadata": "amended"},
                {"stopLossPrice": self._generate_price(market), **self._generate_bracket_triggers(None)},
                {
                    "takeProfitPrice": self._generate_price(market),
                    **self._generate_bracket_triggers(self._generate_price(market)),
                },
                {"timeInForce": "IOC", "minQuantity": 2},
                {"displayQuantity": self._choose(0, 1, 2)},
                {"stpAction": self._choose("CancelRestingOrder", "CancelBothOrders")},
            )
        )
        if order.is_peg():
            changes += [{"pegOffset": self._choose(0, 1, 3, 200)}] * 3
        elif order.has_price:
            changes += [{"price": self._generate_price(market)}] * 3
        if order.order_type == "TrailingStop":
            changes += [{"trailingDeviation": self._choose(1, 3, 6)}] * 3
        elif order.has_trigger():
            changes += [{"stopPrice": self._generate_price(market)}] * 3
        if order.has_trigger():
            changes.append({"triggerSignal": self._choose("Last", "Mark", "Index")})
        if order.time_in_force == "GTD":
            changes.append({"expiryDate": self.seconds + self._choose(-1, 30)})
        return "amendOrder", target | self.random.choice(changes) | (
            self._draw_optional(30, self.random.choice(changes)) or {}
        )

    def _generate_cancel(self, market, mp_id):
        order = self._choose_open_order(market, mp_id)
        if order is not None and self._is_drawn(70):
            return "cancelOrder", {"instrument": market.symbol, "orderId": order.id}
        newest = self.venue.last_order_id
        return self._choose(
            ("cancelOrders", {"orderIds": [self.random.randint(max(0, newest - 30), newest) for _ in range(8)]}),
            ("cancelOrders", {"mpOrderIds": [self.random.randint(0, self.id_count) for _ in range(8)]}),
            ("massCancel", self._choose({"instrument": market.symbol}, {"targetScope": "All"})),
            ("cancelAllAfter", {"timeout": self._choose(0, 20_000)}),
            (self._choose("disconnect", "start"), {}),
        )

    def _generate_reopening(self, market):
        target = {"instrument": market.symbol}
        if self.venue.suspended or market.phase.halted:
            return "resume", ({} if self.venue.suspended else target) | {"auctionSeconds": self._draw_optional(25, 20)}
        return "endAuction", target

    def _generate_admin_command(self, market, mp_id):
        blocked = [participant.id for participant in self.venue.participants.values() if participant.blocked]
        if blocked:
            return "unblock", {"mpId": blocked[0]}
        target, order = {"instrument": market.symbol}, self._choose_open_order(market, mp_id)
        auction = (
            "startAuction",
            target | {"seconds": self._draw_optional(70, 90), "crossingSeconds": self._draw_optional(20, 3)},
        )
        return self._choose(
            *[auction] * 4,
            ("halt", self._choose(target, target, {})),
            self._choose(("block", {"mpId": mp_id}), ("massCancelOnBehalf", {"mpId": mp_id})),
            ("cancelOnBehalf", target | {"orderId": 0 if order is None else order.id}),
        )

    def _generate_price_move(self, market, mp_id):
        centre = self.centres[market.symbol]
        step = self._choose(1, 1, 2, 3, 6, 12, 25) * (-1 if self._is_drawn(centre / 2) else 1)
        centre = self.centres[market.symbol] = max(20, centre + step)
        return "setPrices", {
            "instrument": market.symbol,
            "referencePrice": self._draw_optional(70, centre),
            "indexPrice": self._draw_optional(60, centre + self.random.randint(-2, 2)),
            "markPrice": self._draw_optional(80, centre),
        }

    def _generate_money_command(self, market, mp_id):
        target, amount = {"instrument": market.symbol}, Decimal(self.random.randint(1, 30_000)) / 100
        transfer = {"mpId": self._choose(mp_id, mp_id, 0), "asset": "USD", "reference": str(self._generate_id())}
        wallet = self.venue.participants[mp_id].wallets["USD"]
        leverage = {"leverage": self._draw_optional(50, self._choose(1, 3, 10, 20))}
        return self._choose(
            ("deposit", transfer | {"amount": amount}),
            ("deposit", transfer | {"amount": 10, "asset": "COIN"}),
            ("withdraw", transfer | {"amount": self._choose(amount, Decimal(wallet.get_available()) / 100)}),
            ("setLeverage", target | leverage | {"marginMode": "Isolated"}),
            ("setLeverage", target | leverage | self._choose({"marginMode": "Cross"}, {"riskLimit": 2000})),
            ("adjustMargin", target | {"amount": self._choose(1, -1) * (amount // 10)}),
        )

    def _generate_reload(self, market, mp_id):
        document = copy.deepcopy(self.document)
        document["instruments"][market.id - 1] |= self._generate_reloadable_keys(KINDS[market.symbol])
        document["participants"][mp_id - 1] = self._generate_trader(mp_id)
        self.document = document
        return "configure", document
