"""Replays a market data file's rows at their recorded times. Subclasses define what each row does."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from ....engine.model.specs import SimulationSpec, TapeSpec
from ....protocol.instants import SECOND
from ..market_data.lines import compute_fingerprint
from ..market_data.reader import MarketDataReader
from ..market_data.rows import MarketDataError, Row
from ..simulation import Simulation
from ..state import ReplayState, load_state
from ..traders import Traders
from .recorded_book import RecordedBook

log: Final = logging.getLogger(__name__)

_REFRESH_INTERVAL_NS: Final = SECOND


class ReplayCursor:
    """An open market data file. `row` is replayed next, and is None once the file is closed."""

    def __init__(self, path: Path, tape: TapeSpec, position: int) -> None:
        self._path = path
        self._tape = tape
        self.position = position
        self._reader = MarketDataReader(path, tape.format, tape.symbol, position)
        self.row: Row | None = self._reader.read_row()
        self.next_row: Row | None = self._reader.read_row()
        self.book: RecordedBook | None = None  # built from the rows before `row`, if the replayer needs it

    def is_at(self, path: Path, tape: TapeSpec, position: int) -> bool:
        is_same_file = self._path == path and self._tape.fingerprint == tape.fingerprint
        is_same_selection = self._tape.format == tape.format and self._tape.symbol == tape.symbol
        return is_same_file and is_same_selection and self.position == position and self.row is not None

    def advance(self) -> None:
        assert self.next_row is not None
        self.row, self.position = self.next_row, self.next_row.position
        self.next_row = self._reader.read_row()

    def reopen(self) -> ReplayCursor:
        return ReplayCursor(self._path, self._tape, 0)

    def close(self) -> None:
        self.row = self.next_row = None
        self._reader.close()


class CursorPool:
    """Opens the files at `paths`, or reuses one of `cursors`, since seeking in a large file takes seconds."""

    def __init__(self, paths: Mapping[str, Path], cursors: list[ReplayCursor]) -> None:
        self._paths = paths
        self._cursors = cursors

    def acquire(self, symbol: str, tape: TapeSpec, position: int) -> ReplayCursor:
        path = self._paths.get(symbol)
        if path is None:
            raise MarketDataError("this server's configuration file names no tape for it")
        if compute_fingerprint(path) != tape.fingerprint:
            raise MarketDataError(f"{path} is not the tape that was playing")
        for cursor in self._cursors:
            if cursor.is_at(path, tape, position):
                self._cursors.remove(cursor)
                return cursor
        return ReplayCursor(path, tape, position)

    def close(self) -> None:
        for cursor in self._cursors:
            cursor.close()


class Replayer(Simulation):
    """Pauses while the market accepts no orders, so that no row is lost."""

    def __init__(self, spec: SimulationSpec, traders: Traders, cursors: CursorPool) -> None:
        assert spec.tape is not None
        saved = load_state(traders.view)
        state = saved if isinstance(saved, ReplayState) else ReplayState(origin_ns=traders.now)
        super().__init__(traders, state)
        self.tape: TapeSpec = spec.tape
        self.state = state
        self.cursor = cursor = cursors.acquire(spec.instrument, spec.tape, 0 if state.is_over else state.position)
        if state.is_over:
            cursor.close()
        elif cursor.row is not None and state.first_row_ns is None:
            state.first_row_ns = cursor.row.time_ns

    def close(self) -> None:
        self.cursor.close()

    def resume(self, now: int) -> None:
        self.skip_to(now)

    def get_next_step_ns(self) -> int:
        row_ns, refresh_ns = self.get_next_row_ns(), self._get_next_refresh_ns()
        return refresh_ns if row_ns < 0 or 0 <= refresh_ns < row_ns else row_ns

    def get_next_row_ns(self) -> int:
        """Returns the simulation time of the next row, or -1 if there is none."""
        state, row = self.state, self.cursor.row
        if row is not None:
            return max(state.played_ns, self.get_row_start_ns(row) + self.get_offset_in_row_ns(row))
        is_last_play = self.tape.plays is not None and state.plays_done >= self.tape.plays
        return -1 if is_last_play else state.play_start_ns

    def get_row_start_ns(self, row: Row) -> int:
        return self.state.play_start_ns + row.time_ns - (self.state.first_row_ns or 0)

    def _get_next_refresh_ns(self) -> int:
        state = self.state
        if state.is_index_stale:
            return max(state.played_ns, state.next_index_ns)
        if self.has_lost_quotes():
            return max(state.played_ns, self.view.get_last_trade_ns() - self._origin_ns + _REFRESH_INTERVAL_NS)
        return -1

    def act(self, elapsed_ns: int) -> None:
        state, row = self.state, self.cursor.row
        if not 0 <= self.get_next_row_ns() <= elapsed_ns:
            self.refresh_quotes()
        elif row is None:
            self._rewind()
        else:
            state.played_ns = elapsed_ns
            self.replay_row(row)
            state.is_index_stale = self.view.has_positions
        if state.is_index_stale and state.next_index_ns <= elapsed_ns and self.is_between_instants():
            state.is_index_stale, state.next_index_ns = False, elapsed_ns + _REFRESH_INTERVAL_NS
            self.update_index()

    def update_index(self) -> None:
        self.traders.set_index(self.get_index_price())

    def update_distant_mark(self) -> None:
        """Updates the mark before a trade, if its band would reject the orders that the trade triggers."""
        if self.view.has_positions and self.view.is_mark_far_from(self.get_index_price()):
            self.update_index()

    def is_between_instants(self) -> bool:
        """Returns whether all rows with the current timestamp have been replayed."""
        return not 0 <= self.get_next_row_ns() <= self.traders.now - self._origin_ns

    def advance_past(self, row: Row) -> None:
        """Moves the cursor past `row`. Call it before acting, so that a row that fails halfway is never repeated."""
        state, next_row = self.state, self.cursor.next_row
        state.trade_index = 0
        if next_row is not None:
            state.position = next_row.position
            self.cursor.advance()
            return
        self.cursor.close()
        state.is_over = True
        state.plays_done += 1
        state.play_start_ns = max(self.get_row_start_ns(row), state.played_ns if row.action != "candle" else 0)
        state.play_start_ns += self.tape.interval_ns
        if state.plays_done == self.tape.plays:
            log.info("the tape of %s has ended", self.view.spec.symbol)

    def _rewind(self) -> None:
        state = self.state
        self.cursor = self.cursor.reopen()
        state.is_over, state.position, state.is_in_snapshot = False, 0, False
        state.announced_fills, state.announced_ns = {}, {}
        self.on_rewind()

    # Hooks for subclasses

    def replay_row(self, row: Row) -> None:
        raise NotImplementedError

    def get_index_price(self) -> int:
        """Returns the index price, or 0 if there is none yet."""
        raise NotImplementedError

    def get_offset_in_row_ns(self, row: Row) -> int:
        return 0

    def has_lost_quotes(self) -> bool:
        """Returns whether participants have taken orders that `refresh_quotes` would replace."""
        return False

    def refresh_quotes(self) -> None:
        pass

    def on_rewind(self) -> None:
        pass
