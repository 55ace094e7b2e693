"""The SQLite index of orders, fills and candles. It is derived from the journal, and can be deleted at any time."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

from ...engine.model.busts import PastTrade, TradeSide
from ...engine.model.events import Event, Fill, Report, Trade, TradeCancel
from ...engine.model.terms import OrderTerms
from ...protocol.order_rules import TRIGGERED_TYPES
from ...protocol.requests import Party
from ...protocol.scalars import MAX_ID
from ..storage.json_rows import decode_row, encode_row
from ..storage.records import JournalPosition
from .checksums import add_checksum, strip_checksum
from .cost_replay import get_cost_bases_without
from .messages import HISTORY_STATUS, FoundTrade, HistoryFilter, TradeLookup, is_trigger_activation
from .trades import TRADES_SCHEMA, TradeTables

INDEX_FILE = "history.sqlite"
_VERSION = 5
_SCHEMA = f"""
CREATE TABLE orders (
    order_id INTEGER PRIMARY KEY, mp_id INTEGER, instrument_id INTEGER, mp_order_id INTEGER, status TEXT,
    time_ns INTEGER, event_id INTEGER, tracking INTEGER, report BLOB, client_order_id TEXT, last_event_ns INTEGER,
    order_type TEXT, has_fills INTEGER
);
CREATE INDEX orders_by_time ON orders (mp_id, time_ns);
CREATE INDEX orders_by_name ON orders (mp_order_id);
CREATE INDEX orders_by_text ON orders (client_order_id) WHERE client_order_id IS NOT NULL;
CREATE INDEX orders_by_status ON orders (mp_id, status, time_ns);
CREATE INDEX orders_by_last_event ON orders (mp_id, last_event_ns, tracking);
CREATE TABLE trigger_ends (
    order_id INTEGER PRIMARY KEY, mp_id INTEGER, instrument_id INTEGER, time_ns INTEGER, tracking INTEGER,
    is_activation INTEGER, report BLOB
);
CREATE INDEX trigger_ends_by_time ON trigger_ends (mp_id, time_ns, tracking);
CREATE TABLE accounts (account TEXT, order_id INTEGER, PRIMARY KEY (account, order_id)) WITHOUT ROWID;
CREATE TABLE fills (
    tracking INTEGER PRIMARY KEY, mp_id INTEGER, instrument_id INTEGER, order_id INTEGER, mp_order_id INTEGER,
    trade_id INTEGER, time_ns INTEGER, report BLOB, client_order_id TEXT, action TEXT, trade_day INTEGER
);
CREATE INDEX fills_by_time ON fills (mp_id, time_ns);
CREATE INDEX fills_by_day ON fills (mp_id, trade_day, time_ns);
CREATE INDEX fills_by_order ON fills (order_id);
CREATE INDEX fills_by_name ON fills (mp_order_id);
CREATE INDEX fills_by_text ON fills (client_order_id) WHERE client_order_id IS NOT NULL;
CREATE INDEX fills_by_trade ON fills (trade_id);
{TRADES_SCHEMA}
CREATE TABLE progress (venue_id TEXT, sequence INTEGER, checksum INTEGER, tracking INTEGER, pruned_to INTEGER);
INSERT INTO progress VALUES ('', 0, 0, 0, 0);
PRAGMA user_version = {_VERSION};
"""


def remove_index(root: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        (root / (INDEX_FILE + suffix)).unlink(missing_ok=True)


class HistoryIndex:
    def __init__(self, root: Path) -> None:
        (root / INDEX_FILE).touch(0o600)
        self._db = sqlite3.connect(root / INDEX_FILE)
        try:
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32000")
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if not version:
                self._db.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
            elif version != _VERSION:
                raise sqlite3.DatabaseError(f"the index has version {version}")
            progress = self._db.execute("SELECT * FROM progress").fetchone()
            if progress is None:
                raise sqlite3.DatabaseError("the index has no journal position")
            self.venue_id, *position, self.pruned_to = progress
        except sqlite3.Error:
            self._db.close()
            raise
        self.position = JournalPosition(*position)
        self.trade_tables = TradeTables(self._db)

    def close(self) -> None:
        self._db.close()

    def add_events(self, events: Iterable[Event], venue_id: str, position: JournalPosition) -> None:
        """Inserts `events` and stores `position` in one transaction, so that they cannot disagree."""
        latest: dict[int, Report] = {}
        trigger_ends: dict[int, Report] = {}
        fills, trades, cancels = [], [], []
        for event in events:
            if isinstance(event, Report):
                latest[event.order_id] = event
                if event.order_type in TRIGGERED_TYPES and _ends_trigger(event, trigger_ends.get(event.order_id)):
                    trigger_ends[event.order_id] = event
                if event.fill is not None:
                    fills.append(_build_fill_row(event, event.fill))
            elif isinstance(event, Trade) and event.affects_stats:
                trades.append(event)
            elif isinstance(event, TradeCancel):
                fills.append(_build_cancel_row(event))
                cancels.append(event)
        orders = [
            (r.order_id, r.mp_id, r.instrument_id, r.mp_order_id, HISTORY_STATUS[r.status], r.placed_ns, r.event_id,
             r.tracking, _encode_event(r), _get_client_order_id(r), r.time_ns, r.order_type, r.filled > 0)
            for r in latest.values()
        ]  # fmt: skip
        owners = [(report.terms.parties, report.order_id) for report in latest.values() if report.terms]
        owners += [(cancel.owner.parties, cancel.owner.order_id) for cancel in cancels]
        accounts = [(party.id, key) for parties, key in owners for party in parties or () if _is_account(party)]
        with self._db:
            self._db.executemany("INSERT OR IGNORE INTO accounts VALUES (?, ?)", accounts)
            self._db.executemany(
                """INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
                ON CONFLICT (order_id) DO UPDATE SET
                mp_order_id = excluded.mp_order_id, status = excluded.status, event_id = excluded.event_id,
                tracking = excluded.tracking, report = excluded.report, client_order_id = excluded.client_order_id,
                last_event_ns = excluded.last_event_ns, has_fills = excluded.has_fills
                WHERE excluded.event_id >= event_id""",
                orders,
            )
            self._db.executemany("INSERT OR IGNORE INTO fills VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", fills)
            self._db.executemany(
                "INSERT OR IGNORE INTO trigger_ends VALUES (?, ?, ?, ?, ?, ?, ?)",
                map(_build_trigger_end_row, trigger_ends.values()),
            )
            self.trade_tables.add(trades)
            for cancel in cancels:
                if cancel.is_public and (sides := self._find_fills(cancel.trade.match_id)):  # unless it is pruned
                    self.trade_tables.remove(cancel.instrument_id, cancel.trade, sides[0].tracking)
            self._db.execute(
                "UPDATE progress SET venue_id = ?, sequence = ?, checksum = ?, tracking = ?", (venue_id, *position)
            )
        self.venue_id, self.position = venue_id, position

    def prune(self, tracking: int, only_mp_ids: list[int] | None = None) -> None:
        """Deletes the fills and closed orders up to `tracking`. Open orders stay, however old.

        With `only_mp_ids`, the other participants' rows and the candles stay too.
        """
        where = "tracking <= ?"
        if only_mp_ids is not None:
            where += f" AND +mp_id IN ({', '.join(map(str, only_mp_ids))})"
        if tracking > self.pruned_to:
            with self._db:
                self._db.execute(f"DELETE FROM fills WHERE {where}", (tracking,))
                self._db.execute(
                    f"DELETE FROM orders WHERE {where} AND status IN ('Executed', 'Cancelled')", (tracking,)
                )
                self._db.execute(
                    """DELETE FROM accounts WHERE NOT EXISTS (SELECT 1 FROM orders WHERE order_id = accounts.order_id)
                    AND NOT EXISTS (SELECT 1 FROM fills WHERE order_id = accounts.order_id)"""
                )
                self._db.execute(
                    """DELETE FROM trigger_ends WHERE tracking <= ?
                    AND NOT EXISTS (SELECT 1 FROM orders WHERE order_id = trigger_ends.order_id)""",
                    (tracking,),
                )
                if only_mp_ids is None:
                    self.trade_tables.prune(tracking)
                else:
                    self._db.execute("DELETE FROM tape WHERE tracking <= ?", (tracking,))
                self._db.execute("UPDATE progress SET pruned_to = ?", (tracking,))
            self.pruned_to = tracking

    def find_rows(self, query: HistoryFilter) -> tuple[int, tuple[str, ...]]:
        table, time_column, key = _get_source(query)
        where, values = _build_conditions(query, time_column)
        count = 0
        if query.after is not None:
            comparison = ">" if query.is_ascending else "<"
            where += f" AND {time_column} {comparison}= ? AND {key} {comparison} ?"
            values += [query.after.time_ns, query.after.key]
        elif query.counts_rows:
            (count,) = self._db.execute(f"SELECT count(*) FROM {table} WHERE {where}", values).fetchone()
        if query.is_by_last_event:
            columns = ["last_event_ns", "tracking", key]
        else:  # time is monotonic, so both give the same order, and each matches an existing index
            columns = [key] if query.mp_id is None else [time_column, key]
        order = ", ".join(f"{column} {'ASC' if query.is_ascending else 'DESC'}" for column in columns)
        rows = self._db.execute(
            f"SELECT report FROM {table} WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?",
            (*values, query.limit, query.offset),
        )
        return count, tuple(strip_checksum(report).decode() for (report,) in rows)

    def find_trade(self, query: TradeLookup) -> FoundTrade | None:
        sides = self._find_fills(query.match_id)
        is_retained = sides and self.pruned_to < sides[0].tracking <= query.tracking
        if not is_retained or sides[0].instrument_id != query.instrument_id:
            return None
        adjacent = self.trade_tables.find_adjacent_trades(query)
        if adjacent.previous is not None:
            previous = _build_past_trade(*self._find_fills(adjacent.previous.match_id))
            adjacent.is_previous_continuous = previous.mode == "CT"
        trade = _build_past_trade(*sides)
        return FoundTrade(trade, adjacent, get_cost_bases_without(self._db, query, trade))

    def _find_fills(self, match_id: int) -> list[Report]:
        """Returns the maker's report, whose tracking number is the trade's, and then the taker's."""
        rows = self._db.execute(
            "SELECT report FROM fills WHERE trade_id = ? AND action = 'MatchedTrade' ORDER BY tracking", (match_id,)
        )
        return [event for (row,) in rows for event in decode_row(strip_checksum(row)) if isinstance(event, Report)]


def _ends_trigger(report: Report, earlier_end: Report | None) -> bool:
    """Returns whether `report` is the order's first after its trigger, or a further taker fill of its entry."""
    if earlier_end is None:
        return HISTORY_STATUS[report.status] != "Suspended"
    is_taker_fill = report.fill is not None and not report.fill.is_maker
    return is_taker_fill and earlier_end.fill is not None and report.time_ns == earlier_end.time_ns


def _build_trigger_end_row(report: Report) -> tuple[object, ...]:
    ids = (report.order_id, report.mp_id, report.instrument_id)
    return *ids, report.time_ns, report.tracking, is_trigger_activation(report), _encode_event(report)


def _build_fill_row(report: Report, fill: Fill) -> tuple[object, ...]:
    ids = (report.mp_id, report.instrument_id, report.order_id, report.mp_order_id, fill.match_id)
    filters = (_get_client_order_id(report), "MatchedTrade", fill.trade_day)
    return report.tracking, *ids, report.time_ns, _encode_event(report), *filters


def _build_cancel_row(cancel: TradeCancel) -> tuple[object, ...]:
    owner = cancel.owner
    ids = (owner.mp_id, cancel.instrument_id, owner.order_id, owner.mp_order_id, cancel.trade.match_id)
    filters = (owner.client_order_id, "TradeCancel", cancel.trade.trade_day)
    return cancel.tracking, *ids, cancel.time_ns, _encode_event(cancel), *filters


def _is_account(party: Party) -> bool:
    """Returns whether `party` has role 24 or, as in Exberry's older API, role 1001 with source D."""
    return party.role == 24 or (party.role, party.source) == (1001, "D")


def _build_past_trade(maker: Report, taker: Report) -> PastTrade:
    fill = maker.fill
    assert fill is not None
    buyer, seller = (maker, taker) if maker.side == "Buy" else (taker, maker)
    return PastTrade(
        match_id=fill.match_id,
        price=fill.price,
        quantity=maker.change,
        time_ns=maker.time_ns,
        mode=fill.mode,
        trade_day=fill.trade_day,
        buyer=_build_trade_side(buyer),
        seller=_build_trade_side(seller),
        is_forced=any(report.terms is not None and report.terms.trade_type is not None for report in (maker, taker)),
    )


def _build_trade_side(report: Report) -> TradeSide:
    assert report.fill is not None
    terms = report.terms or OrderTerms()
    return TradeSide(
        mp_id=report.mp_id,
        order_id=report.order_id,
        is_maker=report.fill.is_maker,
        fee=report.fill.fee,
        mp_order_id=report.mp_order_id,
        client_order_id=terms.client_order_id,
        account_type=terms.account_type,
        parties=terms.parties,
        tracking=report.tracking,
    )


def _get_client_order_id(report: Report) -> str | None:
    return None if report.terms is None else report.terms.client_order_id


def _encode_event(event: Event) -> bytes:
    return add_checksum(encode_row(event))


def _get_source(query: HistoryFilter) -> tuple[str, str, str]:
    """Returns the table of `query`, its time column, and the column that sorts rows of equal time."""
    if query.end_event == "trigger":
        return "trigger_ends", "time_ns", "tracking"
    if query.end_event == "order":
        return "orders", "last_event_ns", "tracking"
    return ("fills", "time_ns", "tracking") if query.selects_fills else ("orders", "time_ns", "order_id")


def _build_conditions(query: HistoryFilter, time_column: str) -> tuple[str, list[object]]:
    ids = (query.order_id, query.mp_order_id, query.client_order_id, query.trade_id)
    has_id_filter = any(value is not None for value in ids)
    candidates = {
        # The unary plus keeps SQLite from using the participant's index where an id's index is more selective.
        "+mp_id = ?" if has_id_filter else "mp_id = ?": query.mp_id,
        f"{time_column} >= ?": None if query.from_ns is None else min(max(query.from_ns, 0), MAX_ID),
        f"{time_column} < ?": None if query.to_ns is None else min(max(query.to_ns, 0), MAX_ID),
        "order_id = ?": query.order_id,
        "mp_order_id = ?": query.mp_order_id,
        "client_order_id = ?": query.client_order_id,
        "trade_id = ?": query.trade_id,
        "trade_day = ?": query.trade_day,
        "(status != 'Active' OR has_fills = ?)": query.active_has_fills,
    }
    conditions = [condition for condition, value in candidates.items() if value is not None]
    values: list[object] = [value for value in candidates.values() if value is not None]
    lists = (
        ("instrument_id", query.instrument_ids),
        ("status", query.statuses),
        ("action", query.actions),
        ("order_type", query.order_types),
    )
    for column, choices in lists:
        if choices:
            conditions.append(f"{column} IN ({', '.join('?' * len(choices))})")
            values += choices
    if query.account_ids:
        placeholders = ", ".join("?" * len(query.account_ids))
        conditions.append(f"order_id IN (SELECT order_id FROM accounts WHERE account IN ({placeholders}))")
        values += query.account_ids
    if query.excludes_cancelled_trades:
        conditions.append("NOT EXISTS (SELECT 1 FROM fills c WHERE c.trade_id = fills.trade_id AND c.action = ?)")
        values.append("TradeCancel")
    if query.end_event == "order":
        conditions.append("+status IN ('Executed', 'Cancelled')")
        was_never_released = "SELECT 1 FROM trigger_ends WHERE order_id = orders.order_id AND NOT is_activation"
        conditions.append(f"NOT EXISTS ({was_never_released})")
    return " AND ".join(conditions) or "1", values
