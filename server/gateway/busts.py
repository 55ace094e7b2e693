"""Builds the command that cancels a trade, by looking the trade up in History while trading continues."""

from ...engine.model.busts import Bust
from ...engine.model.events import Event, Trade
from ...engine.queries import pnl, views
from ...protocol.admin_requests import CancelTrade
from ...protocol.errors import TRADE_NOT_FOUND, Code, Rejection, unknown_instrument
from ..core.event_bus import Subscriber, Subscription, Topic
from ..core.replica import Replica
from ..core.sequencer import Sequencer
from ..history.client import History
from ..history.messages import FoundTrade, TradeLookup


class TradeBuffer(Subscriber):
    """Collects an instrument's trades during a History query. It is a context manager."""

    def __init__(self, sequencer: Sequencer, instrument_id: int, topic: Topic = Topic.TAPE) -> None:
        self._trades: list[Trade] = []
        self._subscription = Subscription(topic, [instrument_id], self)
        self._subscription.attach(sequencer.event_bus)

    def on_event(self, event: Event) -> None:
        if isinstance(event, Trade):
            self._trades.append(event)

    def __enter__(self) -> list[Trade]:
        return self._trades

    def __exit__(self, *_: object) -> None:
        self._subscription.stop()
        del self._subscription  # breaks a reference cycle; see `gc_policy`


def build_bust(symbol: str, lookup: TradeLookup, found: FoundTrade, later_trades: list[Trade]) -> Bust:
    """Returns the command for the trade `found`, updated with the trades that followed `lookup`."""
    bases = dict(found.bases)
    if lookup.positions is not None:
        for trade in later_trades:
            maker_change = trade.quantity if trade.maker_bought else -trade.quantity
            for mp_id, change in ((trade.taker_mp_id, -maker_change), (trade.maker_mp_id, maker_change)):
                if mp_id in bases:
                    bases[mp_id] = bases[mp_id].add_fill(change, trade.price * lookup.positions.value_scale)
    context = found.adjacent.to_tape_position([trade for trade in later_trades if trade.affects_stats])
    return Bust(symbol, found.trade, context, {mp_id: basis.cost for mp_id, basis in bases.items()})


async def prepare_bust(replica: Replica, history: History, request: CancelTrade, mp_id: int) -> Bust:
    """Returns the command for `request`. It is valid at the engine's current time, until the next command."""
    sequencer = replica.sequencer
    while True:  # repeats if a new day or a rebuilt venue has invalidated the lookup
        sequencer.require_writable()
        engine = sequencer.engine
        instrument_id = views.ReferenceData(engine.venue).find_listed_id(request.instrument)
        if instrument_id is None:
            raise unknown_instrument(request.instrument)
        day_volume = views.get_ticker(engine.venue, instrument_id).volume
        positions = pnl.get_open_positions(engine.venue, instrument_id)
        with TradeBuffer(sequencer, instrument_id, Topic.DEPTH) as later_trades:  # deleveraging changes positions too
            lookup = TradeLookup(instrument_id, request.match_id, engine.tracking, day_volume, positions)
            found = (await history.run_query(lookup, mp_id)).found
            sequencer.require_writable()
            replica.scheduler.tick()  # its timers may trade, and its record confirms that this server still leads
        day_volume += sum(trade.quantity for trade in later_trades if trade.affects_stats)
        if sequencer.engine is engine and views.get_ticker(engine.venue, instrument_id).volume == day_volume:
            break
    if found is None:
        hint = "matchId is the tradeId of one of this instrument's trades in History"
        raise Rejection(Code.ORDER_NOT_FOUND, TRADE_NOT_FOUND, hint=hint)
    return build_bust(request.instrument, lookup, found, later_trades)
