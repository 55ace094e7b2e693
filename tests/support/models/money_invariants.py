"""Money invariants, checked after every command. Balances and positions are rebuilt from the events alone."""

from collections import Counter
from fractions import Fraction
from math import ceil

from orderwire.engine.model.events import LedgerEntry, Report, TradeCancel
from orderwire.engine.model.specs import RATE_SCALE
from orderwire.protocol.instants import DAY

from .order_invariants import get_sign, get_terms

FUND = 0


def _get_value_scale(market):
    spec = market.spec
    return 10 ** (market.venue.ledger.assets[spec.quote].precision - spec.price_precision - spec.quantity_precision)


def _compute_unrealized_pnl(venue, position):
    market = venue.markets[position.instrument_id]
    return position.quantity * market.prices.get_mark() * _get_value_scale(market) - position.cost


class MoneyAudit:
    def __init__(self):
        self.balances = Counter()  # by owner and asset
        self.net_deposits = Counter()  # by asset
        self.fees = Counter()
        self.positions = Counter()  # by instrument and participant
        self.self_trade = None
        self.has_refunded = False

    def check(self, venue, events):
        for event in events:
            if isinstance(event, LedgerEntry):
                self._on_ledger_entry(event)
            elif isinstance(event, Report) and event.fill is not None and event.fill.fee is not None:
                self._on_fill(venue, event)
            elif isinstance(event, TradeCancel) and event.owner.fee is not None:
                self.fees[venue.markets[event.instrument_id].spec.quote] -= event.owner.fee
                self.positions[event.instrument_id, event.owner.mp_id] -= get_sign(event) * event.trade.quantity
                self.has_refunded = True
        for name, asset in venue.ledger.assets.items():
            self._check_asset(venue, name, asset)
        for market in venue.markets.values():
            if market.spec.kind in ("future", "perpetual"):
                self._check_positions(market)

    def _on_ledger_entry(self, entry):
        assert entry.amount
        self.balances[entry.mp_id, entry.asset] += entry.amount
        assert self.balances[entry.mp_id, entry.asset] == entry.total, "entries add up to the balance"
        if entry.cause in ("Deposit", "Withdrawal"):
            self.net_deposits[entry.asset] += entry.amount

    def _on_fill(self, venue, report):
        terms, key = get_terms(report), (report.instrument_id, report.mp_id)
        self.fees[venue.markets[report.instrument_id].spec.quote] += report.fill.fee
        if report.fill.is_maker:
            self.self_trade = key, self.positions[key]
        before = self.self_trade[1] if self.self_trade[0] == key else self.positions[key]
        if terms.reduce_only or terms.trade_type:
            assert report.change <= -get_sign(report) * before, "a reduce-only fill grew or flipped a position"
        assert not (terms.trade_type and report.fill.fee), "a forced fill paid a fee"
        self.positions[key] += get_sign(report) * report.change

    def _check_asset(self, venue, name, asset):
        wallets = [participant.wallets[name] for participant in venue.participants.values()]
        for wallet in wallets:
            assert wallet.total == self.balances[wallet.owner_id, name]
            assert wallet.reserved == _compute_spot_reserve(venue, wallet)
            assert wallet.total >= wallet.reserved + sum(position.margin for position in wallet.positions) >= 0
            _check_no_pending_liquidation(venue, wallet)
        unrealized = sum(
            _compute_unrealized_pnl(venue, position) for wallet in wallets for position in wallet.positions
        )
        total = sum(wallet.total for wallet in wallets) + unrealized + self.fees[name] + self.balances[FUND, name]
        assert total == self.net_deposits[name], "money is conserved"
        assert (asset.fees.total, asset.insurance.total) == (self.fees[name], self.balances[FUND, name])
        # Fees are rounded on an order's running total, so a refund can take the unit that paid another fill's rebate.
        assert asset.fees.total >= 0 or self.has_refunded

    def _check_positions(self, market):
        positions = [account.position for account in market.accounts.values()]
        assert sum(position.quantity for position in positions) == 0
        longs = shorts = 0
        for position in positions:
            traded = self.positions[market.id, position.wallet.owner_id]
            assert position.quantity == (0 if market.phase.expired else traded)
            assert position.quantity or not (position.cost or position.margin)
            assert position.margin >= 0 and (position.isolated or not position.margin)
            resting = [
                order for order in market.accounts[position.wallet.owner_id].orders.values() if order.level is not None
            ]
            assert position.get_initial_margin() == _compute_initial_margin(market, position, resting)
            longs += max(0, position.quantity + sum(order.leaves_quantity for order in resting if order.sign > 0))
            shorts += max(0, sum(order.leaves_quantity for order in resting if order.sign < 0) - position.quantity)
            for order in resting:
                assert not order.terms.reduce_only or order.leaves_quantity <= -order.sign * position.quantity
        assert (market.risk.contract.long_interest, market.risk.contract.short_interest) == (longs, shorts)


def _compute_spot_reserve(venue, wallet):
    required = 0
    for account in venue.participants[wallet.owner_id].accounts.values():
        spec = account.instrument.spec
        for order in account.orders.values() if spec.kind == "spot" else ():
            if order.level is not None and order.sign < 0 and spec.base == wallet.asset.name:
                required += order.leaves_quantity * 10 ** (wallet.asset.precision - spec.quantity_precision)
            elif order.level is not None and order.sign > 0 and spec.quote == wallet.asset.name:
                value = order.price * order.leaves_quantity * _get_value_scale(account.instrument)
                paid = Fraction(order.fee_accrued, RATE_SCALE)
                fee = Fraction(value * max(spec.maker_fee_rate, spec.taker_fee_rate), RATE_SCALE)
                required += value + ceil(paid + fee) - ceil(paid)
    return required


def _compute_initial_margin(market, position, resting):
    mark, scale, is_first_rules = market.prices.get_mark(), _get_value_scale(market), market.venue.rules.version == 1
    buys = sum(order.price * order.leaves_quantity for order in resting if order.sign > 0)
    floor = 0 if is_first_rules else mark
    sells = sum(max(order.price, floor) * order.leaves_quantity for order in resting if order.sign < 0)
    exposure = max(abs(position.quantity * mark + buys), abs(position.quantity * mark - sells)) * scale
    loss = _compute_loss(mark, resting)
    expiry_ns, index = market.spec.expiry_ns, market.prices.index
    is_far = index is not None and abs(mark - index) * RATE_SCALE > mark * market.spec.maintenance_rate
    if not is_first_rules and expiry_ns and index and (is_far or market.log.now >= expiry_ns - DAY):
        losing = [order for order in resting if order.sign * (mark - index) > 0]
        loss += max(0, position.quantity * (mark - index) + _compute_loss(index, losing) - _compute_loss(mark, losing))
    return ceil(Fraction(exposure * 10_000, position.get_leverage())) + loss * scale


def _compute_loss(price, orders):
    return sum(max(0, order.sign * (order.price - price)) * order.leaves_quantity for order in orders)


def _check_no_pending_liquidation(venue, wallet):
    for position in wallet.positions:
        if position.quantity and venue.markets[position.instrument_id].phase.continuous:
            required = position.get_maintenance_margin() if position.isolated else wallet.get_maintenance_margin()
            assert position.get_equity() >= required, f"participant {wallet.owner_id} was not liquidated"
