"""Synthetic events with any mix of optional fields, and integers far beyond 64 bits."""

from typing import get_args

from hypothesis import strategies as st
from msgspec import structs

from orderwire.engine.model.events import BookChange, Fill, LedgerEntry, Report, StatusChange, Trade
from orderwire.engine.model.terms import OrderTerms, Realization
from orderwire.protocol import enums
from orderwire.protocol.requests import Party

_EDGES = [sign * 2**bits + step for sign in (1, -1) for bits in (0, 5, 6, 12, 13, 62, 63, 64) for step in (-1, 0)]
WIDE = st.sampled_from(_EDGES) | st.integers(-(10**40), 10**40) | st.integers(0, 20).map(lambda n: 25 * 10**n)
_COUNT = WIDE.map(abs)


def _sample_literal(literal):
    return st.sampled_from(get_args(literal))


def _build_term_strategy(kind):
    value_type = next((member for member in get_args(kind) if member is not type(None)), kind)
    by_type = {
        int: WIDE,
        tuple[int, int]: st.tuples(WIDE, st.integers(0, 20)),
        tuple[Party, ...]: st.just((Party('a"b', "D", 24),)),
    }
    return by_type[value_type] if value_type in by_type else st.from_type(value_type)


_term_strategies = {field.name: _build_term_strategy(field.type) for field in structs.fields(OrderTerms)} | {
    "expiry_day": st.integers(0, 80_000)
}
_terms = st.fixed_dictionaries({}, optional=_term_strategies)
_STAMP = {"tracking": _COUNT, "event_id": _COUNT, "time_ns": st.integers(0, 7 * 10**18)}
_ORDER = {"instrument_id": st.just(1), "mp_id": st.just(1), "order_id": _COUNT, "mp_order_id": st.none() | _COUNT}
_fills = st.builds(
    Fill,
    match_id=_COUNT,
    price=WIDE,
    is_maker=st.booleans(),
    mode=_sample_literal(enums.TradingMode),
    trade_day=st.integers(0, 80_000),
    fee=st.none() | WIDE,
)


@st.composite
def reports(draw):
    kind = draw(st.sampled_from(["Add", "Suspended", "Modified", "Executed", "Cancelled"]))
    counts = {name: draw(_COUNT) for name in ("quantity", "filled", "removed", "leaves_quantity", "change")}
    return Report(
        **draw(st.fixed_dictionaries(_STAMP | _ORDER)),
        **counts,
        kind=kind,
        order_type=draw(_sample_literal(enums.OrderType)),
        side=draw(_sample_literal(enums.Side)),
        time_in_force=draw(_sample_literal(enums.TimeInForce)),
        price=draw(st.none() | WIDE),
        placed_ns=draw(_STAMP["time_ns"]),
        market_model=draw(_sample_literal(enums.MarketModel)),
        filled_value=draw(WIDE),
        status=draw(_sample_literal(enums.OrderStatus)),
        reason=draw(_sample_literal(enums.CancelReason)) if kind == "Cancelled" else None,
        fill=draw(_fills) if kind == "Executed" else None,
        terms=draw(st.none() | _terms.map(lambda fields: OrderTerms(**fields))),
        lost_priority=draw(st.booleans()),
        error_code=draw(st.none() | st.integers(1, 9999)),
        realization=draw(st.none() | st.builds(Realization, _COUNT, WIDE, _COUNT, WIDE)) if counts["filled"] else None,
    )


def _build_event_strategy(kind, /, **fields):
    return st.fixed_dictionaries(_STAMP | fields).map(lambda drawn: kind(**drawn))


book_changes = _build_event_strategy(
    BookChange,
    **_ORDER,
    kind=st.sampled_from(["Add", "Cancelled", "Modified"]),
    side=_sample_literal(enums.Side),
    price=WIDE,
    quantity=_COUNT,
    visible_quantity=_COUNT,
)
trades = _build_event_strategy(
    Trade,
    instrument_id=st.just(1),
    price=WIDE,
    **dict.fromkeys(("match_id", "quantity", "maker_order_id", "taker_order_id"), _COUNT),
    **dict.fromkeys(("maker_mp_id", "taker_mp_id"), st.integers(1, 3)),
    **dict.fromkeys(("maker_mp_order_id", "taker_mp_order_id"), st.none() | _COUNT),
    **dict.fromkeys(("maker_bought", "is_visible", "affects_stats"), st.booleans()),
)
ledger_entries = _build_event_strategy(
    LedgerEntry,
    mp_id=st.just(1),
    asset=st.just("USD"),
    amount=WIDE,
    total=WIDE,
    cause=_sample_literal(enums.LedgerCause),
    match_id=st.none() | _COUNT,
    reference=st.none() | st.text(),
)
status_changes = _build_event_strategy(
    StatusChange,
    instrument_id=st.just(1),
    status=_sample_literal(enums.ListingStatus),
    trading_status=_sample_literal(enums.TradingStatus),
    market_status=_sample_literal(enums.MarketStatus),
)
any_event = reports() | book_changes | trades | ledger_entries | status_changes
