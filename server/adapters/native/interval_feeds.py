"""The native protocol's conflated streams, which send a state at most once per interval."""

from ....protocol.errors import Rejection
from ....protocol.instants import MILLISECOND
from ..common.conflation import ConflatedFeed, ConflationScheduler
from .call import Call
from .market_messages import SharedView
from .session import Stream


class IntervalFeed(Stream, ConflatedFeed):
    """Shares a queue with the other feeds of its participant, or of its address if it has no login."""

    def __init__(self, call: Call, scheduler: ConflationScheduler, interval_ms: int) -> None:
        Stream.__init__(self, call.session, call.qualifier, call.sid)
        caller, settings = call.session.caller, call.session.gateway.settings
        queue = scheduler.get_queue(caller.mp_id or caller.address, uses_venue_time=settings.feeds_use_venue_time)
        ConflatedFeed.__init__(self, scheduler, queue, interval_ms)


class ViewFeed(IntervalFeed):
    """Sends one view of each of its instruments."""

    def __init__(self, call: Call, scheduler: ConflationScheduler, views: list[SharedView], interval_ms: int) -> None:
        super().__init__(call, scheduler, interval_ms)
        self._views = {view.instrument_id: view for view in views}
        self._sent: dict[int, bytes] = {}
        self._changed_ids = list(self._views)

    def on_change(self, instrument_id: int) -> None:
        self._changed_ids.append(instrument_id)
        self.schedule()

    def send_changes(self) -> None:
        gateway, changed_ids, self._changed_ids = self.session.gateway, self._changed_ids, []
        suffix = b',"timeStamp":%d}' % (gateway.now() // MILLISECOND)
        for instrument_id in changed_ids:
            view = self._views.get(instrument_id)
            if view is None:  # the previous message overflowed the send buffer
                return
            try:
                message = view.get_message(gateway, self.session.caller)
            except Rejection as rejection:  # market data is no longer public
                self.on_end(rejection)
                return
            self.scheduler.watch(instrument_id, self)
            if message != self._sent.get(instrument_id, b""):
                self._sent[instrument_id] = message
                self.send(message[:-1] + suffix)
                self.start_interval()

    def stop(self) -> None:
        self.scheduler.unwatch(self._views, self)
        self._views, self._sent, self._changed_ids = {}, {}, []  # the queue may reference this feed until it is due
