"""Order invariants, checked after every command. State is rebuilt from the events, then compared with the engine."""

from collections import defaultdict
from fractions import Fraction
from math import ceil, floor

from orderwire.engine.book.order_weight import compute_weight
from orderwire.engine.model.events import BookChange, OrderTerms, Report, Trade

OPEN = ("Active", "Suspended", "Parked")


def get_sign(report):
    return 1 if report.side == "Buy" else -1


def get_terms(report):
    return report.terms or OrderTerms()


def _get_allowed_slices(report):
    terms = get_terms(report)
    sizes = [report.leaves_quantity if terms.display_quantity is None else terms.display_quantity]
    if terms.display_method == "Random":
        sizes += range(terms.display_low_quantity, terms.display_high_quantity + 1)
    return {min(size, report.leaves_quantity) for size in sizes} - {0}


class OrderAudit:
    def __init__(self):
        self.open = {}  # each open order's latest report
        self.ended = set()
        self.depth = defaultdict(dict)  # by instrument, in order of arrival: id -> [side, price, visible quantity]
        self.filled_alternative = {}  # by group
        self.replacing = None
        self.successors = {}  # a replacement's id -> the id of the first order of its chain
        self.tracking = 0
        self.triggers = {}

    def observe(self, events):
        for event in events:
            assert event.tracking >= self.tracking
            self.tracking = event.tracking
            if isinstance(event, Report):
                self._on_report(event)
            elif isinstance(event, BookChange):
                self._on_book_change(event)
            elif isinstance(event, Trade):
                self._on_trade(event)

    def _on_report(self, report):
        assert report.order_id not in self.ended, "an ended order has no more reports"
        before = self.open.get(report.order_id)
        if before is None and self.replacing is not None and self.replacing.mp_order_id == report.mp_order_id:
            self.successors[report.order_id] = self.successors.get(self.replacing.order_id, self.replacing.order_id)
            self.replacing = None
        cancelled = report.change if report.kind == "Cancelled" else 0
        assert report.quantity == report.filled + report.leaves_quantity + cancelled + report.removed
        assert report.filled == (before.filled if before else 0) + (report.change if report.fill else 0)
        assert report.leaves_quantity > 0 or report.status not in OPEN or get_terms(report).close_position
        if report.fill is not None:
            self._on_fill(report)
        if report.reason == "ReplaceRequest":
            self.replacing = report
        if report.status in OPEN:
            self.open[report.order_id] = report
        else:
            assert report.leaves_quantity == 0
            self.open.pop(report.order_id, None)
            self.ended.add(report.order_id)

    def _on_fill(self, report):
        terms, fill = get_terms(report), report.fill
        assert report.change > 0
        assert report.time_in_force not in ("OPG", "ATC") or fill.mode != "CT", (
            "an order for an auction traded outside one"
        )
        assert report.price is None or get_sign(report) * (report.price - fill.price) >= 0, "filled past its limit"
        assert not (terms.post_only and fill.mode == "CT" and not fill.is_maker), "a post-only order took"
        if terms.contingency_type == "OneCancelsTheOther":
            group, root_id = (report.instrument_id, report.mp_id, terms.contingency_id), report.order_id
            root_id = self.successors.get(root_id, root_id)
            assert self.filled_alternative.setdefault(group, root_id) == root_id, "two alternatives have fills"

    def _on_book_change(self, change):
        book = self.depth[change.instrument_id]
        if change.kind == "Add":
            report = self.open[change.order_id]
            assert change.order_id not in book
            assert change.quantity in _get_allowed_slices(report)
            assert get_terms(report).working_display_quantity in (None, change.quantity)
            book[change.order_id] = [change.side, change.price, change.quantity]
        elif change.kind == "Cancelled":
            assert book.pop(change.order_id)[2] == change.quantity, "a cancel exceeds the visible quantity"
        else:
            book[change.order_id][2] -= change.quantity
            assert book[change.order_id][2] == change.visible_quantity > 0

    def _on_trade(self, trade):
        book = self.depth[trade.instrument_id]
        visible = [order_id for order_id in (trade.maker_order_id, trade.taker_order_id) if order_id in book]
        assert trade.is_visible == bool(visible)
        for order_id in visible:
            book[order_id][2] -= trade.quantity
            assert book[order_id][2] >= 0, "a trade exceeds the visible quantity"
            if not book[order_id][2]:
                del book[order_id]

    def check(self, venue, events):
        self.observe(events)
        orders = {order.id: order for market in venue.markets.values() for order in market.list_orders()}
        assert orders.keys() == self.open.keys(), "an order is open exactly if its last report says so"
        assert len(self.open) + len(self.ended) == venue.last_order_id, "an order has had no report"
        for order in orders.values():
            report = self.open[order.id]
            assert (order.leaves_quantity, order.quantity, order.status) == (
                report.leaves_quantity,
                report.quantity,
                report.status,
            )
            assert (order.price if order.has_price else None) == report.price or order.triggered
            assert get_terms(report).working_display_quantity in (None, order.visible_quantity) or order.level is None
            last_day = order.terms.expiry_day
            assert last_day is None or last_day >= order.account.instrument.phase.trade_day
            assert order.terms.expiry_ns is None or order.terms.expiry_ns > venue.log.now
        known = {
            (group.account.instrument.id, group.account.participant.id, group.name) for group in venue.groups.values()
        }
        self.filled_alternative = {key: root_id for key, root_id in self.filled_alternative.items() if key in known}
        for market in venue.markets.values():
            self._check_book(market)
            _check_order_locations(market)
            _check_pegs(market)
        for participant in venue.participants.values():
            weights = [compute_weight(order) for order in orders.values() if order.account.participant is participant]
            assert participant.order_weight == sum(weights)
        self._check_no_trigger_was_missed(venue, orders, events)

    def _check_book(self, market):
        for side, name in ((market.bids, "Buy"), (market.asks, "Sell")):
            rebuilt = [(key, row[1], row[2]) for key, row in self.depth[market.id].items() if row[0] == name]
            rebuilt.sort(key=lambda row, side=side: -side.sign * row[1])
            visible = [
                (order.id, order.price, order.visible_quantity)
                for order in side.list_orders()
                if order.visible_quantity
            ]
            assert rebuilt == visible, "the depth stream rebuilds the snapshot"
            for level in side.iter_levels():
                assert level.leaves_quantity == sum(order.leaves_quantity for order in level.iter_orders())
                assert level.visible_quantity == sum(order.visible_quantity for order in level.iter_orders())
        if market.phase.auction is None and market.bids.best and market.asks.best:
            assert market.bids.best.price < market.asks.best.price, "the book is crossed"

    def _check_no_trigger_was_missed(self, venue, orders, events):
        """Checks that no trade reached the trigger of a stop that is still waiting, unless it halted the market."""
        before = self.triggers
        self.triggers = {order.id: _get_trigger(order) for order in orders.values() if order.waiting == "trigger"}
        reported = {event.order_id for event in events if isinstance(event, Report)}
        for event in events:
            if not isinstance(event, Report) or event.fill is None or event.fill.mode != "CT":
                continue
            market = venue.markets[event.instrument_id]
            if market.phase.halted or get_terms(event).trade_type or market.spec.breaker:
                continue
            for order_id in (before.keys() & self.triggers.keys()) - reported:
                order, (direction, threshold) = orders[order_id], before[order_id]
                if order.account.instrument is market and order.terms.trigger_signal in (None, "Last") and threshold:
                    assert direction * (event.fill.price - threshold) < 0, f"order {order_id} missed its trigger"


def _get_trigger(order):
    if order.trail is not None:
        return order.sign, order.trail.get_stop_price(order)
    return (-order.sign if order.order_type in ("MIT", "LIT") else order.sign), order.terms.stop_price


def _check_order_locations(market):
    assert not (market.phase.continuous and market.pending_entry)
    assert not (market.filled_entries or market.accounts_to_recheck or market.stops.fired or market.traded)
    assert not (market.cut_counts or market.pegs.repricing_count or market.pegs.deferred)
    for order in market.list_orders():
        locations = [order.level is not None, order.waiting is not None, order.status == "Parked"]
        assert sum(locations) == 1, f"order {order.id} rests, waits or is parked"
        assert (order.waiting == "queue") == (order.id in market.pending_entry)
        assert order.level is None or (order.has_price and not order.is_immediate())
        assert order.level is None or order.time_in_force not in ("OPG", "ATC") or market.phase.auction is not None
        if order.waiting == "link":
            assert order.group.leader_id in order.account.orders, "an order waits for one that is gone"


def compute_peg_price(market, order):
    """Returns the price of the pegged `order` by the manual's rule, without the engine's code."""
    bid, ask = (
        next((other.price for other in side.list_orders() if other.visible_quantity and not other.is_peg()), None)
        for side in (market.bids, market.asks)
    )
    tick, follows_mid = market.spec.tick_size, order.terms.peg_reference == "Mid"
    followed = (bid, ask) if follows_mid else (bid if order.sign > 0 else ask,)
    if None in followed or market.phase.auction is not None:
        return None
    rounding = ceil if follows_mid == (order.sign > 0) else floor
    price = rounding(Fraction(sum(followed), len(followed) * tick)) * tick - order.sign * order.terms.peg_offset
    return price if price >= market.spec.min_price and market.prices.is_in_band(price) else None


def _check_pegs(market):
    for order in market.list_orders():
        if not order.is_peg() or order.waiting is not None:
            continue
        if order.level is not None:
            assert order.price == compute_peg_price(market, order), f"peg {order.id} is not at its price"
        elif market.spec.kind == "book" and market.phase.continuous:
            assert compute_peg_price(market, order) is None, f"peg {order.id} is parked though it has a price"
