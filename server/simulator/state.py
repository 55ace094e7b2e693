"""A simulation's state: everything that it needs beyond its spec and the book.

It is journaled with the commands that led to it, so a restart or a new leader resumes exactly there, and its encoding
is part of `stateHash`. Fields are only added, with a default. Times are nanoseconds from `origin_ns`, a venue time.
"""

from msgspec import Struct, field, json

from ...engine.queries.market_view import MarketView


class SimulationState(Struct, kw_only=True):
    origin_ns: int
    is_waiting: bool = False  # for the market to accept its orders


class ParentOrder(Struct, array_like=True):
    sign: int = 0
    child_count: int = 0  # still to be sent


class ModelState(SimulationState, tag="model", kw_only=True):
    """Prices are in ticks."""

    seed: int | None = None  # that the PRNG states were derived from
    price_prng_state: int = field(default=0, name="flow_chance")
    quote_prng_state: int = field(default=0, name="quote_chance")
    first_price: int  # in the instrument's units
    value: float
    transient_impact: float = field(default=0.0, name="pressure")  # of participants' trades
    permanent_impact: float = 0.0  # the part that is in `value`, as a log return
    slow_activity: float = field(default=0.0, name="slow_mood")
    fast_activity: float = field(default=0.0, name="fast_mood")
    expected_sign: float = 0.0
    parent_orders: list[ParentOrder] = field(default=[], name="runs")
    inventory: int = 0
    net_cash: int | None = None  # of the trades that made `inventory`. Release 0.2.0 did not store it
    is_illiquid: bool = field(default=False, name="is_dry")
    last_news_ns: int = field(default=-1, name="last_pulse_ns")
    next_news_ns: int = field(default=0, name="next_pulse_ns")
    next_taker_ns: int = 0
    next_quote_ns: int = 0
    next_index_ns: int = 0
    paused_at_ns: int | None = None
    missed_news_ns: int = 0  # the length of the pauses since `last_news_ns`

    def get_elapsed_ns(self, now: int) -> int:
        """Returns the simulation's time at venue time `now`. Neither a pause nor downtime counts."""
        if self.paused_at_ns is not None:
            return self.paused_at_ns
        return min(now - self.origin_ns, self.next_news_ns, self.next_taker_ns, self.next_quote_ns)


class ReplayState(SimulationState, tag="tape", kw_only=True):
    first_row_ns: int | None = None  # by the file's timestamps
    plays_done: int = 0
    play_start_ns: int = 0
    position: int = 0
    trade_index: int = field(default=0, name="part")  # within a candle
    candle_seed: int = 0
    orders_placed: int = 0
    played_ns: int = 0
    is_over: bool = False
    price: int | None = None  # of the latest trade
    sign: int = 1
    inventory: int = 0
    is_in_snapshot: bool = False
    announced_fills: dict[int, int] = {}  # quantities, by order id
    announced_ns: dict[int, int] = {}  # the latest notice of each, oldest first
    next_index_ns: int = 0
    is_index_stale: bool = False
    has_fallback_quotes: bool = False


_DECODER = json.Decoder(ModelState | ReplayState)


def load_state(view: MarketView) -> SimulationState | None:
    text = view.get_progress()
    return None if text is None else _DECODER.decode(text)
