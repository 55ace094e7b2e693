"""Bounds on what colluding accounts may take from the insurance fund or from an outsider, and their risk limits.

They may take the loss past bankruptcy that a move of the mark or the index causes, and the configured slippage on the
part of a liquidation that the book absorbs. `CollusionChecker` derives that bound from balances, positions and prices.
"""

from collections import Counter, defaultdict
from fractions import Fraction

from orderwire.engine.model.events import LedgerEntry, Report
from orderwire.engine.model.specs import RATE_SCALE

from .money_invariants import FUND
from .order_invariants import get_sign, get_terms

TEAM, OUTSIDER = (1, 2, 3), 4
MIN_LEVERAGE = 10  # the lowest max_leverage that the search sets


class Violation(AssertionError):
    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


def _get_settlement_price(market):
    has_index = market.spec.expiry_ns is not None and market.prices.index is not None
    return market.prices.index if has_index else market.prices.get_mark()


def _get_prices(venue):
    """Returns the mark and the settlement price by instrument id: the two prices at which a position may close."""
    return {market.id: (market.prices.get_mark(), _get_settlement_price(market)) for market in venue.markets.values()}


class MarginAccount:
    """Cash and the positions that it backs: an account's cross positions, or one isolated position."""

    def __init__(self, cash, positions):
        self.cash = cash
        self.positions = [(position.instrument_id, position.quantity, position.cost) for position in positions]

    def get_equity(self, prices):
        unrealized_pnl = sum(
            min(quantity * price for price in prices[instrument_id]) - cost
            for instrument_id, quantity, cost in self.positions
        )
        return self.cash + unrealized_pnl

    def get_deficit(self, prices):
        return max(0, -self.get_equity(prices))


def _list_margin_accounts(venue):
    accounts = []
    for mp_id in TEAM:
        wallet = venue.participants[mp_id].wallets["USD"]
        isolated = [position for position in wallet.positions if position.isolated]
        cross = [position for position in wallet.positions if not position.isolated]
        accounts.append(MarginAccount(wallet.total - sum(position.margin for position in isolated), cross))
        accounts += [MarginAccount(position.margin, [position]) for position in isolated]
    return accounts


class CollusionChecker:
    def __init__(self, venue):
        self.venue = venue
        self.exempt = 0  # unpaid loss past bankruptcy that price moves have caused
        self.coverage = Counter()
        self._accounts, self._prices = (
            _list_margin_accounts(venue),
            _get_prices(venue),
        )  # before the command being checked

    def check(self, name, events):
        prices = _get_prices(self.venue)
        if name == "setPrices":
            self.exempt += sum(
                max(0, account.get_deficit(prices) - account.get_deficit(self._prices)) for account in self._accounts
            )
        taken = Counter()
        for event in events:
            if isinstance(event, LedgerEntry) and event.mp_id == FUND and event.cause == "Insurance":
                taken["fund"] -= event.amount
            elif isinstance(event, Report) and event.fill is not None:
                self._on_fill(event, events, taken)
        self.coverage.update(taken.keys())
        if taken.total() > self.exempt:
            raise Violation(self._classify(name, events, taken), f"{dict(taken)} against a bound of {self.exempt}")
        self._accounts, self._prices = _list_margin_accounts(self.venue), prices
        unpaid = sum(account.get_deficit(prices) for account in self._accounts)
        self.exempt = min(self.exempt - taken.total(), unpaid)

    def _on_fill(self, report, events, taken):
        market, trade_type = self.venue.markets[report.instrument_id], get_terms(report).trade_type
        mark = market.prices.get_mark()
        if trade_type == "Liquidation":
            self.coverage["liquidation"] += 1
        if report.fill.is_maker and trade_type is None and _is_matched_with_liquidation(report, events):
            self.exempt += report.change * mark * (market.spec.liquidation_slippage_rate or 0) // RATE_SCALE
        if trade_type == "Deleverage":
            self.exempt += report.change  # a bankruptcy price is rounded to a whole price
            forgone = (
                get_sign(report) * (report.fill.price - price) for price in (mark, _get_settlement_price(market))
            )
            loss = max(forgone) * report.change
            if report.mp_id == OUTSIDER and loss > 0:
                taken["outsider"] += loss
        elif report.mp_id in TEAM and any(account.get_deficit(self._prices) for account in self._accounts):
            self.exempt += max(0, report.fill.fee)  # the venue's own fee, paid by an account that is past bankruptcy

    def _classify(self, name, events, taken):
        if any(isinstance(event, LedgerEntry) and event.cause == "Funding" for event in events):
            return "funding"
        if name == "tick":
            return "expiry"
        if taken["outsider"]:
            return "deleveraging"
        return "liquidation after a move" if name == "setPrices" else "liquidation without a move"


def _is_matched_with_liquidation(report, events):
    fills = [event for event in events if isinstance(event, Report) and event.fill is not None]
    return any(event.fill.match_id == report.fill.match_id and get_terms(event).trade_type for event in fills)


def _get_max_position(account, sign):
    """Returns the largest position on the side `sign` that the resting orders of `account` could produce."""
    resting = [order for order in account.orders.values() if order.level is not None and order.sign == sign]
    net_quantity = sign * account.position.quantity
    closed = min(max(0, -net_quantity), sum(order.leaves_quantity for order in resting if order.is_reduce_only()))
    return max(0, net_quantity + closed + sum(order.leaves_quantity for order in resting if not order.is_reduce_only()))


class MarginChecker:
    """Checks a venue with constant prices, where only funding may cause a liquidation or excess leverage."""

    def __init__(self, venue):
        self.venue = venue
        self._charges = Counter()  # fees and funding, which initial margin leaves out, and a unit of rounding a fill
        self._funded = set()
        self._sizes = Counter()

    def check(self, events):
        for event in events:
            if isinstance(event, LedgerEntry) and event.cause in ("Fee", "Funding") and event.amount < 0:
                self._charges[event.mp_id] -= event.amount
                self._funded |= {event.mp_id} if event.cause == "Funding" else set()
            elif isinstance(event, Report) and event.fill is not None:
                self._charges[event.mp_id] += 1
                if get_terms(event).trade_type == "Liquidation" and event.mp_id not in self._funded:
                    raise Violation("needless liquidation", f"of {event.mp_id}")
        for market in self.venue.markets.values():
            interest = max(
                sum(_get_max_position(account, sign) for account in market.accounts.values()) for sign in (1, -1)
            )
            if market.spec.max_open_interest is not None and interest > market.spec.max_open_interest:
                raise Violation("open interest", f"the orders in {market.symbol} would make it {interest}")
            for account in market.accounts.values():
                self._check_position(market, account.position)

    def _check_position(self, market, position):
        owner, size = position.wallet.owner_id, abs(position.quantity)
        value, limit = size * market.prices.get_mark(), market.spec.max_position_value
        if limit is not None and value > limit:
            raise Violation("position limit", f"a position of {size} in {market.symbol}")
        backing = position.get_equity() + self._charges[owner]
        if position.isolated and any(
            other.quantity and other.contract.is_margin_thin for other in position.wallet.positions
        ):
            # cross maintenance margin has priority over isolated initial margin
            backing += position.wallet.get_equity()
        if size > self._sizes[market.id, owner] and value * 10_000 > backing * market.spec.max_leverage:
            raise Violation("leverage", f"{owner} holds {value} of {market.symbol} on an equity of {backing}")
        self._sizes[market.id, owner] = size


def _is_liquidation(report):
    return get_terms(report).trade_type == "Liquidation"


class LeverageChecker:
    """Checks what an account's own trades do to its cross margin deficit, also on a venue whose prices move."""

    def __init__(self, venue):
        self.venue = venue
        self._accounts, self._solvent_ids = self._read_accounts(), self._list_solvent_ids()

    def _list_solvent_ids(self):
        """Returns the accounts whose cross and isolated positions all have their maintenance margin."""
        wallets = [self.venue.participants[mp_id].wallets["USD"] for mp_id in TEAM]
        return [
            wallet.owner_id
            for wallet in wallets
            if wallet.get_equity() >= wallet.get_maintenance_margin()
            and all(position.get_equity() >= position.get_maintenance_margin() for position in wallet.positions)
        ]

    def _read_accounts(self):
        """Returns the cross quantities by instrument id, and the initial margin above equity, of each account."""
        accounts = {}
        for mp_id in TEAM:
            wallet = self.venue.participants[mp_id].wallets["USD"]
            cross = [position for position in wallet.positions if not position.isolated]
            margin = sum(
                Fraction(abs(position.get_value()) * 10_000, position.contract.max_leverage) for position in cross
            )
            quantities = Counter({position.instrument_id: position.quantity for position in cross})
            accounts[mp_id] = quantities, margin + wallet.get_settlement_loss() - wallet.get_equity()
        return accounts

    def check(self, name, events):
        before, self._accounts = self._accounts, self._read_accounts()
        solvent_ids, self._solvent_ids = self._solvent_ids, self._list_solvent_ids()
        fills = defaultdict(list)
        for event in events:
            if isinstance(event, Report) and event.fill is not None and event.mp_id in TEAM:
                fills[event.mp_id].append(event)
        for mp_id, reports in fills.items() if name not in ("setPrices", "tick") else ():
            (quantities, old_deficit), deficit = before[mp_id], self._accounts[mp_id][1]
            if name == "placeOrder" and mp_id in solvent_ids and any(map(_is_liquidation, reports)):
                raise Violation("liquidation by a fill", f"of {mp_id}, which had its maintenance margin")
            if any(get_terms(report).trade_type or self._is_isolated(report) for report in reports):
                continue
            tolerance = sum(max(0, report.fill.fee) + 1 for report in reports)  # fees, and rounding
            has_opened = False
            for report in reports:
                has_opened |= report.change > -get_sign(report) * quantities[report.instrument_id]
                quantities[report.instrument_id] += get_sign(report) * report.change
            is_taker = all(not report.fill.is_maker and report.fill.mode == "CT" for report in reports)
            if not has_opened and deficit > max(0, old_deficit) + tolerance:
                raise Violation(
                    "leverage after a close", f"the deficit of {mp_id} rose from {old_deficit} to {deficit}"
                )
            # A buy below the mark is margined at its own price, which is enough for what it is worth at settlement.
            tolerance += Fraction(self.venue.participants[mp_id].wallets["USD"].get_settlement_loss(), MIN_LEVERAGE)
            if has_opened and is_taker and deficit > tolerance:
                raise Violation("leverage after opening", f"{mp_id} has opened a position with a deficit of {deficit}")

    def _is_isolated(self, report):
        return self.venue.markets[report.instrument_id].accounts[report.mp_id].position.isolated
