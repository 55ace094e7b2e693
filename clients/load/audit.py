"""Checks the responses and reports that the bots received against the venue's public depth history."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Final

from msgspec import Struct

from ...protocol.messages import BookOrder, DepthMessage, InstrumentStatus, OrderAdded, OrderExecuted, OrderModified
from .. import Client, OrderwireError, Snapshot
from .._api.book import OrderBook
from .audit_log import AuditLog, hash_amend
from .depth_checksum import ChecksumVerifier, DepthChecksum

BookSnapshot = Snapshot[BookOrder | InstrumentStatus]

_IDLE_SECONDS: Final = 0.5


class Audit(Struct, rename="camel"):
    clean: bool
    orders: int
    orders_by_symbol: dict[str, int]
    amends: int
    left_open: int
    """The bots' orders that were still in the book at the end."""
    why_left_open: str | None
    trades: int
    trades_by_symbol: dict[str, int]
    bought: Decimal
    sold: Decimal
    net_with_others: Decimal
    """The bots' purchases minus their sales, with participants outside the run."""
    books_compared: int
    readers_compared: int
    depth_messages: int
    problem_count: int
    problems: list[str]


async def run_audit(
    client: Client,
    symbols: Sequence[str],
    initial_book: BookSnapshot,
    snapshots: Sequence[BookSnapshot],
    audit_log: AuditLog,
    checksums: Sequence[DepthChecksum],
) -> Audit:
    try:
        snapshots = [*snapshots, await client.book_snapshot(*symbols)]
        auditor = DepthAuditor(symbols, initial_book, snapshots, audit_log, checksums)
        await _read_history(client, symbols, initial_book.tracking_number, auditor)
    except OrderwireError as error:
        audit_log.add_problem(f"The audit could not read the venue: {error}")
        return DepthAuditor(symbols, initial_book, (), audit_log).summarize()
    auditor.finish()
    return auditor.summarize()


def build_interrupted_audit(symbols: Sequence[str], initial_book: BookSnapshot, audit_log: AuditLog) -> Audit:
    audit_log.add_problem("The audit was interrupted")
    return DepthAuditor(symbols, initial_book, (), audit_log).summarize()


async def _read_history(client: Client, symbols: Sequence[str], after: int, auditor: "DepthAuditor") -> None:
    """Streams the history to `auditor`, so that memory stays bounded. Only the last messages need a barrier."""
    async with client.depth(*symbols, after=after) as depth:
        with suppress(TimeoutError):
            while not auditor.has_passed_every_snapshot:
                async with asyncio.timeout(_IDLE_SECONDS):
                    for _ in range(1000):
                        auditor.on_message(await anext(depth))
        for message in await depth.drain():
            auditor.on_message(message)


class DepthAuditor:
    def __init__(
        self,
        symbols: Sequence[str],
        initial_book: BookSnapshot,
        snapshots: Iterable[BookSnapshot],
        audit_log: AuditLog,
        checksums: Sequence[DepthChecksum] = (),
    ) -> None:
        self._audit_log = audit_log
        self._books = {symbol: OrderBook(symbol, initial_book.items) for symbol in symbols}
        self._last_tracking_number = initial_book.tracking_number
        self._snapshots = sorted(snapshots, key=lambda snapshot: -snapshot.tracking_number)
        self._books_compared = 0
        self._bot_order_ids = set(audit_log.order_ids)
        self._unseen_rested = set(audit_log.rested_ids)
        self._unseen_fills = {(fill.match_id, fill.order_id): fill for fill in audit_log.fills}
        self._unseen_hashes = Counter(audit_log.amend_hashes)
        self._verifier = ChecksumVerifier(checksums, audit_log) if checksums else None
        self._reader_count = len(checksums)
        self._message_count = 0
        self._trades: Counter[str] = Counter()
        self._net_with_others: defaultdict[str, Decimal] = defaultdict(Decimal)

    @property
    def has_passed_every_snapshot(self) -> bool:
        return not self._snapshots

    def on_message(self, message: DepthMessage) -> None:
        number = getattr(message, "tracking_number", None)
        if number is None:
            return
        if number <= self._last_tracking_number:
            self._audit_log.add_problem(f"Depth message {number} came after {self._last_tracking_number}")
        self._last_tracking_number = number
        self._compare_books(before=number)
        self._message_count += 1
        if message.instrument in self._books:
            self._books[message.instrument].apply(message)
        else:
            self._audit_log.add_problem(f"Depth message {number} is of {message.instrument}, which was not asked for")
        if isinstance(message, OrderAdded):
            if message.order_id in self._unseen_rested:
                self._unseen_rested.remove(message.order_id)
            else:
                self._on_amend(message.order_id, message.price, message.quantity, lost_priority=True)
        elif isinstance(message, OrderModified):
            self._on_amend(message.order_id, message.price, message.new_quantity, lost_priority=False)
        elif isinstance(message, OrderExecuted):
            self._on_trade(message)
        if self._verifier is not None:
            self._verifier.on_message(number, message)

    def finish(self) -> None:
        """Runs the final checks, after the whole history has been read."""
        add_problem, audit_log = self._audit_log.add_problem, self._audit_log
        self._compare_books(before=None)
        if len(self._bot_order_ids) != len(audit_log.order_ids):
            add_problem(
                f"{len(audit_log.order_ids) - len(self._bot_order_ids)} orders got an orderId that another already had"
            )
        for order_id in sorted(self._unseen_rested):
            add_problem(f"Order {order_id} was reported as resting, and is not in the depth history")
        for fill in self._unseen_fills.values():
            add_problem(f"Order {fill.order_id} was reported as filled in trade {fill.match_id}, which is not public")
        for order_id, unseen in sorted(self._unseen_hashes.items()):
            if unseen not in (0, audit_log.uncertain_hashes.get(order_id)):
                add_problem(f"The depth history does not show order {order_id} amended as its reports say")
        self._check_balance()
        if self._verifier is not None:
            self._verifier.finish()

    def summarize(self) -> Audit:
        audit_log = self._audit_log
        return Audit(
            clean=audit_log.problem_count == 0,
            orders=audit_log.accepted.total(),
            orders_by_symbol={symbol: audit_log.accepted[symbol] for symbol in self._books},
            amends=audit_log.amends,
            left_open=audit_log.left_open,
            why_left_open=audit_log.why_left_open,
            trades=self._trades.total(),
            trades_by_symbol={symbol: self._trades[symbol] for symbol in self._books},
            bought=self._sum_fills("Buy"),
            sold=self._sum_fills("Sell"),
            net_with_others=sum(self._net_with_others.values(), Decimal(0)),
            books_compared=self._books_compared,
            readers_compared=self._reader_count,
            depth_messages=self._message_count,
            problem_count=audit_log.problem_count,
            problems=audit_log.problems,
        )

    def _sum_fills(self, side: str) -> Decimal:
        return sum((fill.quantity for fill in self._audit_log.fills if fill.side == side), Decimal(0))

    def _check_balance(self) -> None:
        net: defaultdict[str, Decimal] = defaultdict(Decimal)
        for fill in self._audit_log.fills:
            net[fill.symbol] += fill.quantity if fill.side == "Buy" else -fill.quantity
        for symbol in self._books:
            if net[symbol] != (from_others := self._net_with_others[symbol]):
                self._audit_log.add_problem(
                    f"On {symbol} the bots bought {net[symbol]} net, but {from_others} net came from others"
                )

    def _on_amend(self, order_id: int, price: Decimal, quantity: Decimal, *, lost_priority: bool) -> None:
        if order_id in self._bot_order_ids:
            self._unseen_hashes[order_id] -= hash_amend(price, quantity, lost_priority=lost_priority)

    def _on_trade(self, trade: OrderExecuted) -> None:
        order_ids = (trade.maker_order_id, trade.taker_order_id)
        bot_order_ids = [order_id for order_id in order_ids if order_id is not None and order_id in self._bot_order_ids]
        self._trades[trade.instrument] += bool(bot_order_ids)
        for order_id in bot_order_ids:
            fill = self._unseen_fills.pop((trade.match_id, order_id), None)
            if fill is None:
                self._audit_log.add_problem(f"Trade {trade.match_id} filled order {order_id}, whose owner was not told")
            elif (fill.price, fill.quantity) != (trade.executed_price, trade.executed_quantity):
                self._audit_log.add_problem(
                    f"Trade {trade.match_id} is public with another price or quantity than reported"
                )
            elif fill.symbol != trade.instrument:
                self._audit_log.add_problem(f"Trade {trade.match_id} on {fill.symbol} is public on {trade.instrument}")
            elif len(bot_order_ids) == 1:
                self._net_with_others[fill.symbol] += fill.quantity if fill.side == "Buy" else -fill.quantity

    def _compare_books(self, before: int | None) -> None:
        while self._snapshots and (before is None or self._snapshots[-1].tracking_number < before):
            snapshot = self._snapshots.pop()
            self._books_compared += 1
            orders = defaultdict(list)
            for item in snapshot.items:
                if isinstance(item, BookOrder):
                    orders[item.instrument].append(item)
            for symbol, book in self._books.items():
                if book.get_orders() != orders[symbol]:
                    self._audit_log.add_problem(
                        f"The {symbol} book rebuilt from the stream differs from snapshot {snapshot.tracking_number}"
                    )
