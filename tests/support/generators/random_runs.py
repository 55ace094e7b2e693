"""Runs random commands through three engines that must agree, checks every invariant, and counts the paths reached.

ORDERWIRE_TEST_SEEDS=N runs N seeds of each mix instead of the default count.
"""

import os
from collections import Counter

from orderwire.engine.model.events import LedgerEntry, Report
from orderwire.engine.snapshot.capture import compute_state_hash
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import SECOND

from ..harness.engine_driver import EngineDriver, build_command
from ..models.money_invariants import MoneyAudit
from ..models.order_invariants import OrderAudit, get_terms
from .random_commands import RandomCommands

COMMANDS_PER_RUN = 400
RESTART_EVERY = 13


class Run:
    def __init__(self, seed, symbols, coverage):
        self.commands = RandomCommands(seed, symbols)
        self.coverage = coverage
        self.primary, self.restarted, self.accepted_only = (EngineDriver(now=0) for _ in range(3))
        # One of the three engines forecasts every match, which otherwise only a deep book causes.
        self.primary.venue.planner.max_eager_order_count = self.primary.venue.planner.scans_before_indexing = 0
        self.audits = OrderAudit(), MoneyAudit()
        self.hash = None
        self.log = []

    def run(self):
        self.step("configure", self.commands.document, 0, 0)
        for number in range(COMMANDS_PER_RUN):
            self.step(*self.commands.next(self.primary.venue))
            if number % RESTART_EVERY == 0:
                self.restarted.restart()
                assert compute_state_hash(self.restarted.venue) == self.hash, "a recovered engine has the same state"
        assert compute_state_hash(self.accepted_only.venue) == self.hash

    def step(self, name, fields, mp_id, connection_id):
        now = self.commands.seconds * SECOND
        self.log.append((self.commands.seconds, name, mp_id, {k: v for k, v in fields.items() if v is not None}))
        is_timer_due = self.primary.engine.next_due_ns <= now
        for driver in (self.primary, self.restarted, self.accepted_only):
            driver.advance_to(now)
        if is_timer_due:
            events = self.primary.take_events()
            assert self.restarted.take_events() == self.accepted_only.take_events() == events
            self._audit(events)
        try:
            command = build_command(name, fields)
        except Rejection:
            return
        outcome = _apply_command(self.primary, command, mp_id, connection_id)
        assert _apply_command(self.restarted, command, mp_id, connection_id) == outcome, "a restart changed the outcome"
        response, events = outcome
        if events is None:
            self.coverage[response["errorCode"]] += 1
            assert compute_state_hash(self.primary.venue) == self.hash, "a rejection changed the state"
            return
        assert _apply_command(self.accepted_only, command, mp_id, connection_id) == outcome, (
            "a rejection changed a later outcome"
        )
        self.coverage[name] += 1
        self._audit(events)

    def _audit(self, events):
        for audit in self.audits:
            audit.check(self.primary.venue, events)
        self.coverage.update(path for event in events for path in _iter_covered_paths(self.primary.venue, event))
        self.hash = compute_state_hash(self.primary.venue)


def _apply_command(driver, command, mp_id, connection_id):
    try:
        return driver.apply(command, mp_id, connection_id), driver.take_events()
    except Rejection as rejection:
        assert not driver.engine.events, "a rejection left events"
        return rejection.to_body(), None


def _iter_covered_paths(venue, event):
    if isinstance(event, LedgerEntry):
        yield event.cause
    if not isinstance(event, Report):
        return
    terms, fill = get_terms(event), event.fill
    yield event.reason or event.status
    if terms.parent_order_id and event.kind == "Modified" and not event.change:
        yield "bracket grew"
    if terms.peg_reference and event.kind == "Modified" and event.lost_priority:
        yield "peg moved"
    if terms.reduce_only and event.kind == "Modified" and event.change:
        yield "reduce-only cut"
    if event.reason == "Expiration" and terms.expiry_day:
        yield "last day ended"
    if fill is None:
        return
    yield f"{event.order_type} filled"
    features = {
        event.time_in_force: event.time_in_force in ("OPG", "ATC"),
        "random iceberg": terms.display_seed,
        "bracket leg": terms.parent_order_id,
        "peg": terms.peg_reference,
        "iceberg": terms.display_quantity,
        "hidden": terms.display_quantity == 0,
        "reduce-only": terms.reduce_only,
        terms.contingency_type: terms.contingency_type,
    }
    yield from (
        f"{name} filled{'' if fill.mode == 'CT' else ' in auction'}"
        for name, is_present in features.items()
        if is_present
    )
    if terms.trade_type:
        position = venue.markets[event.instrument_id].accounts[event.mp_id].position
        yield f"{terms.trade_type} {'isolated' if position.isolated else 'cross'}"


def run_seeds(symbols, default_count):
    """Runs each seed on `symbols`, and returns how often each path was reached."""
    coverage = Counter()
    for seed in range(int(os.environ.get("ORDERWIRE_TEST_SEEDS", default_count))):
        run = Run(seed, symbols, coverage)
        try:
            run.run()
        except Exception as error:
            error.add_note(f"seed {seed} of {symbols}, command {len(run.log)}: {run.log[-1]}")
            raise
    return coverage
