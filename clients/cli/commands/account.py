"""Commands for the caller's orders, balances and limits."""

from decimal import Decimal
from typing import Annotated, cast

from ....protocol.enums import MarginMode
from ....protocol.instants import format_instant, to_datetime
from ....protocol.messages import LedgerEntry
from ..app import command
from ..context import CommandContext
from ..display import order_text
from ..display.csv_output import CsvWriter, to_wire_fields
from ..display.text import to_text
from ..errors import UsageError
from ..params import AnySymbol, Csv, Symbol, choice_option, id_option, number_argument, number_option
from ..participants import ParticipantOptions


@command("orders", "orders --as alice", "orders BTC --all-participants --as operator")
async def list_orders(context: CommandContext, symbol: AnySymbol = None, *, participant: ParticipantOptions) -> None:
    client = await context.log_in()
    snapshot = await client.open_orders(**await participant.to_filter(client))
    records = [order for order in snapshot.items if symbol in (None, order.instrument)]
    if symbol is not None and not records:
        await client.instrument(symbol)
    rows = [order_text.build_order_row(order, with_owner=participant.all_participants) for order in records]
    context.out.print_table(records, rows, "No open orders")


@command("balances", "balances --as alice")
async def list_balances(context: CommandContext, participant: ParticipantOptions) -> None:
    client = await context.log_in()
    records, names = await client.balances(**await participant.to_filter(client)), await participant.fetch_names(client)
    rows = [
        {
            "Participant": names.get(balance.mp_id),
            "Asset": balance.asset_name,
            "Total": balance.total_balance,
            "Reserved": balance.reserved_balance,
            "Available": balance.available_balance,
        }
        for balance in records
    ]
    context.out.print_table(records, rows, "No balances")


@command("positions", "positions --as alice")
async def list_positions(context: CommandContext, participant: ParticipantOptions) -> None:
    client = await context.log_in()
    records = await client.positions(**await participant.to_filter(client))
    names = await participant.fetch_names(client)
    rows = [
        {
            "Participant": names.get(position.mp_id),
            "Symbol": position.instrument,
            "Position": position.net_position,
            "Entry": position.net_avg_price,
            "Mark": position.mark_price,
            "Unrealised": position.unrealized_pnl,
            "Realised": position.realized_pnl,
            "Margin": f"{position.margin_mode} {to_text(position.leverage)}x",
            "Liquidation": position.liquidation_price,
            "Term, net": position.term_net_pnl,
        }
        for position in records
    ]
    context.out.print_table(records, rows, "No positions")


@command("ledger", "ledger --as alice")
async def list_ledger(
    context: CommandContext,
    after: Annotated[int | None, id_option(help="Only entries after this tracking number.")] = None,
    csv: Csv = False,
    *,
    participant: ParticipantOptions,
) -> None:
    context.check_output_format(csv=csv)
    client = await context.log_in()
    async with client.ledger_entries(after or 0, **await participant.to_filter(client)) as stream:
        entries = await stream.drain()
    names = await participant.fetch_names(client)
    if csv:
        writer = CsvWriter(["time", "mpName", *LedgerEntry.__struct_encode_fields__])
        for entry in entries:
            writer.write(
                {
                    "time": format_instant(entry.event_timestamp),
                    "mpName": names.get(entry.mp_id),
                    **to_wire_fields(entry),
                }
            )
        return
    rows = [
        {
            "Time (UTC)": to_datetime(entry.event_timestamp),
            "Number": entry.tracking_number,
            "Participant": names.get(entry.mp_id),
            "Asset": entry.asset_name,
            "Cause": entry.cause,
            "Amount": entry.amount,
            "Balance": entry.total_balance,
            "Trade": entry.match_id,
            "Reference": entry.reference,
        }
        for entry in entries
    ]
    context.out.print_table(entries, rows, "No entries")


@command("leverage", "leverage BTC-PERP 5 --as alice", "leverage BTC-PERP --mode isolated --as alice")
async def set_leverage(
    context: CommandContext,
    symbol: Symbol,
    factor: Annotated[Decimal | None, number_argument("LEVERAGE", "Up to the instrument's maximum.")] = None,
    mode: Annotated[str | None, choice_option(MarginMode, "--mode", help="The margin mode.")] = None,
    risk_limit: Annotated[Decimal | None, number_option(help="The largest position value to allow.")] = None,
) -> None:
    settings = {"leverage": factor, "margin mode": mode, "risk limit": risk_limit}
    changes = [f"{name} {to_text(value)}" for name, value in settings.items() if value is not None]
    if not changes:
        raise UsageError("Give a leverage, --mode or --risk-limit; `orderwire positions` shows the present ones")
    client = await context.log_in()
    await client.set_leverage(symbol, factor, margin_mode=cast(MarginMode | None, mode), risk_limit=risk_limit)
    context.out.print_result({}, f"{symbol}: {', '.join(changes)}")


# Unknown options count as arguments here, so that -100 is an amount.
@command("margin", "margin BTC-PERP -100 --as alice", context_settings={"ignore_unknown_options": True})
async def adjust_margin(
    context: CommandContext,
    symbol: Symbol,
    amount: Annotated[Decimal, number_argument("AMOUNT", "Negative takes margin back.")],
) -> None:
    await (await context.log_in()).adjust_margin(symbol, amount)
    context.out.print_result({}, f"{symbol}: margin changed by {to_text(amount)}")


@command("whoami", "whoami --as alice")
async def show_identity(context: CommandContext) -> None:
    identity = await (await context.log_in()).whoami()
    context.out.print_result(
        identity,
        f"{identity.mp_name} (id {identity.mp_id}), with key {identity.api_key}: {', '.join(identity.permissions)}",
    )


@command("limits", "limits --as alice")
async def list_limits(context: CommandContext) -> None:
    groups = await (await context.log_in()).rate_limits()
    rows = [
        {"Group": group.group, "Per minute": group.capacity, "Left": group.remaining, "Wait (s)": group.retry_after}
        for group in groups
    ]
    context.out.print_table(groups, rows, "No rate limits apply")
