"""The state that the native protocol's handlers share."""

from weakref import WeakValueDictionary

from ...gateway import Gateway, VenueListener
from ..common.conflation import ConflationScheduler
from .barriers import Barriers
from .encoding import EventEncoder
from .event_streams import DepthCache
from .indicative_prices import IndicativePrices
from .market_messages import SharedView
from .standings import Leaderboard
from .state_streams import StateStreams


class Context(VenueListener):
    def __init__(self, gateway: Gateway) -> None:
        gateway.add_listener(self)  # before the scheduler, which then sends what `on_batch_end` has scheduled
        self.gateway = gateway
        self.encoder = EventEncoder(gateway.reference_data)
        self.depth = DepthCache(gateway, self.encoder)
        self.states = StateStreams(gateway)
        self.feeds = ConflationScheduler(gateway)
        self.shared_views: WeakValueDictionary[object, SharedView] = WeakValueDictionary()  # kept alive by feeds
        self.indicative_prices = IndicativePrices(gateway, self.feeds, self.depth)
        self.barriers = Barriers(gateway, self.indicative_prices)
        self.leaderboard = Leaderboard(gateway)

    def on_batch_end(self, touched_accounts: set[int]) -> None:
        self.states.refresh(touched_accounts)
        if not self.indicative_prices.is_scheduled:
            self.indicative_prices.schedule()

    def on_venue_replaced(self) -> None:
        self.encoder.reset(self.gateway.reference_data)
        self.leaderboard.invalidate()
