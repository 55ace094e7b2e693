"""The index's uncancelled public trades, and candles. Amounts can exceed 64 bits, so they are stored as JSON."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Final

from msgspec import json, structs

from ...engine.model.busts import DayRange, PastTrade
from ...engine.model.events import Trade
from ...protocol.instants import DAY_SECONDS, END_OF_TIME
from ...protocol.queries import MAX_LIVE_TRADES, PERIOD_SECONDS
from .candle import Candle, get_period_end, get_period_start
from .checksums import add_checksum, strip_checksum
from .messages import AdjacentTrades, CandleFilter, IndexedTrade, PublicTradeFilter, TradeLookup

TRADES_SCHEMA: Final = """
CREATE TABLE tape (tracking INTEGER PRIMARY KEY, instrument_id INTEGER, time_ns INTEGER, trade BLOB);
CREATE INDEX tape_by_time ON tape (instrument_id, time_ns);
CREATE TABLE candles (
    instrument_id INTEGER, seconds INTEGER, start_ns INTEGER, candle BLOB,
    PRIMARY KEY (instrument_id, seconds, start_ns)
) WITHOUT ROWID;
"""

# those that are stored
_PERIODS: Final = sorted(seconds for seconds in PERIOD_SECONDS.values() if seconds <= DAY_SECONDS)
_encode: Final = json.Encoder().encode
_decode_candle: Final = json.Decoder(Candle).decode
_decode_trade: Final = json.Decoder(IndexedTrade).decode


class TradeTables:
    """Writes within the caller's transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, trades: Iterable[Trade]) -> None:
        by_instrument: defaultdict[int, list[IndexedTrade]] = defaultdict(list)
        rows = []
        for event in trades:
            trade = IndexedTrade(event.match_id, event.price, event.quantity, event.maker_bought, event.time_ns)
            by_instrument[event.instrument_id].append(trade)
            rows.append((event.tracking, event.instrument_id, event.time_ns, add_checksum(_encode(trade))))
        self._db.executemany("INSERT INTO tape VALUES (?, ?, ?, ?)", rows)
        for instrument_id, instrument_trades in by_instrument.items():
            candles = list(_aggregate_trades(instrument_trades))
            for seconds in _PERIODS:
                candles = list(_merge_candles(candles, seconds))
                self._append(instrument_id, seconds, candles)

    def _append(self, instrument_id: int, seconds: int, candles: list[Candle]) -> None:
        """Stores `candles`. Time is monotonic, so only the first can extend a stored candle."""
        start_ns = candles[0].start_ns
        stored = list(self._read_candles(instrument_id, seconds, start_ns, start_ns + 1))
        self._write_candles(instrument_id, seconds, [*_merge_candles([*stored, candles[0]], seconds), *candles[1:]])

    def _write_candles(self, instrument_id: int, seconds: int, candles: Iterable[Candle]) -> None:
        rows = [(instrument_id, seconds, candle.start_ns, add_checksum(_encode(candle))) for candle in candles]
        self._db.executemany("INSERT OR REPLACE INTO candles VALUES (?, ?, ?, ?)", rows)

    def remove(self, instrument_id: int, trade: PastTrade, tracking: int) -> None:
        self._db.execute("DELETE FROM tape WHERE tracking = ?", (tracking,))
        self._rebuild_candles(instrument_id, trade.time_ns)

    def prune(self, tracking: int) -> None:
        """Deletes the trades up to `tracking`, leaving the candles that the pruned journal would give."""
        latest = "SELECT instrument_id, max(time_ns) FROM tape NOT INDEXED WHERE tracking <= ? GROUP BY instrument_id"
        ends = self._db.execute(latest, (tracking,)).fetchall()
        self._db.execute("DELETE FROM tape WHERE tracking <= ?", (tracking,))
        for instrument_id, time_ns in ends:
            for seconds in _PERIODS:
                self._delete_candles(instrument_id, seconds, 0, time_ns)
            self._rebuild_candles(instrument_id, time_ns)

    def _delete_candles(self, instrument_id: int, seconds: int, first_ns: int, last_ns: int) -> None:
        self._db.execute(
            "DELETE FROM candles WHERE instrument_id = ? AND seconds = ? AND start_ns BETWEEN ? AND ?",
            (instrument_id, seconds, first_ns, last_ns),
        )

    def _rebuild_candles(self, instrument_id: int, time_ns: int) -> None:
        """Rebuilds the candles that contain `time_ns`: the shortest from trades, the others from shorter ones."""
        shorter = None
        for seconds in _PERIODS:
            start_ns, end_ns = get_period_start(time_ns, seconds), get_period_end(time_ns, seconds)
            if shorter is None:
                parts = _aggregate_trades(self._read_trades(instrument_id, start_ns, end_ns))
            else:
                parts = self._read_candles(instrument_id, shorter, start_ns, end_ns)
            candles = list(_merge_candles(parts, seconds))
            self._delete_candles(instrument_id, seconds, start_ns, start_ns)
            self._write_candles(instrument_id, seconds, candles)
            shorter = seconds

    def _read_trades(self, instrument_id: int, from_ns: int, to_ns: int) -> Iterator[IndexedTrade]:
        rows = self._db.execute(
            """SELECT trade FROM tape WHERE instrument_id = ? AND time_ns >= ? AND time_ns < ?
            ORDER BY time_ns, tracking""",
            (instrument_id, from_ns, to_ns),
        )
        return (_decode_trade(strip_checksum(trade)) for (trade,) in rows)

    def _read_candles(
        self, instrument_id: int, seconds: int, from_ns: int, to_ns: int, *, newest_first: bool = False
    ) -> Iterator[Candle]:
        rows = self._db.execute(
            f"""SELECT candle FROM candles WHERE instrument_id = ? AND seconds = ? AND start_ns >= ? AND start_ns < ?
            ORDER BY start_ns {"DESC" if newest_first else "ASC"}""",
            (instrument_id, seconds, from_ns, to_ns),
        )
        return (_decode_candle(strip_checksum(candle)) for (candle,) in rows)

    def find_candles(self, query: CandleFilter) -> list[Candle]:
        """Returns candles oldest first. A period that is not stored is merged from the longest that divides it."""
        seconds, is_latest = query.period_seconds, query.from_ns is None
        stored_seconds = max(period for period in _PERIODS if seconds % period == 0)
        from_ns = _round_up_to_period(query.from_ns or 0, seconds)
        to_ns = _round_up_to_period(END_OF_TIME if query.to_ns is None else query.to_ns, seconds)
        parts = self._read_candles(query.instrument_id, stored_seconds, from_ns, to_ns, newest_first=is_latest)
        groups = islice(groupby(parts, lambda part: get_period_start(part.start_ns, seconds)), query.limit)
        selected = [part for _start_ns, group in groups for part in group]
        return list(_merge_candles(reversed(selected) if is_latest else selected, seconds))

    def find_trades(self, query: PublicTradeFilter) -> list[IndexedTrade]:
        """Returns trades newest first."""
        order, to_ns = "ASC" if query.selects_oldest else "DESC", END_OF_TIME if query.to_ns is None else query.to_ns
        where = "instrument_id = ? AND time_ns >= ? AND time_ns < ? AND +tracking <= ?"
        values = [query.instrument_id, query.from_ns or 0, to_ns, query.tracking]
        if query.after is not None:
            where += f" AND +tracking {'>' if query.selects_oldest else '<'} ?"
            values.append(query.after.key)
        rows = self._db.execute(
            f"SELECT trade, tracking FROM tape WHERE {where} ORDER BY time_ns {order}, tracking {order} LIMIT ?",
            (*values, query.limit),
        )
        trades = [structs.replace(_decode_trade(strip_checksum(trade)), tracking=tracking) for trade, tracking in rows]
        return trades[::-1] if query.selects_oldest else trades

    def find_adjacent_trades(self, query: TradeLookup) -> AdjacentTrades:
        """Reads backward from the latest trade, as far as the venue's recent trades and daily statistics reach."""
        rows = self._db.execute(
            "SELECT trade FROM tape WHERE instrument_id = ? AND +tracking <= ? ORDER BY time_ns DESC, tracking DESC",
            (query.instrument_id, query.tracking),
        )
        adjacent, day, volume = AdjacentTrades(), Candle.create_empty(0), 0
        for rank, (row,) in enumerate(rows):
            trade = _decode_trade(strip_checksum(row))
            if trade.match_id > query.match_id:
                adjacent.later_trades += 1
                adjacent.later_volume += trade.quantity
            elif trade.match_id < query.match_id and adjacent.previous is None:
                adjacent.previous = trade
            if rank <= MAX_LIVE_TRADES:
                adjacent.latest.append(trade)
            if volume < query.day_volume and trade.match_id != query.match_id:
                day.add_trade(trade.price, trade.quantity)
            if rank >= MAX_LIVE_TRADES and volume > query.day_volume:
                break
            volume += trade.quantity
        if day.trade_count:
            adjacent.day_without = DayRange(opening_price=day.close, high=day.high, low=day.low)  # read backward
        return adjacent


def _round_up_to_period(time_ns: int, seconds: int) -> int:
    """Returns the start of the first period that begins at or after `time_ns`."""
    return get_period_end(min(max(time_ns, 0), END_OF_TIME) - 1, seconds)


def _aggregate_trades(trades: Iterable[IndexedTrade]) -> Iterator[Candle]:
    """Yields the candles of the shortest period."""
    for start_ns, group in groupby(trades, lambda trade: get_period_start(trade.time_ns, _PERIODS[0])):
        candle = Candle.create_empty(start_ns)
        for trade in group:
            candle.add_trade(trade.price, trade.quantity)
        yield candle


def _merge_candles(parts: Iterable[Candle], seconds: int) -> Iterator[Candle]:
    for start_ns, group in groupby(parts, lambda part: get_period_start(part.start_ns, seconds)):
        candle = Candle.create_empty(start_ns)
        for part in group:
            candle.add_candle(part)
        yield candle
