"""One load bot. It places resting and crossing orders, cancels and amends, and tracks every order."""

import asyncio
import itertools
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from random import Random
from time import perf_counter
from typing import Final

from ...protocol.enums import Side
from ...protocol.messages import ExecutionReport
from ...protocol.requests import MAX_BATCH_CANCELS
from .. import Client, Code, OutcomeUnknown, Refused, Unreachable
from .audit_log import AuditLog
from .metrics import RequestCounters, StageMetrics
from .mix import Kind
from .order_tracker import OrderTracker, TrackedOrder
from .plan import Market, Plan

_LEVELS: Final = 50
_RESTING_PER_BOT: Final = 150
_MIN_RESTING_WITH_MIX: Final = 100
_CROSSING_SHARE: Final = 0.1
_REPRICING_SHARE: Final = 0.5
_CANCEL_ATTEMPTS: Final = 10
_ENDED_CODES: Final = (None, Code.ORDER_NOT_FOUND, Code.ORDER_FINISHED)


class _Choices:
    """The precomputed prices and quantities that a bot chooses from."""

    def __init__(self, market: Market) -> None:
        grid, centre = market.grid, market.center
        self.symbol = market.symbol
        self.quantities = [grid.to_quantity(lots) for lots in range(1, 21)]
        self.prices = {
            "Buy": [grid.to_price(centre - ticks) for ticks in range(1, _LEVELS + 1)],
            "Sell": [grid.to_price(centre + ticks) for ticks in range(1, _LEVELS + 1)],
        }


class Trader:
    def __init__(
        self, client: Client, plan: Plan, markets: Sequence[Market], bot_index: int, audit_log: AuditLog
    ) -> None:
        self._client = client
        self._choices = {market.symbol: _Choices(market) for market in markets}
        self._markets = itertools.cycle(self._choices.values())
        self._audit_log = audit_log
        self._random = Random(f"{plan.seed}/{bot_index}").random
        self._kinds = list(plan.mix or ())
        self._bounds = list(itertools.accumulate((plan.mix or {}).values()))[:-1]
        self._min_resting = _MIN_RESTING_WITH_MIX if plan.mix else _RESTING_PER_BOT
        self._has_readers = plan.readers > 0
        self._tracker = OrderTracker(audit_log)
        self._resting: list[TrackedOrder] = []
        self._pending_rest_count = 0  # counted as resting, or a slow venue would change the mix
        self._reports = client.execution_reports()

    async def read_reports(self) -> None:
        async for report in self._reports:
            self._on_report(report)

    async def seed_book(self, metrics: StageMetrics) -> None:
        """Places resting orders, so that a mix can cancel, amend and cross from its first request."""
        await asyncio.gather(*(self.send_request(metrics, perf_counter(), "rest") for _ in range(_RESTING_PER_BOT)))

    async def send_request(self, metrics: StageMetrics, due: float, kind: Kind | None = None) -> None:
        """Sends the next request and waits for its response, whose latency is measured from `due`."""
        kind = kind or self._draw_kind()
        order = self._pick_resting() if kind in ("cancel", "amend") else None
        if order is None:
            market = next(self._markets)
            counters = metrics.counters["cross" if kind == "cross" else "rest", market.symbol]
            request = self._place(market, due, counters, metrics, crossing=kind == "cross")
        else:
            counters = metrics.counters[kind, order.symbol]
            request = self._change(order, due, counters, amending=kind == "amend")
        counters.sent += 1
        will_rest = bool(self._kinds) and kind != "cross" and (order is None or kind == "amend")
        self._pending_rest_count += will_rest
        try:
            await request
        except Refused as rejection:
            metrics.rejections[rejection.code] += 1
            counters.rejected += 1
            await asyncio.sleep(0)  # a closed client raises without yielding
        except (OutcomeUnknown, Unreachable):
            metrics.unanswered += 1
            await asyncio.sleep(0)
            return
        finally:
            self._pending_rest_count -= will_rest
        metrics.record_response(counters, due, perf_counter())

    async def finish(self) -> None:
        """Cancels the remaining orders and checks that all are accounted for. Sending and reading must have stopped."""
        # A no-op cancel moves the client to the leader, the only server that is sure to have every report.
        await self._cancel_with_retries(mp_order_ids=[self._tracker.unused_id])
        await self._catch_up()
        self._tracker.check_all_reported()
        open_ids = self._tracker.get_open_order_ids()
        for start in range(0, len(open_ids), MAX_BATCH_CANCELS):
            if reason := await self._cancel_with_retries(order_ids=open_ids[start : start + MAX_BATCH_CANCELS]):
                self._audit_log.why_left_open = reason
        snapshot = await self._client.open_orders()
        await self._catch_up()
        self._tracker.check_snapshot(snapshot.items)
        self._audit_log.last_tracking_number = max(self._audit_log.last_tracking_number, snapshot.tracking_number)

    def _draw_kind(self) -> Kind:
        """Draws a request kind. The caller turns a cancel or amend into a resting order if too few orders rest."""
        if self._kinds:
            return self._kinds[bisect(self._bounds, 100 * self._random())]
        return "cross" if self._random() < _CROSSING_SHARE else "cancel"

    async def _place(
        self, market: _Choices, due: float, counters: RequestCounters, metrics: StageMetrics, *, crossing: bool
    ) -> None:
        random = self._random
        side: Side = "Buy" if random() < 0.5 else "Sell"
        if crossing:
            price = market.prices["Sell" if side == "Buy" else "Buy"][-1]
        else:
            price = market.prices[side][int(random() * _LEVELS)]
        quantity = market.quantities[int(random() * (8 if crossing else 20))]
        order = self._tracker.add_order(market.symbol, side, price, quantity, due, counters.report_latencies)
        try:
            placed = await self._client.place_order(
                order.symbol,
                side,
                order.quantity,
                price,
                mp_order_id=order.mp_order_id,
                time_in_force="IOC" if crossing else "GTC",
            )
        except (Refused, Unreachable):
            self._tracker.on_order_rejected(order)
            raise
        self._tracker.on_order_accepted(order, placed.order_id)
        if self._has_readers:
            metrics.due_by_order_id[placed.order_id] = due
        if not crossing:
            self._resting.append(order)

    def _pick_resting(self) -> TrackedOrder | None:
        resting = self._resting
        while resting and len(resting) + self._pending_rest_count > self._min_resting:
            index = int(self._random() * len(resting))
            resting[index], resting[-1] = resting[-1], resting[index]
            order = resting.pop()
            if order.final_status is None:
                return order
        return None

    async def _change(self, order: TrackedOrder, due: float, counters: RequestCounters, *, amending: bool) -> None:
        """Cancels or amends `order`. It is out of `_resting` meanwhile, so it has one change at a time."""
        is_timed = order.awaits_report_since is None  # otherwise the next report belongs to an earlier request
        if is_timed:
            order.awaits_report_since, order.report_latencies = due, counters.report_latencies
        try:
            if amending:
                await self._amend(order)
                self._resting.append(order)
            else:
                await self._client.cancel_order(order.symbol, order.order_id)
                self._tracker.on_cancel_accepted(order)
        except (Refused, OutcomeUnknown, Unreachable) as error:
            if is_timed:
                order.awaits_report_since = None
            if not (isinstance(error, Refused) and error.code in _ENDED_CODES):
                self._resting.append(order)
            raise

    async def _amend(self, order: TrackedOrder) -> None:
        """Moves `order` to another price on its side, or changes its quantity."""
        market, latest = self._choices[order.symbol], order.amends[-1] if order.amends else order
        price, quantity = latest.price, latest.quantity
        if self._random() < _REPRICING_SHARE:
            price = self._choose_other(price, market.prices[order.side])
        else:
            quantity = order.filled + self._choose_other(quantity - order.filled, market.quantities)
        amend = self._tracker.add_amend(order, price, quantity)
        try:
            order_id = await self._client.amend_order(order.symbol, order.order_id, price=price, quantity=quantity)
        except (Refused, Unreachable):
            self._tracker.on_amend_rejected(order, amend)
            raise
        self._tracker.on_amend_accepted(order, amend, order_id)

    def _choose_other(self, current: Decimal, choices: Sequence[Decimal]) -> Decimal:
        index = int(self._random() * len(choices))
        return choices[index - 1] if choices[index] == current else choices[index]

    def _on_report(self, report: ExecutionReport) -> None:
        order = self._tracker.on_report(report)
        if order is None or order.awaits_report_since is None:
            return
        # A maker fill is not the report of this bot's cancel or amend.
        if report.maker_taker != "Maker":
            order.report_latencies.record(perf_counter() - order.awaits_report_since)
            order.awaits_report_since = None

    async def _catch_up(self) -> None:
        for report in await self._reports.drain():
            self._tracker.on_report(report)

    async def _cancel_with_retries(
        self, *, order_ids: Sequence[int] = (), mp_order_ids: Sequence[int] = ()
    ) -> str | None:
        """Cancels the given orders. Returns the reason if the venue rejects a cancel."""
        for _ in range(_CANCEL_ATTEMPTS):
            with suppress(OutcomeUnknown):
                try:
                    results = await self._client.cancel_orders(order_ids, mp_order_ids=mp_order_ids)
                except Refused as rejection:
                    if rejection.code != Code.TRADING_NOT_ALLOWED:
                        raise
                    return str(rejection)
                failures = (result for result in results if result.error_code not in _ENDED_CODES)
                return next((f"{result.error_message} (code {result.error_code})" for result in failures), None)
        raise Unreachable("The connection was lost at every attempt to cancel the orders that are left")
