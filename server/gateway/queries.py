"""Reads the venue for a caller, within its permissions: views, event subscriptions and History."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar, cast

from ...engine.api import Venue
from ...engine.model.events import EndOfDay, Event, LedgerEntry, Report, TradeCancel
from ...engine.queries import pnl, views
from ...protocol.errors import Code, Rejection, unavailable
from ...protocol.queries import HistoryQuery
from ..core.catch_up import build_pruned_rejection, start_subscription
from ..core.event_bus import ALL, Subscriber, Subscription, Topic, is_by_instrument
from ..core.replica import Replica
from ..history.candle import Candle
from ..history.client import History
from ..history.messages import CandleFilter, HistoryFilter, HistoryPage, IndexedTrade, PublicTradeFilter
from .auth.access_control import AccessControl
from .auth.caller import Caller
from .auth.policy import OWN_VIEWS, PRIVATE_VIEWS, TOPIC_ACCESS
from .client_quotas import ClientQuotas
from .history_filters import build_filter
from .live_candles import CandleSubscription, LiveCandles
from .time_budgets import TimeBudgets

P = ParamSpec("P")
T = TypeVar("T")


class _ParticipantFilter(Subscriber):
    """Forwards everything to `subscriber`, except the events of participants whose id satisfies `is_excluded`."""

    def __init__(self, subscriber: Subscriber, is_excluded: Callable[[int], bool]) -> None:
        self._subscriber = subscriber
        self._is_excluded = is_excluded

    def on_event(self, event: Event) -> None:
        assert isinstance(event, (Report, LedgerEntry))
        if not self._is_excluded(event.mp_id):
            self._subscriber.on_event(event)

    def on_trade_cancel(self, event: TradeCancel) -> None:
        if not self._is_excluded(event.owner.mp_id):
            self._subscriber.on_trade_cancel(event)

    def on_end_of_day(self, event: EndOfDay) -> None:
        self._subscriber.on_end_of_day(event)

    def on_end(self, rejection: Rejection) -> None:
        self._subscriber.on_end(rejection)


class Queries:
    def __init__(
        self, replica: Replica, history: History, auth: AccessControl, quotas: ClientQuotas, budgets: TimeBudgets
    ) -> None:
        self._sequencer = replica.sequencer
        self._history = history
        self._auth = auth
        self._quotas = quotas
        self._budgets = budgets
        self._live_candles = LiveCandles(replica, history)

    # Views

    def _get_trusted_venue(self) -> Venue:
        if not self._sequencer.is_state_trusted:
            raise unavailable()
        return self._sequencer.engine.venue

    def get_view(
        self, caller: Caller, view: Callable[Concatenate[Venue, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Returns the result of `view`. It may not be durable yet, so send it through an `OutputBuffer`."""
        if view in PRIVATE_VIEWS:
            self._auth.require_participant_access(caller, cast(int, args[0]))
        else:
            self._auth.require_view_access(caller, view)
        return view(self._get_trusted_venue(), *args, **kwargs)

    def get_own_view(
        self, caller: Caller, view: Callable[Concatenate[Venue, int, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Returns the result of `view`, one of `OWN_VIEWS`, for the participant of `caller`."""
        assert view in OWN_VIEWS
        self._auth.require_access(caller, "trade" if caller.may_trade else "read")
        return view(self._get_trusted_venue(), caller.mp_id, *args, **kwargs)

    def get_revision(self, instrument_id: int) -> object:
        """Returns a value that changes whenever the instrument's market data does."""
        return views.get_revision(self._sequencer.engine.venue, instrument_id)

    def is_any_auction_running(self) -> bool:
        return self._sequencer.engine.is_any_auction_running()

    def get_ranked_participants(self) -> frozenset[int]:
        """Returns the ids in the standings: participants that have traded, or have a key that may trade."""
        reference_data, keys = self._auth.reference_data, self._auth.settings.keys.values()
        trading_keys = [key for key in keys if "trade" in key.permissions]
        mp_ids = frozenset(key.mp_id for key in trading_keys if reference_data.is_configured(key.mp_id, key.owner))
        return mp_ids.union(reference_data.list_trader_ids())

    def require_public_standings(self, caller: Caller) -> None:
        self._auth.require_access(caller, "market data")
        if not self._auth.settings.public_standings:
            hint = "standings are public only with public_standings = true under [venue]"
            raise Rejection(Code.NO_PERMISSION, "Insufficient permissions", hint=hint)
        if not self._sequencer.is_state_trusted:
            raise unavailable()

    def get_public_standings(self, caller: Caller) -> pnl.PnlRanking:
        """Returns the standings. The adapter must expose only each row's rank, name and profit."""
        self.require_public_standings(caller)
        return pnl.get_ranking(self._sequencer.engine.venue, self.get_ranked_participants(), None, {})

    # Subscriptions

    def subscribe(
        self, caller: Caller, topic: Topic, keys: list[int], after: int | None, subscriber: Subscriber
    ) -> Subscription:
        """Subscribes to the events after tracking number `after`, or with None to all future events."""
        self._auth.require_access(caller, TOPIC_ACCESS[topic])
        if not is_by_instrument(topic):
            for mp_id in keys:
                self._auth.require_participant_access(caller, mp_id)
        return self._start(caller, Subscription(topic, keys, subscriber), after)

    def subscribe_without_simulated(
        self, caller: Caller, topic: Topic, after: int | None, subscriber: Subscriber
    ) -> Subscription:
        """Subscribes to the private `topic` of every participant that is not a simulated trader."""
        self._auth.require_participant_access(caller, ALL)
        subscription = Subscription(topic, [ALL], _ParticipantFilter(subscriber, self._is_simulated))
        subscription.is_excluded = self._is_simulated
        return self._start(caller, subscription, after)

    def _is_simulated(self, mp_id: int) -> bool:
        return self._auth.reference_data.is_simulated(mp_id)

    def subscribe_to_own_orders(self, caller: Caller, after: int | None, subscriber: Subscriber) -> Subscription:
        """Subscribes a key without `read` access. The adapter must expose only the orders that it has acted on."""
        self._auth.require_access(caller, "trade")
        return self._start(caller, Subscription(Topic.REPORTS, [caller.mp_id], subscriber), after)

    def _start(self, caller: Caller, subscription: Subscription, after: int | None) -> Subscription:
        self._quotas.count_subscription(caller, subscription)
        try:
            start_subscription(subscription, self._sequencer, after, self._budgets.create_throttle(caller))
        except Rejection:
            subscription.stop()
            raise
        return subscription

    def get_tracking_before_day(self, day: int) -> int:
        """Returns the `after` that subscribes from the start of a UTC `day`, counted from the Unix epoch."""
        segments = self._sequencer.journal.segments
        start = next((segment.start for segment in segments.files if segment.day >= day), segments.end)
        is_being_fetched = start == segments.start and not self._sequencer.status.history_complete.is_set()
        # Pruning by size can split a day. A subscription from 0 is then rejected, instead of being incomplete.
        is_partly_pruned = day <= segments.last_pruned_day and segments.last_pruned_day == segments.files[0].day
        return 0 if is_being_fetched or is_partly_pruned else start.tracking

    def require_stored_day(self, day: int) -> None:
        """Rejects a UTC `day`, counted from the Unix epoch, whose events may have been pruned."""
        segments = self._sequencer.journal.segments
        if not segments.start.tracking or not self._sequencer.status.history_complete.is_set():
            return
        # An earlier process has pruned by age only, which removes whole days and never the last two. So a day among
        # those two that has no segment had no events.
        is_stored = bool(segments.files) and day >= min(segments.files[0].day, segments.files[-1].day - 1)
        if not is_stored or day <= segments.last_pruned_day:
            raise build_pruned_rejection(segments)

    def watch_candles(
        self,
        caller: Caller,
        instrument_id: int,
        period_seconds: int,
        on_change: Callable[[], None],
        on_end: Callable[[Rejection], None],
    ) -> CandleSubscription:
        self._auth.require_access(caller, "market data")
        return self._live_candles.watch(instrument_id, period_seconds, on_change, on_end)

    # History. Each result is durable, and includes every command that was submitted before the call.

    def build_history_filter(self, caller: Caller, request: HistoryQuery) -> HistoryFilter:
        return build_filter(request, self._auth.resolve_participant(caller, request), self._auth.reference_data)

    async def fetch_history(self, caller: Caller, query: HistoryFilter) -> HistoryPage:
        self._auth.require_participant_access(caller, ALL if query.mp_id is None else query.mp_id)
        return await self._history.find_page(query, caller.mp_id)

    async def fetch_candles(self, caller: Caller, query: CandleFilter) -> list[Candle]:
        """Returns candles whose period is any number of seconds. Weeks begin on Monday."""
        self._auth.require_access(caller, "market data")
        return (await self._history.run_query(query, caller.mp_id)).candles

    async def fetch_trades(self, caller: Caller, query: PublicTradeFilter) -> list[IndexedTrade]:
        """Returns public trades, newest first."""
        self._auth.require_access(caller, "market data")
        return (await self._history.run_query(query, caller.mp_id)).trades
