"""Migrates a venue to the rules version of a `Start`."""

from ..legacy.margin import create_margin_risk
from ..legacy.plain_keys import PlainKeys
from ..legacy.rules import RULES_BY_VERSION
from ..model.commands import PastTotals
from ..money.idempotency_keys import IdempotencyKeys
from ..risk.margin import MarginRisk
from ..venue import Venue
from .configure import apply_instrument_spec
from .settlement import schedule_last_day


def migrate_totals(venue: Venue, past: PastTotals) -> None:
    """Sets the totals of a venue under rules 1 from `past`. The counted ones depend on the snapshot that was loaded."""
    if venue.rules.version != 1:
        return
    for participant in venue.participants.values():
        participant.opening_balances = dict(past.opening_balances.get(participant.id, participant.spec.balances))
        for account in participant.accounts.values():
            account.trade_count = account.traded_value = account.fees = 0
    for totals in past.accounts:
        account = venue.markets[totals.instrument_id].accounts[totals.mp_id]
        account.trade_count, account.traded_value, account.fees = totals.trades, totals.traded_value, totals.fees


def migrate_rules(venue: Venue, version: int) -> None:
    if version == venue.rules.version:
        return
    venue.rules, keys = RULES_BY_VERSION[version], venue.ledger.idempotency_keys
    if isinstance(keys, PlainKeys):
        venue.ledger.idempotency_keys = IdempotencyKeys({})
        for reference, details in keys.transfers.items():
            venue.ledger.idempotency_keys.add(reference, details)
    for market in venue.markets.values():
        old = market.risk
        if isinstance(old, MarginRisk):
            risk = market.risk = create_margin_risk(market)
            risk.contract, risk.positions, risk.is_last_day = old.contract, old.positions, old.is_last_day
        apply_instrument_spec(market, market.spec)
    for market in venue.markets.values():
        venue.active_instrument_id = market.id
        market.pegs.mark_for_repricing()
        schedule_last_day(market)
