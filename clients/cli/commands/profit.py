"""`orderwire pnl`, and the standings for the public and for the operator."""

import asyncio
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Final

from ....protocol.enums import CandlePeriod
from ....protocol.figures import Profit, PublicStanding, Standing
from ....protocol.instants import SECOND, from_datetime, to_datetime
from ....protocol.messages import Trade
from ....protocol.queries import MAX_CANDLES, PERIOD_SECONDS
from ... import Client, Code, Refused
from ..app import command
from ..context import CommandContext
from ..declarations import Option
from ..display.csv_output import CsvWriter, to_wire_fields
from ..errors import CommandError, UsageError, translate_write_errors
from ..params import Csv, Follow, to_decimal
from ..participants import Owner, resolve_owner_id
from ..plots import check_plot_path
from ..tasks import run_until_stopped
from .candles import CandleRange, read_candles

_POLL_SECONDS: Final = 1
_PROFIT_COLUMNS: Final = ("asset", "equity", "netDeposits", "pnl", "fees", "volume", "trades", "unvalued")

InAsset = Annotated[str | None, Option(metavar="NAME", help="Value in this. Else in the most used quote asset.")]


@command("pnl", "pnl --as alice", "pnl --plot alice.png --as alice")
async def show_pnl(
    context: CommandContext,
    asset: InAsset = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw profit, position and fills, as .png, .svg or .pdf.")
    ] = None,
    csv: Csv = False,
    owner: Owner = None,
) -> None:
    context.check_output_format(csv=csv)
    if plot is not None:
        check_plot_path(plot)
    client = await context.log_in()
    mp_id = await resolve_owner_id(client, owner)
    profit = await client.pnl(asset, mp_id=mp_id)
    if csv:
        CsvWriter(_PROFIT_COLUMNS).write(_to_csv_fields(profit))
    else:
        context.out.print_table([profit], [_build_profit_row(profit)], "")
    if plot is not None:
        await _plot(client, mp_id, plot)


def _to_csv_fields(profit: Profit) -> dict[str, object]:
    return to_wire_fields(profit) | {"unvalued": " ".join(profit.unvalued)}


def _build_profit_row(profit: Profit) -> dict[str, object]:
    return {
        "Profit": profit.pnl,
        "Asset": profit.asset,
        "Equity": profit.equity,
        "Net deposits": profit.net_deposits,
        "Fees": profit.fees,
        "Volume": profit.volume,
        "Trades": profit.trades,
        "Not valued": " ".join(profit.unvalued) or None,
    }


async def _plot(client: Client, mp_id: int | None, path: Path) -> None:
    from ..display.profit_plot import TradingHistory, save_plot

    fills, now = await _fetch_uncancelled_fills(client, mp_id), from_datetime((await client.time()).now)
    histories = []
    for instrument in await client.instruments():
        instrument_fills = [fill for fill in fills if fill.instrument == instrument.symbol]
        if instrument_fills:
            period = _choose_period(now - instrument_fills[0].timestamp)
            seconds = PERIOD_SECONDS[period]
            # includes the first fill's candle
            since = to_datetime(instrument_fills[0].timestamp - seconds * SECOND + 1000)
            candles = await read_candles(client, instrument.symbol, CandleRange(period, date_from=since))
            histories.append(TradingHistory(instrument, instrument_fills, candles, seconds, now))
    with translate_write_errors(path):
        save_plot(histories, path)


async def _fetch_uncancelled_fills(client: Client, mp_id: int | None) -> list[Trade]:
    try:
        async with client.trades(0, mp_id=mp_id) as stream:
            rows = await stream.drain()
    except Refused as rejection:
        if rejection.code != Code.HISTORY_PRUNED:
            raise
        raise CommandError("The venue has pruned its first trades, so positions over time can't be drawn") from None
    cancelled = {row.trade_id for row in rows if row.action_type == "TradeCancel"}
    return [row for row in rows if row.trade_id not in cancelled]


def _choose_period(span_ns: int) -> CandlePeriod:
    """Returns the shortest period whose candles cover `span_ns` in one page."""
    return next(
        (period for period, seconds in PERIOD_SECONDS.items() if span_ns < MAX_CANDLES * seconds * SECOND), "1d"
    )


@command("standings", "standings", "standings --follow")
async def show_public_standings(context: CommandContext, csv: Csv = False, follow: Follow = False) -> None:
    context.check_output_format(csv=csv)
    client = await context.connect()
    writer = CsvWriter(PublicStanding.__struct_encode_fields__) if csv else None
    async with run_until_stopped(), client.standings_updates() as updates:
        async for leaderboard in updates:
            rows = [
                {"Rank": standing.rank, "Name": standing.mp_name, "Profit": standing.pnl, "Asset": leaderboard.asset}
                for standing in leaderboard.standings
            ]
            if writer is None:
                _show(context, leaderboard.standings, rows, is_live=follow)
            else:
                _write(writer, [to_wire_fields(standing) for standing in leaderboard.standings])
            if not follow:
                return


@dataclass
class StandingsOptions:
    asset: InAsset = None
    prices: Annotated[
        list[str] | None, Option("--price", metavar="SYMBOL=PRICE", help="In place of the market's. May be repeated.")
    ] = None
    csv: Csv = False
    follow: Follow = False


async def show_standings(context: CommandContext, options: StandingsOptions) -> None:
    context.check_output_format(csv=options.csv)
    prices, operator = _parse_prices(options.prices or []), (await context.log_in()).admin
    standings, previous = (await operator.standings(options.asset, prices=prices)).standings, None
    writer = CsvWriter(("rank", "mpId", "mpName", *_PROFIT_COLUMNS)) if options.csv else None
    async with run_until_stopped():
        while True:
            if standings != previous and writer is None:
                _show(context, standings, list(map(_build_standing_row, standings)), is_live=options.follow)
            elif standings != previous and writer is not None:
                _write(writer, list(map(_to_csv_fields, standings)))
            if not options.follow:
                return
            await asyncio.sleep(_POLL_SECONDS)
            previous, standings = standings, (await operator.standings(options.asset, prices=prices)).standings


def _parse_prices(options: list[str]) -> dict[str, Decimal]:
    prices = {}
    for option in options:
        symbol, _, price = option.rpartition("=")
        if not symbol or symbol in prices:
            raise UsageError(f"--price {option} is not SYMBOL=PRICE, once for each symbol, such as BTC=55")
        prices[symbol] = to_decimal(price)
    return prices


def _build_standing_row(standing: Standing) -> dict[str, object]:
    return {"Rank": standing.rank, "Name": standing.mp_name, **_build_profit_row(standing)}


def _write(writer: CsvWriter, records: list[dict[str, object]]) -> None:
    for record in records:
        writer.write(record)
    sys.stdout.flush()


def _show(
    context: CommandContext, records: Sequence[object], rows: Sequence[Mapping[str, object]], *, is_live: bool
) -> None:
    """Prints a table. If `is_live` on a terminal, it replaces the previous one and is cut to the screen's height."""
    if is_live and not context.out.json and context.out.console.is_terminal:
        context.out.console.clear()
        rows = rows[: max(1, context.out.console.height - 3)]
    context.out.print_table(records, rows, "Nobody has a key that may trade")
