"""Runs the manual's `example` blocks against a server. docs/order-types.md explains their notation."""

import json
import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

from orderwire.protocol.errors import Code

from .peer import Refused, select_fields
from .trading import get_balance, get_ledger, get_position

DOCS = Path(__file__).parents[3] / "docs"


def read_example_config(page):
    return tomllib.loads(re.search(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.S)[1])


def read_examples(page):
    """Returns each example of `page` as a test parameter, named after its heading."""
    examples, heading = [], None
    for title, block in re.findall(r"^#+ ([^\n]*)|^```example\n(.*?)```", (DOCS / page).read_text(), re.S | re.M):
        heading = title or heading
        if block:
            examples.append(pytest.param(block.splitlines(), id=heading))
    assert examples
    return examples


class ExampleRunner:
    def __init__(self, exchange):
        self.exchange = exchange
        self.symbol = "BTC"
        self.orders = {}  # by label: owner and id
        self.sessions = {}
        self.rejection = None

    def run(self, lines):
        assert lines[-1].startswith("=>")
        for line in lines:
            first, *rest = line.split()
            assert self.rejection is None or line.startswith("=> rejected"), f"{self.rejection.frame} before: {line}"
            try:
                self._expect(*rest) if first == "=>" else self._run_action(first, *rest)
            except Refused as rejection:
                self.rejection = rejection
        assert self.rejection is None

    def _parse_fields(self, words):
        return {name: self._parse_value(text) for name, _, text in (word.partition("=") for word in words) if text}

    def _parse_value(self, text):
        if text in self.orders:
            return self.orders[text][1]
        try:
            return json.loads(text, parse_float=Decimal)
        except ValueError:
            return text

    def _run_action(self, actor, action=None, *words):
        exchange, fields = self.exchange, self._parse_fields(words)
        if actor == "on":
            self.symbol = action
        elif actor == "trade":
            exchange.trade_at(action, self.symbol)
        elif actor == "wait":
            exchange.advance(action)
        elif actor == "crash":
            exchange.restart()
        elif actor == "operator":
            named_instrument = {} if "asset" in fields else {"instrument": self.symbol}  # a transfer has no instrument
            exchange.operator.call(f"admin/{action}", **named_instrument, **fields)
        elif action == "createSession":
            self.sessions[actor] = exchange.login(actor, **fields)
        elif action in ("buy", "sell"):
            peer, price = self.sessions.get(actor) or getattr(exchange, actor), words[2] if "@" in words else None
            order_id = peer.place(action.capitalize(), words[0], price, instrument=self.symbol, **fields)
            if words[-1].startswith("#"):
                self.orders[words[-1]] = actor, order_id
        else:
            named_instrument = {} if action in ("cancelOrders", "cancelAllAfter") else {"instrument": self.symbol}
            getattr(exchange, actor).call(action, **named_instrument, **fields)

    def _expect(self, subject, *words):
        if subject == "rejected":
            assert self.rejection is not None
            assert f"{self.rejection.code} {Code(self.rejection.code).name}: {self.rejection.message}" == " ".join(
                words
            )
            self.rejection = None
        elif subject == "book":
            book = self.exchange.dave.book(self.symbol)
            book_text = ", ".join(f"{side.lower()} {quantity} @ {price}" for side, quantity, price in book)
            assert (book_text or "empty") == " ".join(words)
        else:
            expected = self._parse_fields(words)
            assert len(expected) == len(words) > 0
            assert select_fields([self._get_state(subject)], *expected) == select_fields([expected], *expected), (
                subject,
                words,
            )

    def _get_state(self, subject):
        if subject == "ledger":
            return get_ledger(self.exchange)
        if subject in self.orders:
            owner, order_id = self.orders[subject]
            return getattr(self.exchange, owner).get_latest_report(order_id)
        peer = getattr(self.exchange, subject)
        names = ("totalBalance", "reservedBalance", "availableBalance")
        return dict(zip(names, get_balance(peer), strict=True)) | get_position(peer, self.symbol)
