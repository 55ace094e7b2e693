"""Queries for one participant's profit and loss, and for the standings."""

from .....engine.queries import pnl
from .....protocol import admin_requests, queries
from ..call import Call
from ..context import Context
from ..standings import LeaderboardFeed, serialize_pnl, serialize_standings


def send_pnl(context: Context, call: Call, request: queries.Pnl) -> None:
    gateway, caller = context.gateway, call.session.caller
    mp_id = gateway.auth.resolve_participant(caller, request)
    result = gateway.queries.get_view(caller, pnl.get_pnl, mp_id, request.asset)
    call.respond(serialize_pnl(result.rows[0], result))


def send_standings(context: Context, call: Call, request: admin_requests.Standings) -> None:
    gateway, prices = context.gateway, request.prices or {}
    mp_ids = gateway.queries.get_ranked_participants()
    result = gateway.queries.get_view(call.session.caller, pnl.get_ranking, mp_ids, request.asset, prices)
    call.respond(serialize_standings(result))


def subscribe_standings(context: Context, call: Call, request: queries.PublicStandings) -> None:
    context.gateway.queries.require_public_standings(call.session.caller)
    feed = LeaderboardFeed(call, context.feeds, context.leaderboard, request.interval)
    call.session.add_stream(call.sid, feed)
    feed.send_changes()
