"""Commands that send any qualifier, and print the venue's messages unchanged."""

import sys
from typing import Annotated, Any, Final

import msgspec

from ....protocol import qualifiers
from ... import Stream
from ..._transport.codec import build_body, decode_any
from ..._transport.subscription import RESUMABLE, SUBSCRIPTIONS
from ..app import command
from ..context import CommandContext
from ..declarations import Argument, Option
from ..errors import UsageError
from ..params import Seconds, id_option
from ..participants import ParticipantOptions
from ..tasks import run_until_stopped

STREAMS: Final = {
    "reports": qualifiers.EXECUTION_REPORTS,
    "fills": qualifiers.TRADES,
    "depth": qualifiers.ORDER_BOOK_DEPTH,
    "ledger": qualifiers.LEDGER_ENTRIES,
    "balances": qualifiers.ACCOUNT_BALANCE,
    "positions": qualifiers.POSITIONS,
    "instruments": qualifiers.INSTRUMENT_LIST,
    "book": qualifiers.PARTIAL_ORDER_BOOK,
    "tickers": qualifiers.LIGHT_TICKERS,
    "auction": qualifiers.INDICATIVE_PRICE,
    "tape": qualifiers.LIVE_TRADES,
    "candles": qualifiers.LIVE_CANDLES,
    "standings": qualifiers.PUBLIC_STANDINGS,
}
_SINGLE_SYMBOL_FIELDS: Final[dict[str, dict[str, object]]] = {
    qualifiers.PARTIAL_ORDER_BOOK: {"levels": 10, "interval": 100},
    qualifiers.LIVE_TRADES: {"limit": 0},
    qualifiers.INDICATIVE_PRICE: {},
    qualifiers.LIVE_CANDLES: {"period": "1m", "interval": 100},
}
QUALIFIERS: Final[list[str]] = [value for name, value in vars(qualifiers).items() if name.isupper()]


def resolve_qualifier(name: str) -> str:
    """Expands `name`: `placeOrder` to `v1/exchange.market/placeOrder`, or `admin/cancelOrder` to the operator's."""
    return next((q for q in QUALIFIERS if q == name or q.endswith(("/" + name, "." + name))), name)


@command(
    "stream",
    "stream reports --as alice",
    "stream depth BTC --after 0 --no-follow --as alice",
    "stream tickers BTC ETH-USD",
)
async def subscribe(
    context: CommandContext,
    name: Annotated[
        str, Argument(metavar="NAME", help=f"{', '.join(STREAMS)}, or a qualifier.", completions=[*STREAMS])
    ],
    symbols: Annotated[
        list[str] | None, Argument(metavar="SYMBOL...", help="For depth, book, tickers, auction, tape and candles.")
    ] = None,
    after: Annotated[int | None, id_option(help="Start after this tracking number; 0 is the first event.")] = None,
    follow: Annotated[bool, Option(help="Continue until Ctrl-C, or stop at the present.")] = True,
    count: Annotated[int | None, Option(min=1, help="Stop after this many messages.")] = None,
    seconds: Seconds = None,
    *,
    participant: ParticipantOptions,
) -> None:
    q = STREAMS.get(name) or resolve_qualifier(name)
    if q not in SUBSCRIPTIONS:
        raise UsageError(f"There is no stream {name}; there are {', '.join(STREAMS)}")
    if after is not None and q not in RESUMABLE:
        raise UsageError(f"{name} has no tracking numbers, so it takes no --after")
    request = _build_request(q, name, symbols or [])
    client = await (context.connect() if "marketdata" in q else context.log_in())
    request |= build_body(tracking_number=after, **await participant.to_filter(client))
    async with run_until_stopped(seconds), client.subscribe(q, request) as messages:
        if follow:
            await _print_stream(context, messages, count)
        else:
            for message in (await messages.drain())[:count]:
                context.out.print_json(message)


def _build_request(q: str, name: str, symbols: list[str]) -> dict[str, object]:
    if q in (qualifiers.ORDER_BOOK_DEPTH, qualifiers.ORDER_BOOK_DEPTH_V1):
        return build_body(instruments=symbols or None)
    if q == qualifiers.LIGHT_TICKERS:
        if not symbols:
            raise UsageError(f"{name} needs at least one symbol")
        return build_body(symbols=symbols, interval=100)
    if q in _SINGLE_SYMBOL_FIELDS:
        if len(symbols) != 1:
            raise UsageError(f"{name} needs one symbol")
        return {"symbol": symbols[0], **_SINGLE_SYMBOL_FIELDS[q]}
    if symbols:
        raise UsageError(f"{name} takes no symbol")
    return {"interval": 1000} if q == qualifiers.PUBLIC_STANDINGS else {}


async def _print_stream(context: CommandContext, messages: Stream[Any], count: int | None) -> None:
    printed = 0
    async for message in messages:
        context.out.print_json(message)
        printed += 1
        if printed == count:
            return


@command("call", "call v1/exchange.market/time", """call massCancel '{"instrument": "BTC"}' --as alice""")
async def call(
    context: CommandContext,
    qualifier: Annotated[str, Argument(metavar="QUALIFIER", help="In full, or its end.", completions=QUALIFIERS)],
    body: Annotated[str, Argument(metavar="JSON", help="The request's d; - reads standard input.")] = "{}",
) -> None:
    try:
        request = decode_any(msgspec.Raw(sys.stdin.read().lstrip("\ufeff") if body == "-" else body))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise UsageError(f"The request is not JSON: {error}") from None
    if not isinstance(request, dict):
        raise UsageError('The request must be a JSON object, such as {"instrument": "BTC"}')
    q, client = resolve_qualifier(qualifier), await context.connect()
    if q in SUBSCRIPTIONS:
        async with run_until_stopped(), client.subscribe(q, request) as messages:
            await _print_stream(context, messages, None)
        return
    response = await client.call(q, request)
    responses = response if isinstance(response, list) else [response]
    for message in responses:
        context.out.print_json(message)
