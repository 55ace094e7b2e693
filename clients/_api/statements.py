"""Daily statements, computed backwards from the current state and the events since the start of the day."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any, Final

from ...protocol import qualifiers
from ...protocol.errors import Code
from ...protocol.instants import DAY, from_datetime
from ...protocol.messages import Balances, Instrument, LedgerEntry, Trade, VenueTime
from ...protocol.responses import ParticipantList
from .._transport.errors import Refused
from .base import BaseClient
from .book import EXACT

_INSURANCE_FUND: Final = 0
_ZERO: Final = Decimal(0)


@dataclass
class Statement:
    """One participant's UTC day. Balances are by asset, and positions by symbol; spot instruments have none.

    Opening balances plus `entries` equal the closing ones. Opening positions plus `trades`, minus cancelled trades,
    minus `settled` at an expiry, equal the closing ones.
    """

    mp_id: int
    mp_name: str
    day: date
    opening_balances: dict[str, Decimal] = field(default_factory=dict)
    opening_positions: dict[str, Decimal] = field(default_factory=dict)
    entries: list[LedgerEntry] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    settled: dict[str, Decimal] = field(default_factory=dict)
    closing_balances: dict[str, Decimal] = field(default_factory=dict)
    closing_positions: dict[str, Decimal] = field(default_factory=dict)


async def read_statements(client: BaseClient, day: date) -> list[Statement]:
    """Returns the statements for `day` by `mp_id`, without simulated traders.

    Raises ValueError if `day` has not begun or is pruned.
    """
    try:
        venue_time = await client._request(VenueTime, qualifiers.TIME, day=day)
        today = venue_time.now.astimezone(UTC).date()
        if day > today:
            raise ValueError(f"{day} has not begun: it is {today} at the venue")
        builder = _StatementBuilder(client, day)
        await builder.read_current_state()
        await builder.read_events(venue_time.tracking_number_before_day or 0)
    except Refused as rejection:
        if rejection.code != Code.HISTORY_PRUNED:
            raise
        raise ValueError(f"The venue has pruned its history, which no longer reaches back to {day}") from None
    return builder.build()


class _StatementBuilder:
    def __init__(self, client: BaseClient, day: date) -> None:
        self._client = client
        self._day = day
        self._start_ns = from_datetime(datetime.combine(day, time(), UTC))
        self._end_ns = self._start_ns + DAY
        self._statements: dict[int, Statement] = {}
        self._instruments: dict[str, Instrument] = {}
        self._net_quantities: defaultdict[int, dict[str, Decimal]] = defaultdict(dict)  # current, then rolled back
        self._opened_balances: set[tuple[int, str]] = set()  # (participant, asset) pairs that have an entry
        self._state_tracking_number = 0  # of the current state
        self._now_ns = 0

    def _get_statement(self, mp_id: int, name: str | None = None) -> Statement:
        """Returns the statement of `mp_id`. A participant that is no longer configured appears only in events."""
        statement = self._statements.setdefault(mp_id, Statement(mp_id, f"participant {mp_id}", self._day))
        statement.mp_name = name or statement.mp_name
        return statement

    async def _read_stream(
        self, message_type: Any, q: str, handle_message: Callable[[Any], None], **request: object
    ) -> None:
        async with self._client._open_stream(message_type, q, **request) as stream:
            await stream._consume(handle_message)

    async def read_current_state(self) -> None:
        response = await self._client._request(ParticipantList, qualifiers.ADMIN_PARTICIPANTS, numbered=True)
        self._state_tracking_number = response.last_tracking_number or 0
        self._now_ns = from_datetime((await self._client.time()).now)
        for participant in response.participants:
            if participant.simulated:
                continue
            self._get_statement(participant.mp_id, participant.mp_name)
            self._net_quantities[participant.mp_id] = {
                net.instrument: net.net_quantity for net in participant.instruments
            }
        await self._read_stream(Instrument, qualifiers.INSTRUMENT_LIST, self._add_instrument)
        await self._read_stream(Balances, qualifiers.ACCOUNT_BALANCE, self._add_balances, all_participants=True)

    async def read_events(self, after: int) -> None:
        request = {"tracking_number": after, "all_participants": True, "exclude_simulated": True}
        await self._read_stream(LedgerEntry, qualifiers.LEDGER_ENTRIES, self._add_entry, **request)
        await self._read_stream(Trade, qualifiers.TRADES, self._add_trade, **request)

    def _add_instrument(self, instrument: Instrument) -> None:
        self._instruments[instrument.symbol] = instrument

    def _add_balances(self, update: Balances) -> None:
        if update.mp_id in self._statements:
            totals = {balance.asset_name: balance.total_balance for balance in update.balances}
            self._statements[update.mp_id].opening_balances = totals  # unless an entry overrides it

    def _add_entry(self, entry: LedgerEntry) -> None:
        if entry.event_timestamp < self._start_ns or entry.mp_id is None or entry.mp_id == _INSURANCE_FUND:
            return
        statement = self._get_statement(entry.mp_id)
        if (entry.mp_id, entry.asset_name) not in self._opened_balances:
            self._opened_balances.add((entry.mp_id, entry.asset_name))
            statement.opening_balances[entry.asset_name] = _subtract(entry.total_balance, entry.amount)
        if entry.event_timestamp < self._end_ns and entry.tracking_number <= self._state_tracking_number:
            statement.entries.append(entry)

    def _add_trade(self, trade: Trade) -> None:
        if trade.timestamp < self._start_ns or trade.tracking_number > self._state_tracking_number:
            return
        quantities = self._net_quantities[trade.mp_id]
        quantities[trade.instrument] = _subtract(quantities.get(trade.instrument, _ZERO), trade.position_change)
        if trade.timestamp < self._end_ns:
            self._get_statement(trade.mp_id, trade.mp_name).trades.append(trade)

    def build(self) -> list[Statement]:
        for statement in self._statements.values():
            latest = {entry.asset_name: entry.total_balance for entry in statement.entries}
            statement.closing_balances = statement.opening_balances | latest
            for symbol, opening in self._net_quantities[statement.mp_id].items():
                self._add_position(statement, symbol, opening)
        return [self._statements[mp_id] for mp_id in sorted(self._statements)]

    def _add_position(self, statement: Statement, symbol: str, opening: Decimal) -> None:
        instrument = self._instruments.get(symbol)
        trades = [trade for trade in statement.trades if trade.instrument == symbol]
        if instrument is None or instrument.kind == "spot" or not (opening or trades):
            return
        expiry_ns = None if instrument.kind == "book" or not instrument.expiry else from_datetime(instrument.expiry)
        if expiry_ns is not None and expiry_ns < self._start_ns:
            return
        closing = opening
        for trade in trades:
            closing = _subtract(closing, trade.position_change.copy_negate())
        if expiry_ns is not None and expiry_ns < self._end_ns and expiry_ns <= self._now_ns:
            statement.settled[symbol], closing = closing, _ZERO
        statement.opening_positions[symbol], statement.closing_positions[symbol] = opening, closing


def _subtract(amount: Decimal, other: Decimal) -> Decimal:
    """Returns `amount - other` exactly, without trailing zeros, as the venue formats amounts."""
    return Decimal(f"{EXACT.subtract(amount, other).normalize(EXACT):f}")
