"""Statements as files, for `orderwire admin statements`."""

import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date
from pathlib import Path
from typing import Annotated, Final

from ....protocol.instants import format_instant
from ....protocol.messages import LedgerEntry, Trade
from ... import Statement
from ..context import CommandContext
from ..declarations import Option
from ..display.csv_output import CsvWriter
from ..display.text import format_count
from ..errors import CommandError, translate_write_errors
from ..params import to_day

_COLUMNS: Final = (
    "participant", "record", "time", "type", "asset", "amount", "balance", "instrument", "side", "price", "quantity",
    "fee", "positionChange", "position", "tradeId", "orderId", "clientOrderId", "reference",
)  # fmt: skip


@dataclass
class StatementOptions:
    day: Annotated[date | None, Option("--date", parser=to_day, metavar="DAY", help="Else today, in venue time.")] = (
        None
    )
    out: Annotated[Path, Option(metavar="DIR", help="The directory, which is created if need be.")] = Path("statements")
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that hold another statement.")] = False


async def write_statements(context: CommandContext, options: StatementOptions) -> None:
    client = await context.log_in()
    day = options.day or (await client.time()).now.astimezone(UTC).date()
    try:
        statements = await client.admin.statements(day)
    except ValueError as error:
        raise CommandError(str(error)) from None
    texts = {options.out / _get_file_name(statement): _format_csv(statement) for statement in statements}
    with translate_write_errors(options.out):
        _write_files(texts, options)
    if context.out.json:
        for statement, path in zip(statements, texts, strict=True):
            context.out.print_json({"mpId": statement.mp_id, "mpName": statement.mp_name, "file": str(path)})
    else:
        context.out.print_line(f"Wrote {format_count(len(texts), 'statement')} for {day} to {options.out}")


def _write_files(texts: dict[Path, str], options: StatementOptions) -> None:
    """Writes each of `texts` with mode 0600. Without `--overwrite` it writes none if a path holds something else."""
    if not options.overwrite:
        for path, text in texts.items():
            if path.exists() and path.read_bytes() != text.encode():
                raise CommandError(
                    f"{path} exists with other contents. Nothing was written: add --overwrite, or change --out"
                )
    options.out.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.out) as temporary_directory:
        for path, text in texts.items():
            temporary_path = Path(temporary_directory, path.name)
            temporary_path.touch(0o600)
            temporary_path.write_bytes(text.encode())
            temporary_path.replace(path)


def _get_file_name(statement: Statement) -> str:
    """Returns a file name with the `mp_id`, which distinguishes names that a file system would treat as equal."""
    name = re.sub(r"\W+", "-", statement.mp_name).strip("-")[:40]
    return f"{'-'.join(filter(None, (str(statement.day), str(statement.mp_id), name)))}.csv"


def _format_csv(statement: Statement) -> str:
    output = io.StringIO(newline="")
    writer = CsvWriter(_COLUMNS, output)
    for row in _build_rows(statement):
        writer.write({"participant": statement.mp_name, **row})
    return output.getvalue()


def _build_rows(statement: Statement) -> Iterator[dict[str, object]]:
    for asset, balance in statement.opening_balances.items():
        yield {"record": "Opening balance", "asset": asset, "balance": balance}
    for symbol, position in statement.opening_positions.items():
        yield {"record": "Opening position", "instrument": symbol, "position": position}
    yield from map(_build_entry_row, statement.entries)
    yield from (_build_trade_row(trade, statement) for trade in statement.trades)
    for symbol, position in statement.settled.items():
        yield {"record": "Expiry", "instrument": symbol, "positionChange": position.copy_negate() if position else 0}
    for asset, balance in statement.closing_balances.items():
        yield {"record": "Closing balance", "asset": asset, "balance": balance}
    for symbol, position in statement.closing_positions.items():
        yield {"record": "Closing position", "instrument": symbol, "position": position}


def _build_entry_row(entry: LedgerEntry) -> dict[str, object]:
    return {
        "record": "Entry",
        "time": format_instant(entry.event_timestamp),
        "type": entry.cause,
        "asset": entry.asset_name,
        "amount": entry.amount,
        "balance": entry.total_balance,
        "tradeId": entry.match_id,
        "reference": entry.reference,
    }


def _build_trade_row(trade: Trade, statement: Statement) -> dict[str, object]:
    return {
        "record": "Trade",
        "time": format_instant(trade.timestamp),
        "type": trade.trade_type or trade.action_type,
        "instrument": trade.instrument,
        "side": trade.side,
        "price": trade.price,
        "quantity": trade.quantity,
        "fee": trade.net_fee,
        "positionChange": trade.position_change if trade.instrument in statement.closing_positions else None,
        "tradeId": trade.trade_id,
        "orderId": trade.order_id,
        "clientOrderId": trade.client_order_id,
    }
