"""`orderwire candles`."""

import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, cast

from ....protocol.enums import CandlePeriod
from ....protocol.figures import Candle
from ....protocol.instants import MILLISECOND, to_datetime
from ....protocol.queries import DEFAULT_CANDLES, MAX_CANDLES
from ... import Client
from ..app import command
from ..context import CommandContext
from ..declarations import Option
from ..display.csv_output import CsvWriter, to_wire_fields
from ..display.text import from_ms, to_text
from ..errors import UsageError
from ..params import Csv, Follow, Symbol, choice_option, instant_option
from ..tasks import run_until_stopped


@dataclass
class CandleRange:
    period: Annotated[str, choice_option(CandlePeriod, help="How long a candle lasts.")] = "1m"
    date_from: Annotated[datetime | None, instant_option("--from", help="All that start from this time on.")] = None
    date_to: Annotated[datetime | None, instant_option("--to", help="Those that start before this time.")] = None
    limit: Annotated[int | None, Option(min=1, help="At most this many. Else, without --from, 500.")] = None


async def read_candles(client: Client, symbol: str, candle_range: CandleRange) -> list[Candle]:
    """Reads the pages of `candle_range`: forward from `date_from`, or else backward from the latest candle."""
    candles: list[Candle] = []
    date_from, date_to = candle_range.date_from, candle_range.date_to
    max_count = candle_range.limit or (None if date_from else DEFAULT_CANDLES)
    while max_count is None or len(candles) < max_count:
        size = MAX_CANDLES if max_count is None else min(MAX_CANDLES, max_count - len(candles))
        period = cast(CandlePeriod, candle_range.period)
        page = await client.candles(symbol, period, date_from=date_from, date_to=date_to, limit=size)
        candles = candles + page if date_from else page + candles
        if len(page) < size:
            break
        if date_from:
            date_from = to_datetime((page[-1].time + 1) * MILLISECOND)
        else:
            date_to = to_datetime(page[0].time * MILLISECOND)
    return candles


@command("candles", "candles BTC --period 5m", "candles BTC --from -1d --csv > btc.csv", "candles BTC --follow")
async def list_candles(
    context: CommandContext, symbol: Symbol, candle_range: CandleRange, csv: Csv = False, follow: Follow = False
) -> None:
    context.check_output_format(csv=csv)
    if follow and (candle_range.date_to or candle_range.limit):
        raise UsageError("--follow takes neither --to nor --limit")
    client = await context.connect()
    if follow:
        updates = client.candle_updates(
            symbol, cast(CandlePeriod, candle_range.period), date_from=candle_range.date_from
        )
        async with run_until_stopped(), updates:
            await _follow(context, updates, CsvWriter(Candle.__struct_encode_fields__) if csv else None)
        return
    candles = await read_candles(client, symbol, candle_range)
    if csv:
        writer = CsvWriter(Candle.__struct_encode_fields__)
        for candle in candles:
            writer.write(to_wire_fields(candle))
    else:
        context.out.print_table(candles, [_build_row(candle) for candle in candles], f"No {symbol} trades in that time")


async def _follow(context: CommandContext, updates: AsyncIterator[Candle], writer: CsvWriter | None) -> None:
    async for candle in updates:
        if writer is None:
            start, *values = _build_row(candle).items()
            message = ", ".join(f"{name.lower()} {to_text(value)}" for name, value in values)
            context.out.print_result(candle, f"{to_text(start[1])}  {message}")
        else:
            writer.write(to_wire_fields(candle))
            sys.stdout.flush()


def _build_row(candle: Candle) -> dict[str, object]:
    return {
        "Time (UTC)": from_ms(candle.time),
        "Open": candle.open,
        "High": candle.high,
        "Low": candle.low,
        "Close": candle.close,
        "Volume": candle.volume,
        "Value": candle.quote_volume,
        "Trades": candle.trades,
    }
