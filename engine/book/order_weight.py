"""An open order's weight, which counts towards its participant's `max_order_weight`.

A weight is about what the order can cost in one step, as a multiple of what filling a plain order costs. So a limit on
the sum bounds the step, whatever mix of orders and instruments the participant has.
"""

from typing import Final

from .order import Order

_DISPLAY_WEIGHT: Final = 100  # an iceberg fills in up to 100 slices, and a hidden order can make pegs reprice again
_PEG_WEIGHT: Final = 20  # it can move `rules.MAX_REPRICINGS` times
_CONDITIONAL_WEIGHT: Final = 10
_REDUCE_ONLY_WEIGHT: Final = 2  # it can be cut twice

# Each report of an order repeats these fields.
_METADATA_LENGTH_PER_UNIT: Final = 100
_PARTIES_PER_UNIT: Final = 3

MAX_WEIGHT: Final = 1700
"""The weight of an iceberg with the longest `metadata` and the most `parties`."""


def compute_weight(order: Order) -> int:
    if order.has_no_terms:
        return 1
    metadata, parties = order.terms.metadata, order.terms.parties
    size_factor = 1
    if metadata is not None:
        size_factor += len(metadata) // _METADATA_LENGTH_PER_UNIT
    if parties is not None:
        size_factor += len(parties) // _PARTIES_PER_UNIT
    return _get_kind_weight(order) * size_factor


def _get_kind_weight(order: Order) -> int:
    terms = order.terms
    if terms.display_quantity is not None:
        return _DISPLAY_WEIGHT
    if order.is_peg():
        return _PEG_WEIGHT
    if order.has_trigger() or terms.contingency_id is not None or has_bracket(order):
        return _CONDITIONAL_WEIGHT
    return _REDUCE_ONLY_WEIGHT if terms.reduce_only else 1


def has_bracket(order: Order) -> bool:
    return order.terms.take_profit_price is not None or order.terms.stop_loss_price is not None
