"""The interface between protocol adapters and the venue. docs/architecture.md explains how to write an adapter."""

# Every import is a re-export.
# ruff: noqa: F401
# mypy: implicit-reexport

from ...engine.api import Venue
from ..core.event_bus import ALL, Subscriber, Subscription, Topic
from ..core.output import DisconnectReason, OutcomeUnknown, OutputBuffer, ResponseHandler, VenueListener
from ..history.candle import Candle
from ..history.messages import (
    HISTORY_STATUS,
    CandleFilter,
    EndEvent,
    HistoryFilter,
    IndexedTrade,
    PageCursor,
    PublicTradeFilter,
    is_trigger_activation,
)
from ..runtime.tasks import start_task
from .auth.caller import Caller
from .auth.policy import Access, Group, Policy
from .auth.rate_limits import TokenBucket
from .commands import Result
from .gateway import Gateway
from .history_filters import build_next_page_filter
from .live_candles import CandleSubscription
from .session_store import SessionStore
from .time_budgets import TimeBudget
