"""Serializes PnL and standings, and caches the public leaderboard for all its subscribers."""

import time

from ....engine.queries import pnl
from ....protocol.errors import Rejection
from ....protocol.plain_json import omit_none, to_amount, to_json
from ...gateway import Caller, Gateway
from ..common.conflation import ConflationScheduler
from .call import Call
from .interval_feeds import IntervalFeed

_PAUSE_FACTOR = 19  # limits rebuilding the leaderboard to 5% of the server's time


def serialize_pnl(row: pnl.ParticipantPnl, standings: pnl.PnlRanking) -> dict[str, object]:
    precision = standings.places
    fields: dict[str, object] = {
        "asset": standings.asset,
        "equity": to_amount(row.equity, precision),
        "netDeposits": to_amount(row.net_deposits, precision),
        "pnl": to_amount(row.pnl, precision),
        "fees": to_amount(row.fees, precision),
        "volume": to_amount(row.volume, precision),
        "trades": row.trades,
        "unvalued": row.unvalued or None,
    }
    return omit_none(fields)


def serialize_standings(standings: pnl.PnlRanking) -> dict[str, object]:
    rows = [
        {"rank": row.rank, "mpId": row.mp_id, "mpName": row.name, **serialize_pnl(row, standings)}
        for row in standings.rows
    ]
    unvalued = sorted({name for row in standings.rows for name in row.unvalued})
    return omit_none({"asset": standings.asset, "standings": rows, "unvalued": unvalued or None})


class Leaderboard:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._message = b""
        self._revision: object = None
        self._paused_until = 0.0

    def get_message(self, caller: Caller) -> bytes:
        gateway, started_at = self._gateway, time.monotonic()
        gateway.queries.require_public_standings(caller)
        if started_at >= self._paused_until:
            revision = gateway.settings, gateway.queries.get_view(caller, pnl.get_revision)
            if revision != self._revision:
                self._revision, self._message = revision, _encode_public(gateway.queries.get_public_standings(caller))
                self._paused_until = started_at + _get_pause_seconds(time.monotonic() - started_at)
        return self._message

    def invalidate(self) -> None:
        self._revision, self._paused_until = None, 0.0


def _get_pause_seconds(work_seconds: float) -> float:
    """Returns 0 for a leaderboard that builds quickly, so that a small one is never stale."""
    return _PAUSE_FACTOR * work_seconds if work_seconds > 0.002 else 0.0


def _encode_public(standings: pnl.PnlRanking) -> bytes:
    rows = [
        {"rank": row.rank, "mpName": row.name, "pnl": to_amount(row.pnl, standings.places)} for row in standings.rows
    ]
    return to_json(omit_none({"asset": standings.asset, "standings": rows}))


class LeaderboardFeed(IntervalFeed):
    """Polls the leaderboard once per interval, since any instrument or account can change it."""

    def __init__(self, call: Call, scheduler: ConflationScheduler, leaderboard: Leaderboard, interval_ms: int) -> None:
        super().__init__(call, scheduler, interval_ms)
        self._leaderboard: Leaderboard | None = leaderboard
        self._last_message = b""

    def send_changes(self) -> None:
        if self._leaderboard is None:
            return
        try:
            message = self._leaderboard.get_message(self.session.caller)
        except Rejection as rejection:
            self.on_end(rejection)
            return
        if message != self._last_message:
            self.send(message)
        self._last_message = message
        self.start_interval()
        self.schedule()

    def stop(self) -> None:
        self._leaderboard = None
