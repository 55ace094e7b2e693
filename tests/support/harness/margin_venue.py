"""A margin venue without a server. alice and bob collude, and carol is independent."""

import itertools
from decimal import Decimal

import pytest

from orderwire.engine.model.commands import RULES_VERSION
from orderwire.engine.model.events import Report
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import SECOND

from ..models.money_invariants import FUND, MoneyAudit
from ..models.order_invariants import get_terms
from .config_file import IDS, build_config_document
from .engine_driver import EngineDriver, build_command
from .peer import build_order_fields
from .trading import START, build_money_options, build_perpetual

HOUR, DAY = 3600, 86_400
THIN = {"max_leverage": 100, "maintenance_margin_percent": "0.5"}


def build_future(expiry="2027-01-04T09:00:00Z", **keys):
    """Returns a future that by default expires an hour after the start."""
    return build_perpetual(kind="future", expiry=expiry, **THIN | keys)


def expect_rejection(action, *arguments, **fields):
    with pytest.raises(Rejection) as caught:
        action(*arguments, **fields)
    return caught.value


class MarginVenue:
    def __init__(self, *instruments, fund=100_000, rules=RULES_VERSION, **dollars):
        self.driver, self.events = EngineDriver(rules=rules, now=START * SECOND), []
        self._audit, self._ids = MoneyAudit(), itertools.count(1)
        self.document = build_config_document(**build_money_options(*instruments, **dollars))
        self.send("configure", **self.document)
        if fund:
            self.send("deposit", mpId=FUND, asset="USD", amount=fund, reference="fund")

    def send(self, name, sender=None, /, **fields):
        response = self.driver.apply(build_command(name, fields), IDS.get(sender, 0))
        self._collect_events()
        return response

    def wait(self, seconds):
        self.driver.advance(seconds)
        self._collect_events()

    def _collect_events(self):
        events = self.driver.take_events()
        self._audit.check(self.driver.venue, events)
        self.events += events
        self.driver.restart()  # all state that a rule needs must be in the snapshot

    def place(self, name, side, quantity, price=None, **fields):
        order = build_order_fields(side, quantity, price, mpOrderId=next(self._ids), **fields)
        return self.send("placeOrder", name, **order).order_id

    def trade(self, buyer, seller, quantity, price=100, **fields):
        self.place(seller, "Sell", quantity, price, **fields)
        self.place(buyer, "Buy", quantity, price, **fields)

    def set_prices(self, instrument="BTC", **prices):
        self.send("setPrices", instrument=instrument, **{f"{name}Price": price for name, price in prices.items()})

    def update_instrument(self, name, **fields):
        self.send("setLeverage", name, instrument="BTC", **fields)

    def withdraw(self, name, amount):
        self.send("withdraw", mpId=IDS[name], asset="USD", amount=amount, reference=str(next(self._ids)))

    def get_fund(self):
        return Decimal(self.driver.venue.ledger.assets["USD"].insurance.total).scaleb(-8)

    def get_balance(self, name):
        return Decimal(self.driver.venue.participants[IDS[name]].wallets["USD"].total).scaleb(-8)

    def get_position(self, name, symbol="BTC"):
        return Decimal(self._find_position(name, symbol).quantity).scaleb(-4)

    def get_isolated_margin(self, name):
        return Decimal(self._find_position(name, "BTC").margin).scaleb(-8)

    def _find_position(self, name, symbol):
        return self.driver.venue.by_symbol[symbol].accounts[IDS[name]].position

    def get_final_status(self, order_id):
        latest = [event for event in self.events if isinstance(event, Report) and event.order_id == order_id][-1]
        return latest.status, latest.reason

    def get_forced_fills(self, name):
        """Returns the quantity and price of each forced fill of the participant `name`."""
        reports = [event for event in self.events if isinstance(event, Report) and event.mp_id == IDS[name]]
        forced = [event for event in reports if event.fill and get_terms(event).trade_type]
        return [(Decimal(event.change).scaleb(-4), Decimal(event.fill.price).scaleb(-2)) for event in forced]
