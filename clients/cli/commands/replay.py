"""`orderwire replay`: sends a file of orders, and compares the trades with those expected."""

import asyncio
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from time import perf_counter
from typing import Annotated, Final, Literal, NamedTuple

from rich.progress import MofNCompleteColumn, Progress

from ... import Client, Code, OutcomeUnknown, Refused, Unreachable
from ...testing import TemporaryVenue
from ..app import command
from ..connection import has_explicit_venue
from ..context import CommandContext
from ..declarations import Argument, Option
from ..display.progress import create_progress_bar
from ..display.text import format_count, to_text
from ..errors import CommandError, UsageError
from ..files.csv_input import ReadOptions
from ..files.replay_files import CancelStep, Match, OrderFlow, PlaceStep, ResizeStep, Step, read_orders, read_trades
from ..params import choice_option
from .replay_venue import ReplayMapping, are_ids_unused, build_venue_config, choose_instruments, generate_symbols

_WINDOW: Final = 1000
_ORDER_ENDED_CODES: Final = (Code.ORDER_NOT_FOUND, Code.ORDER_FINISHED)


class _RejectedRow(NamedTuple):
    line: int
    rejection: Refused


class _SentRow(NamedTuple):
    line: int
    response: asyncio.Task[Refused | None]


@dataclass
class _Outcome:
    rows: int
    renumbered: bool
    seconds: float = 0
    rejections: list[_RejectedRow] = field(default_factory=list)
    trades: list[Match] = field(default_factory=list)
    self_trades_prevented: int = 0
    orders_before: int = 0


@command("replay", "replay orders.csv.gz --expect trades.csv", "replay orders.csv --symbol BTC --as alice")
async def replay(
    context: CommandContext,
    orders: Annotated[
        Path, Argument(metavar="ORDERS.csv", help="action,id,side,price,quantity; may be zipped or gzipped.")
    ],
    expect: Annotated[Path | None, Option(metavar="TRADES.csv", help="taker,maker,price,quantity.")] = None,
    symbol: Annotated[
        str | None, Option("--symbol", help="Else the symbol column, the venue's only one, or the file name's start.")
    ] = None,
    ignore_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="Read the files as if they lacked it. May be repeated.")
    ] = None,
    decimal_mark: Annotated[
        str | None, choice_option(Literal["Point", "Comma"], help="For files whose numbers leave it open.")
    ] = None,
) -> None:
    """Without a URL, a key or a configuration file, it starts a temporary venue that fits the file. On another venue,
    use a participant with stp_action = "None", since it owns all the orders.
    """
    read_options = ReadOptions(decimal_mark and {"Point": ".", "Comma": ","}[decimal_mark], ignore_column or ())
    flow = read_orders(orders, read_options)
    expected = None if expect is None else read_trades(expect, read_options)
    if symbol is not None and len(flow.symbols) > 1:
        raise UsageError(f"--symbol would put {', '.join(flow.symbols)} of {orders} into one book; leave it out")
    for warning in flow.warnings + (expected.warnings if expected else []):
        context.out.errors.print_line(warning, "yellow")
    if has_explicit_venue(context.options):
        outcome = await _replay_on_existing_venue(context, flow, symbol, orders)
    else:
        async with TemporaryVenue(build_venue_config(flow, orders), traders=["replay"], stp_action="None") as venue:
            mapping = ReplayMapping(flow, generate_symbols(flow), renumbered=False)
            outcome = await _replay_flow(context, await venue.client("replay"), flow, mapping)
    _report(context, outcome, None if expected is None else expected.matches)


async def _replay_on_existing_venue(
    context: CommandContext, flow: OrderFlow, symbol: str | None, path: Path
) -> _Outcome:
    if column := flow.owner_column:
        raise UsageError(
            f"{path} gives its orders to several owners in the column {column}, and a replay has one login; "
            f"to send them all as its own, add --ignore-column {column!r}"
        )
    client = await context.log_in()
    instruments = await choose_instruments(client, flow, symbol, path)
    mapping = ReplayMapping(flow, instruments, renumbered=not await are_ids_unused(client, flow))
    before = sum(order.instrument in instruments.values() for order in (await client.open_orders()).items)
    async with client.execution_reports() as reports:
        outcome = await _replay_flow(context, client, flow, mapping)
        outcome.self_trades_prevented = sum(
            (report.cancel_reason or "").startswith("STP") and mapping.has_mp_order_id(report.mp_order_id)
            for report in await reports.drain()
        )
    outcome.orders_before = before
    return outcome


async def _replay_flow(context: CommandContext, client: Client, flow: OrderFlow, mapping: ReplayMapping) -> _Outcome:
    outcome = _Outcome(rows=len(flow.steps), renumbered=mapping.renumbered)
    async with client.trades() as fills:
        start = perf_counter()
        outcome.rejections = await _send_all(context, client, mapping, flow.steps)
        outcome.trades = mapping.build_matches(await fills.drain())
    outcome.seconds = perf_counter() - start
    return outcome


async def _send_all(
    context: CommandContext, client: Client, mapping: ReplayMapping, steps: Sequence[Step]
) -> list[_RejectedRow]:
    # Under a rate limit a later row could overtake a rejected one, so rows are then sent one at a time.
    limits = [group.remaining for group in await client.rate_limits() if group.group != "query"]
    window = _WINDOW if min(limits, default=len(steps)) >= len(steps) else 1
    in_flight: deque[_SentRow] = deque()
    rejections = []
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with create_progress_bar(context.out.errors, *columns) as bar:
        task = bar.add_task("Replaying", total=len(steps))
        try:
            for number, step in enumerate(steps, 1):
                in_flight.append(_SentRow(step.line, asyncio.create_task(_send(client, mapping, step))))
                is_last = number == len(steps)
                max_in_flight = 0 if is_last else window - 1
                while len(in_flight) > max_in_flight:
                    oldest = in_flight.popleft()
                    if rejection := await oldest.response:
                        rejections.append(_RejectedRow(oldest.line, rejection))
                if number % window == 0:
                    bar.update(task, completed=number)
        finally:
            for row in in_flight:
                row.response.cancel()
            await asyncio.gather(*(row.response for row in in_flight), return_exceptions=True)
    return rejections


async def _send(client: Client, mapping: ReplayMapping, step: Step) -> Refused | None:
    symbol, mp_order_id = mapping.instruments[step.order.symbol], mapping.mp_order_ids[step.order]
    try:
        match step:
            case PlaceStep():
                await client.place_order(
                    symbol,
                    step.side,
                    step.quantity,
                    step.price,
                    mp_order_id=mp_order_id,
                    order_type="Market" if step.price is None else "Limit",
                    time_in_force=step.time_in_force,
                )
            case CancelStep():
                await client.cancel_order(symbol, mp_order_id=mp_order_id)
            case ResizeStep():
                await client.amend_order(symbol, mp_order_id=mp_order_id, quantity=step.total)
    except Refused as rejection:
        return rejection
    except (OutcomeUnknown, Unreachable) as error:
        raise CommandError(f"The replay stopped at line {step.line}: {error}") from error
    return None


def _report(context: CommandContext, outcome: _Outcome, expected: list[Match] | None) -> None:
    rows, seconds, rejections, trades = outcome.rows, outcome.seconds, outcome.rejections, outcome.trades
    failures = [row for row in rejections if row.rejection.code not in _ORDER_ENDED_CODES]
    difference = None if expected is None else _find_first_difference(trades, expected)
    record = {
        "rows": rows,
        "seconds": round(seconds, 3),
        "trades": len(trades),
        "volume": sum(match.quantity for match in trades),
        "alreadyGone": len(rejections) - len(failures),
        "refused": len(failures),
        "renumbered": outcome.renumbered,
    }
    message = f"{format_count(rows, 'row')} in {seconds:.1f} s made {format_count(len(trades), 'trade')}"
    if expected is not None:
        record |= {"expected": len(expected), "asExpected": difference is None}
        message += ", exactly as expected" if difference is None else f"; {len(expected)} were expected"
    if record["alreadyGone"]:
        message += f" ({record['alreadyGone']} cancels found their order gone)"
    if outcome.renumbered:
        message += "; the orders got new mpOrderIds, as theirs may have been used"
    context.out.print_result(record, message)
    if failures:
        first = failures[0]
        raise CommandError(
            f"{format_count(len(failures), 'row')} rejected, the first on line {first.line}: {first.rejection}"
        )
    reasons = [] if difference is None else [difference]
    if outcome.self_trades_prevented:
        cancelled = format_count(outcome.self_trades_prevented, "order")
        reasons.append(f'Self-trade prevention cancelled {cancelled}; give the participant stp_action = "None"')
    if reasons and outcome.orders_before:
        reasons.append(
            f"The participant had {format_count(outcome.orders_before, 'order')} in the book before the replay"
        )
    if reasons:
        raise CommandError(". ".join(reasons))


def _find_first_difference(trades: list[Match], expected: list[Match]) -> str | None:
    for number, (actual, expected_match) in enumerate(zip_longest(trades, expected), 1):
        if actual is None or expected_match is None or not _is_same_trade(actual, expected_match):
            return f"Trade {number} differs: expected {_format_match(expected_match)}, got {_format_match(actual)}"
    return None


def _is_same_trade(actual: Match, expected_match: Match) -> bool:
    """Compares two trades, including their symbols only if both have one."""
    if actual.symbol and expected_match.symbol:
        return actual == expected_match
    return actual._replace(symbol="") == expected_match._replace(symbol="")


def _format_match(match: Match | None) -> str:
    if match is None:
        return "none"
    amount = f"{to_text(match.quantity)} {match.symbol}".rstrip()
    return f"{amount} at {to_text(match.price)} (taker {match.taker}, maker {match.maker})"
