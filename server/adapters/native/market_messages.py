"""Serializes an instrument's state for the aggregated feeds."""

import asyncio
from collections.abc import Callable
from functools import partial

from orjson import Fragment

from ....engine.model.specs import LEVERAGE_PLACES, PERCENT_PLACES
from ....engine.queries import views
from ....engine.queries.cost_estimates import InstrumentCostEstimate
from ....protocol.decimals import POWERS, format_average
from ....protocol.errors import Rejection
from ....protocol.instants import MILLISECOND, format_instant
from ....protocol.plain_json import omit_none, to_amount, to_json, to_optional_amount
from ...gateway import Caller, Gateway, start_task

_RETRY_SECONDS = 1


ViewSerializer = Callable[[Gateway, Caller, int], dict[str, object]]


class SharedView:
    """One encoded view of an instrument, cached by revision and shared by its subscribers."""

    def __init__(self, instrument_id: int, serialize: ViewSerializer) -> None:
        self.instrument_id = instrument_id
        self._serialize = serialize
        self._revision: object = None  # the revision that `_message` reflects
        self._message = b""

    def get_message(self, gateway: Gateway, caller: Caller) -> bytes:
        revision = gateway.queries.get_view(caller, views.get_revision, self.instrument_id)
        if revision != self._revision:
            self._refresh(gateway, caller, revision)
        return self._message

    def _refresh(self, gateway: Gateway, caller: Caller, revision: object) -> None:
        self._revision, self._message = revision, self._encode(gateway, caller)

    def _encode(self, gateway: Gateway, caller: Caller) -> bytes:
        return to_json(self._serialize(gateway, caller, self.instrument_id))


class ForkedView(SharedView):
    """A view that may scan a whole book. A forked process scans a large one, so the message may be stale or empty."""

    def __init__(
        self,
        instrument_id: int,
        serialize: ViewSerializer,
        estimate_size: InstrumentCostEstimate,
        on_refreshed: Callable[[int], None] | None = None,
    ) -> None:
        super().__init__(instrument_id, serialize)
        self._estimate_size = partial(estimate_size, instrument_id)
        self._on_refreshed = on_refreshed
        self.refresh_task: asyncio.Task[None] | None = None

    def _refresh(self, gateway: Gateway, caller: Caller, revision: object) -> None:
        if self.refresh_task is not None:
            return
        if gateway.forked_queries.is_large(self._estimate_size):
            self.refresh_task = start_task(self._refresh_forked(gateway, caller, revision), on_failure=lambda: None)
        else:
            super()._refresh(gateway, caller, revision)

    async def _refresh_forked(self, gateway: Gateway, caller: Caller, revision: object) -> None:
        try:
            (self._message,) = await gateway.forked_queries.run(caller, lambda: [self._encode(gateway, caller)])
            self._revision = revision
        except Rejection:
            await asyncio.sleep(_RETRY_SECONDS)
        finally:
            self.refresh_task = None
        if self._on_refreshed is not None:
            self._on_refreshed(self.instrument_id)


def serialize_listing(listing: views.Listing) -> dict[str, object]:
    spec = listing.spec
    price_places, qty_places = spec.price_precision, spec.quantity_precision
    breaker = spec.breaker and omit_none(
        {
            "percent": to_amount(spec.breaker.rate, PERCENT_PLACES),
            "action": "halt" if spec.breaker.halts else "auction",
            "seconds": spec.breaker.seconds,
        }
    )
    has_fees = spec.kind != "book"
    fields = {
        "id": listing.id,
        "symbol": spec.symbol,
        "kind": spec.kind,
        "description": spec.description,
        "enabled": spec.enabled and not listing.is_retired,
        "pricePrecision": price_places,
        "quantityPrecision": qty_places,
        "tickSize": to_optional_amount(spec.tick_size, price_places),
        "quantityIncrement": to_optional_amount(spec.quantity_increment, qty_places),
        "minQuantity": to_optional_amount(spec.min_quantity, qty_places),
        "maxQuantity": to_optional_amount(spec.max_quantity, qty_places),
        "minPrice": to_optional_amount(spec.min_price, price_places),
        "maxPrice": to_optional_amount(spec.max_price, price_places),
        "minOrderValue": to_optional_amount(spec.min_order_value, price_places + qty_places),
        "maxOrderValue": to_optional_amount(spec.max_order_value, price_places + qty_places),
        "maxDepth": spec.max_depth,
        "calendar": spec.calendar,
        "listing": None if spec.listing_ns is None else format_instant(spec.listing_ns),
        "expiry": None if spec.expiry_ns is None else format_instant(spec.expiry_ns),
        "referencePrice": to_optional_amount(spec.reference_price, price_places),
        "priceBandPercent": to_optional_amount(spec.band_rate, PERCENT_PLACES),
        "circuitBreaker": breaker,
        "postOnly": spec.post_only or None,
        "priceProtectionPercent": to_optional_amount(spec.protection_rate, PERCENT_PLACES),
        "base": spec.base,
        "quote": spec.quote,
        "makerFeePercent": to_optional_amount(spec.maker_fee_rate if has_fees else None, PERCENT_PLACES),
        "takerFeePercent": to_optional_amount(spec.taker_fee_rate if has_fees else None, PERCENT_PLACES),
        "maxLeverage": to_optional_amount(spec.max_leverage, LEVERAGE_PLACES),
        "maintenanceMarginPercent": to_optional_amount(spec.maintenance_rate, PERCENT_PLACES),
        "liquidationSlippagePercent": to_optional_amount(spec.liquidation_slippage_rate, PERCENT_PLACES),
        "maxPositionValue": to_optional_amount(spec.max_position_value, price_places + qty_places),
        "maxOpenInterest": to_optional_amount(spec.max_open_interest, qty_places),
        "fundingSeconds": spec.funding_seconds,
        "maxFundingPercent": to_optional_amount(spec.max_funding_rate, PERCENT_PLACES),
    }
    return omit_none(fields)


def serialize_partial_book(
    gateway: Gateway, caller: Caller, instrument_id: int, *, levels: int, decimals: int | None
) -> dict[str, object]:
    spec = gateway.reference_data.get_instrument(instrument_id)
    price_places, qty_places = spec.price_precision, spec.quantity_precision
    step = 1 if decimals is None else POWERS[max(0, price_places - decimals)]
    depth = gateway.queries.get_view(caller, views.get_depth, instrument_id, levels, step)

    def to_row(level: views.VisibleLevel) -> list[object]:
        return [to_amount(level.price, price_places), to_amount(level.quantity, qty_places), level.orders]

    return {"symbol": spec.symbol, "bids": list(map(to_row, depth.bids)), "asks": list(map(to_row, depth.asks))}


def serialize_ticker(gateway: Gateway, caller: Caller, instrument_id: int) -> dict[str, object]:
    spec = gateway.reference_data.get_instrument(instrument_id)
    ticker = gateway.queries.get_view(caller, views.get_ticker, instrument_id)
    price_places, qty_places = spec.price_precision, spec.quantity_precision
    fields: dict[str, object] = {"symbol": spec.symbol, "status": ticker.status}
    for name, quote in (("bid", ticker.bid), ("ask", ticker.ask), ("last", ticker.last)):
        if quote is not None:
            fields[f"{name}Price"] = to_amount(quote.price, price_places)
            fields[f"{name}Quantity"] = to_amount(quote.quantity, qty_places)
    fields |= {
        "openingPrice": to_optional_amount(ticker.opening_price, price_places),
        "high": to_optional_amount(ticker.high, price_places),
        "low": to_optional_amount(ticker.low, price_places),
        "volume": to_amount(ticker.volume, qty_places),
        "quoteVolume": to_amount(ticker.quote_volume, price_places + qty_places),
        "closingPrice": to_optional_amount(ticker.closing_price, price_places),
        "referencePrice": to_optional_amount(ticker.reference_price, price_places),
        "markPrice": to_optional_amount(ticker.mark_price, price_places),
        "indexPrice": to_optional_amount(ticker.index_price, price_places),
    }
    if ticker.funding is not None:
        fields["fundingRate"] = Fragment(format_average(ticker.funding.numerator, ticker.funding.denominator, 0))
        fields["nextFundingTime"] = ticker.funding.due_ns // MILLISECOND
    return omit_none(fields)


def serialize_indicative(gateway: Gateway, caller: Caller, instrument_id: int) -> dict[str, object]:
    spec, get_view = gateway.reference_data.get_instrument(instrument_id), gateway.queries.get_view
    indicative = get_view(caller, views.get_indicative, instrument_id)
    values = indicative or views.Indicative(price=0, paired_quantity=0, surplus=0)
    top = get_view(caller, views.get_depth, instrument_id, 1, 1) if indicative is None else views.Depth([], [])
    bid, ask = (side[0] if side else views.VisibleLevel(price=0, quantity=0, orders=0) for side in (top.bids, top.asks))
    return {
        "messageType": "AuctionIndicativeEP",
        "instrument": spec.symbol,
        "indicativePrice": to_amount(values.price, spec.price_precision),
        "pairedQuantity": to_amount(values.paired_quantity, spec.quantity_precision),
        "imbalanceQuantity": to_amount(abs(values.surplus), spec.quantity_precision),
        "imbalanceSide": "NA" if indicative is None else _get_imbalance_side(indicative.surplus),
        "bestBuyPrice": to_amount(bid.price, spec.price_precision),
        "bestBuyQuantity": to_amount(bid.quantity, spec.quantity_precision),
        "bestSellPrice": to_amount(ask.price, spec.price_precision),
        "bestSellQuantity": to_amount(ask.quantity, spec.quantity_precision),
    }


def _get_imbalance_side(surplus: int) -> str:
    if surplus == 0:
        return "None"
    return "Buy" if surplus > 0 else "Sell"
