"""Commands that show the market."""

from itertools import zip_longest
from typing import Annotated

from ....protocol.messages import BookOrder, Level, PublicTrade
from ....protocol.queries import BOOK_LEVELS, MAX_LIVE_TRADES
from ..app import command
from ..context import CommandContext
from ..declarations import Option
from ..display.text import from_ms, to_text
from ..params import Follow, Symbol, Symbols
from ..tasks import run_until_stopped


@command("instruments", "instruments")
async def list_instruments(context: CommandContext) -> None:
    records = await (await context.connect()).instruments()
    for instrument in records:
        instrument.last_message = None
    rows = [
        {
            "Symbol": instrument.symbol,
            "Kind": instrument.kind,
            "Tick": instrument.tick,
            "Increment": instrument.increment,
            "Minimum": instrument.min_quantity,
            "Base": instrument.base,
            "Quote": instrument.quote,
            "Expiry": instrument.expiry,
            "State": None if instrument.enabled else "disabled",
            "Description": instrument.description or None,
        }
        for instrument in records
    ]
    context.out.print_table(records, rows, "The venue has no instruments")


@command("book", "book BTC", "book BTC --levels 20 --decimals 0", "book BTC --orders --as alice")
async def show_book(
    context: CommandContext,
    symbol: Symbol,
    levels: Annotated[int, Option(min=1, max=BOOK_LEVELS[-1], help="Price levels on each side.")] = 10,
    decimals: Annotated[int | None, Option(min=0, help="Group prices to this many decimals.")] = None,
    by_order: Annotated[bool, Option("--orders", help="List every order that shows. Needs a login.")] = False,
) -> None:
    if by_order:
        snapshot = await (await context.log_in()).book_snapshot(symbol)
        orders = [item for item in snapshot.items if isinstance(item, BookOrder)]
        records = [{"Order": o.order_id, "Side": o.side, "Price": o.price, "Quantity": o.quantity} for o in orders]
        context.out.print_table(orders, records, f"The {symbol} book is empty")
        return
    level_count = next(count for count in BOOK_LEVELS if count >= levels)
    partial_book = await (await context.connect()).book(symbol, level_count, decimals=decimals)
    partial_book.bids, partial_book.asks = partial_book.bids[:levels], partial_book.asks[:levels]
    rows = [_build_level_row(bid, ask) for bid, ask in zip_longest(partial_book.bids, partial_book.asks)]
    context.out.print_table([partial_book], rows, f"The {symbol} book is empty")


def _build_level_row(bid: Level | None, ask: Level | None) -> dict[str, object]:
    return {
        "Bid orders": bid and bid.orders,
        "Bid quantity": bid and bid.quantity,
        "Bid": bid and bid.price,
        "Ask": ask and ask.price,
        "Ask quantity": ask and ask.quantity,
        "Ask orders": ask and ask.orders,
    }


@command("ticker", "ticker", "ticker BTC ETH-USD")
async def list_tickers(context: CommandContext, symbols: Symbols = None) -> None:
    client = await context.connect()
    symbols = symbols or [instrument.symbol for instrument in await client.instruments()]
    tickers = [await client.ticker(symbol) for symbol in symbols]
    rows = [
        {
            "Symbol": ticker.symbol,
            "Phase": ticker.status,
            "Bid": ticker.bid_price,
            "Ask": ticker.ask_price,
            "Last": ticker.last_price,
            "Low": ticker.low,
            "High": ticker.high,
            "Volume": ticker.volume,
            "Mark": ticker.mark_price,
            "Index": ticker.index_price,
        }
        for ticker in tickers
    ]
    context.out.print_table(tickers, rows, "The venue has no instruments")


@command("trades", "trades BTC", "trades BTC --follow --json")
async def list_trades(
    context: CommandContext,
    symbol: Symbol,
    limit: Annotated[int, Option(min=0, max=MAX_LIVE_TRADES, help="How many past trades.")] = 20,
    follow: Follow = False,
) -> None:
    client = await context.connect()
    if not follow:
        trades = await client.recent_trades(symbol, limit)
        rows = [
            {"Time (UTC)": from_ms(t.time_ms), "Taker": _get_taker_side(t), "Price": t.price, "Quantity": t.quantity}
            for t in trades
        ]
        context.out.print_table(
            [_build_trade_record(symbol, trade) for trade in trades], rows, f"No {symbol} trades yet"
        )
        return
    async with run_until_stopped(), client.public_trades(symbol, limit) as stream:
        async for trade in stream:
            if trade.quantity:
                message = f"{_get_taker_side(trade):4} {to_text(trade.quantity)} at {to_text(trade.price)}"
                context.out.print_result(
                    _build_trade_record(symbol, trade), f"{to_text(from_ms(trade.time_ms))}  {message}"
                )


def _get_taker_side(trade: PublicTrade) -> str:
    return "Sell" if trade.maker_bought else "Buy"


def _build_trade_record(symbol: str, trade: PublicTrade) -> dict[str, object]:
    return {
        "symbol": symbol,
        "price": trade.price,
        "quantity": trade.quantity,
        "takerSide": _get_taker_side(trade),
        "timeStamp": trade.time_ms,
    }


@command("time", "time")
async def show_time(context: CommandContext) -> None:
    now = await (await context.connect()).time()
    message = f"{to_text(now.now)} UTC on venue {now.venue_id}, at tracking number {now.last_tracking_number}"
    context.out.print_result(now, message)
