"""Maps each command type to its handler."""

from collections.abc import Callable
from typing import Any, Final

from ...protocol import admin_requests, requests
from ...protocol.errors import CachedRejection, Rejection
from ...protocol.responses import DONE, Response
from ..model import commands
from ..model.actor import Actor
from ..model.busts import Bust
from ..venue import Venue
from . import admin, amend, bust, cancel, leverage, place, replace, transfers
from .configure import configure
from .fire_timers import fire_due
from .liquidation import check_queued_wallets
from .migrations import migrate_rules, migrate_totals
from .pending_actions import finish_phase_change
from .place_by_quote import place_order_by_quote
from .simulations import save_progress

Handler = Callable[[Venue, Any, Actor], Response | CachedRejection]

_TICK: Final = commands.Tick
_ORDER: Final = requests.BasicOrder
_CANCEL: Final = requests.CancelOrder


def apply(venue: Venue, command: object, actor: Actor, now: int) -> Response | CachedRejection:
    """Applies `command` at venue time `now`, and returns its response. Its events are appended to `venue.log`.

    A `Rejection` leaves the venue unchanged, provided that a `Tick` has first fired the timers that are due by `now`.
    """
    log = venue.log
    before = log.now
    venue.active_instrument_id = 0
    if type(command) is _TICK:
        fire_due(venue, now)
        return DONE
    log.now = now
    response: Response | CachedRejection
    try:
        # The same handlers as in `COMMANDS`. A direct call saves compiled code a tenth of an order's cost.
        if type(command) is _ORDER:
            response = place.place_order(venue, command, actor)
        elif type(command) is _CANCEL:
            response = cancel.cancel_order(venue, command, actor)
        else:
            response = _HANDLERS[type(command)](venue, command, actor)
    except Rejection:
        log.now = before
        raise
    if isinstance(response, CachedRejection):
        log.now = before
    elif venue.ledger.wallets_to_check:
        check_queued_wallets(venue)
    return response


def _start(venue: Venue, command: commands.Start, actor: Actor) -> Response:
    if command.is_restored or not venue.id:
        venue.id = command.venue_id
    venue.secret = venue.secret or command.secret
    migrate_totals(venue, command.past or commands.PastTotals())
    orders = [by_id[order_id] for _, by_id in sorted(venue.orders_by_connection.items()) for order_id in sorted(by_id)]
    cancel.cancel_all(venue, orders, "CancelOnDisconnect")
    migrate_rules(venue, command.rules)
    for market in venue.markets.values():
        finish_phase_change(market)  # publishes a halt that a fault started
    return DONE


def _disconnect(venue: Venue, command: commands.Disconnect, actor: Actor) -> Response:
    cancel.cancel_on_disconnect(venue, actor.connection_id)
    return DONE


def _save_session_state(venue: Venue, command: commands.SaveSessionState, actor: Actor) -> Response:
    texts = venue.session_state.setdefault(actor.mp_id, {}).setdefault(actor.key, {})
    previous_text = texts.pop(command.name, "")
    if command.text is not None:
        texts[command.name] = previous_text + command.text if command.is_appended else command.text
    return DONE


def _halt_on_fault(venue: Venue, command: commands.Fault, actor: Actor) -> Response:
    market = venue.markets.get(command.instrument_id)
    if market is not None:
        market.phase.halted = market.phase.faulted = True
    else:
        venue.rules.pause_on_fault(venue.timers)
        venue.suspended |= venue.is_halted_by_fault()
    for market in venue.markets.values():
        market.phase.refresh()
    return DONE


# The journal stores a command under its name here, so a name never changes.
COMMANDS: Final[dict[str, tuple[type, Handler | None]]] = {
    "order": (requests.BasicOrder, place.place_order),
    "placeOrder": (requests.PlaceOrder, place.place_order),
    "placeOrderByQuote": (commands.PlaceOrderByQuote, place_order_by_quote),
    "modifyOrder": (requests.ModifyOrder, replace.modify_order),
    "replaceOrder": (requests.ReplaceOrder, replace.replace_order),
    "amendOrder": (requests.AmendOrder, amend.amend_order),
    "amendWithAlias": (commands.AmendWithAlias, amend.amend_order),
    "cancelOrder": (requests.CancelOrder, cancel.cancel_order),
    "cancelOrders": (requests.CancelOrders, cancel.cancel_orders),
    "massCancel": (requests.MassCancel, cancel.mass_cancel),
    "cancelAllAfter": (requests.CancelAllAfter, cancel.cancel_all_after),
    "setLeverage": (requests.SetLeverage, leverage.set_leverage),
    "adjustMargin": (requests.AdjustMargin, leverage.adjust_margin),
    "deposit": (admin_requests.Deposit, transfers.transfer),
    "withdraw": (admin_requests.Withdraw, transfers.transfer),
    "halt": (admin_requests.Halt, admin.halt),
    "resume": (admin_requests.Resume, admin.resume),
    "close": (admin_requests.Close, admin.close_markets),
    "open": (admin_requests.Open, admin.open_markets),
    "cancelTrade": (Bust, bust.cancel_trade),
    "startAuction": (admin_requests.StartAuction, admin.start_auction),
    "endAuction": (admin_requests.EndAuction, admin.end_auction),
    "setPrices": (admin_requests.SetPrices, admin.set_prices),
    "cancelOnBehalf": (admin_requests.CancelOnBehalf, admin.cancel_on_behalf),
    "massCancelOnBehalf": (admin_requests.MassCancelOnBehalf, admin.mass_cancel_on_behalf),
    "block": (admin_requests.Block, admin.block),
    "unblock": (admin_requests.Unblock, admin.unblock),
    "configure": (commands.Configure, configure),
    "saveProgress": (commands.SaveProgress, save_progress),
    "start": (commands.Start, _start),
    "disconnect": (commands.Disconnect, _disconnect),
    "note": (commands.SaveSessionState, _save_session_state),
    "fault": (commands.Fault, _halt_on_fault),
    "tick": (commands.Tick, None),
}
_HANDLERS: Final[dict[type, Handler]] = {kind: handler for kind, handler in COMMANDS.values() if handler is not None}
