"""Snapshots of order books and open orders. The data is copied atomically, then encoded as the client reads it."""

from collections.abc import Iterator
from functools import partial

from .....engine.model.events import Report
from .....engine.queries import views
from .....engine.queries.cost_estimates import estimate_all_open_orders, estimate_books, estimate_open_orders
from .....protocol import qualifiers
from .....protocol.plain_json import to_json
from .....protocol.queries import BookState, OpenOrders
from .....protocol.responses import SnapshotEnd
from ....gateway import ALL
from ..call import Call
from ..context import Context
from .large_responses import send_query_result


def send_book_state(context: Context, call: Call, request: BookState) -> None:
    gateway, has_statuses = context.gateway, call.qualifier.name == qualifiers.ORDER_BOOK_STATE
    ids = gateway.reference_data.resolve_symbols(request.instruments)

    def read() -> Iterator[bytes]:
        books = [gateway.queries.get_view(call.session.caller, views.get_book, instrument_id) for instrument_id in ids]
        return encode_messages(books, to_json(SnapshotEnd(gateway.last_tracking)))

    def encode_messages(books: list[views.Book], end: bytes) -> Iterator[bytes]:
        for book in books:
            if has_statuses:
                yield _encode_status(book, gateway.reference_data.get_instrument(book.instrument_id).symbol)
            for side, orders in (("Buy", book.bids), ("Sell", book.asks)):
                for order in orders:
                    yield context.encoder.encode_resting_order(
                        book.instrument_id, order.order_id, side, order.price, order.quantity
                    )
        yield end

    send_query_result(call, partial(estimate_books, ids), read)


def _encode_status(book: views.Book, symbol: str) -> bytes:
    names = {"messageType": "InstrumentStatus", "instrument": symbol, "instrumentId": book.instrument_id}
    statuses = {"status": book.status, "tradingStatus": book.trading_status, "marketStatus": book.market_status}
    return to_json(names | statuses)


def send_open_orders(context: Context, call: Call, request: OpenOrders) -> None:
    gateway, caller = context.gateway, call.session.caller
    mp_id = gateway.auth.resolve_participant(caller, request)

    def read() -> Iterator[bytes]:
        if mp_id == ALL:
            reports = gateway.queries.get_view(caller, views.list_all_open_orders)
        else:
            reports = gateway.queries.get_view(caller, views.list_open_orders, mp_id)
        return encode_messages(reports, to_json(SnapshotEnd(gateway.last_tracking)))

    def encode_messages(reports: list[Report], end: bytes) -> Iterator[bytes]:
        for report in reports:
            yield context.encoder.encode_open_order(report, "Active" if report.status == "Active" else "Suspended")
        yield end

    send_query_result(call, estimate_all_open_orders if mp_id == ALL else partial(estimate_open_orders, mp_id), read)
