"""With a constant mark, no trading at any price causes a liquidation or an insurance fund loss."""

import os
import random
from decimal import Decimal

import pytest

from orderwire.engine.model.events import LedgerEntry, Report
from orderwire.protocol.errors import Rejection
from support.harness.config_file import build_instrument, build_participant
from support.harness.engine_driver import EngineDriver, build_command
from support.models.money_invariants import MoneyAudit

SYMBOLS = ("A", "B")
PRICES = (1, 5, 30, 60, 85, 91, 95, 99, 100, 100, 100, 101, 105, 109, 115, 140, 200, 900)


def build_document(rng):
    keys = {"kind": "perpetual", "quote": "USD", "price_precision": 0, "quantity_precision": 0, "reference_price": 100}
    keys |= {"max_leverage": rng.choice((10, 10, 19, 20, 50)), "maintenance_margin_percent": 5}
    keys |= {"maker_fee_percent": 0.1, "taker_fee_percent": 0.2}
    return {
        "assets": [{"name": "USD", "precision": 2}],
        "instruments": [build_instrument(symbol, **keys) for symbol in SYMBOLS],
        "participants": [
            build_participant(f"trader{mp_id}", id=mp_id, balances={"USD": amount}, stp_action="None")
            for mp_id, amount in enumerate((100, rng.choice((100, 1000)), 1_000_000), 1)
        ],
    }


def generate_command(rng, venue, number):
    mp_id, instrument_field = rng.choice((1, 1, 2, 3)), {"instrument": rng.choice(("A", "A", "B"))}
    wallet, sample = venue.participants[mp_id].wallets["USD"], rng.random()
    transfer = {"mpId": mp_id, "asset": "USD", "reference": str(number)}
    if sample < 0.05:
        return "deposit", transfer | {"amount": rng.choice((50, 1000))}, 0
    if sample < 0.12 and mp_id != 3:
        return "withdraw", transfer | {"amount": Decimal(wallet.get_available()) / 100}, 0
    if sample < 0.16:
        return "setLeverage", instrument_field | {"marginMode": rng.choice(("Cross", "Isolated"))}, mp_id
    if sample < 0.19:
        return "adjustMargin", instrument_field | {"amount": rng.choice((-20, -3, 5))}, mp_id
    if sample < 0.29:
        return "massCancel", instrument_field, mp_id
    if sample < 0.32:
        return rng.choice(("startAuction", "endAuction", "endAuction", "endAuction")), instrument_field, 0
    order = {"mpOrderId": number, "orderType": "Limit", "timeInForce": "GTC", "side": rng.choice(("Buy", "Sell"))}
    order |= {
        "quantity": rng.choice((1, 2, 4, 9, 19)),
        "price": rng.choice(PRICES),
        "reduceOnly": rng.random() < 0.3,
    }
    if sample < 0.40:
        order |= {"orderType": "StopLimit", "stopPrice": rng.choice(PRICES)}
    return "placeOrder", instrument_field | order, mp_id


@pytest.mark.parametrize("seed", range(int(os.environ.get("ORDERWIRE_TEST_SEEDS", 12))))
def test_cooperating_accounts_can_cause_neither_a_liquidation_nor_a_loss_to_the_fund(seed):
    rng, driver, audit = random.Random(seed), EngineDriver(now=1), MoneyAudit()
    driver.apply(build_command("configure", build_document(rng)))
    audit.check(driver.venue, driver.take_events())
    for number in range(600):
        name, fields, mp_id = generate_command(rng, driver.venue, number)
        try:
            driver.apply(build_command(name, fields), mp_id)
        except Rejection:
            continue
        events = driver.take_events()
        audit.check(driver.venue, events)
        forced_reports = [
            event for event in events if isinstance(event, Report) and event.terms and event.terms.trade_type
        ]
        insurance_entries = [event for event in events if isinstance(event, LedgerEntry) and event.cause == "Insurance"]
        assert not forced_reports and not insurance_entries, f"command {number}: {name} {fields} of {mp_id}"
    assert driver.venue.last_match_id > 5
