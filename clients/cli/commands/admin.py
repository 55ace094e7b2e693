"""`orderwire admin`: the operator's requests."""

import secrets
from datetime import datetime
from decimal import Decimal
from typing import Annotated, cast

from ....protocol.enums import Side
from ....protocol.messages import ParticipantStatus
from ... import OutcomeUnknown
from ..._api.admin import Admin
from ..app import command, register_group
from ..context import CommandContext
from ..declarations import Argument, Option
from ..display.text import to_text
from ..errors import CommandError, UsageError
from ..params import AnySymbol, OrderId, Symbol, choice_option, instant_option, number_argument, number_option, to_id
from ..participants import resolve_mp_id
from .orders import print_mass_cancel
from .profit import StandingsOptions, show_standings
from .statements import StatementOptions, write_statements

admin = register_group("admin")

Participant = Annotated[str, Argument(metavar="PARTICIPANT", help="A name or an mpId.")]
Asset = Annotated[str, Argument(metavar="ASSET", help="Such as USD.")]
Amount = Annotated[Decimal, number_argument("AMOUNT", "How much.")]
Reference = Annotated[str | None, Option(help="An idempotency key. Else one is generated.")]


async def _get_admin(context: CommandContext) -> Admin:
    return (await context.log_in()).admin


@command("status", "admin status --as operator", group=admin, section="The venue")
async def show_status(context: CommandContext) -> None:
    """Show the server's role, time and state hash."""
    status = await (await _get_admin(context)).status()
    message = f"{status.role} at {to_text(status.now)} UTC, tracking number {status.last_tracking_number}"
    context.out.print_result(status, f"{message}, state {status.state_hash}")


@command("reload", "admin reload --as operator", group=admin, section="The venue")
async def reload(context: CommandContext) -> None:
    """Reload the server's configuration file."""
    warnings = await (await _get_admin(context)).reload_config()
    context.out.print_result({"warnings": warnings} if warnings else {}, "The configuration file was reloaded")
    if not context.out.json:
        for warning in warnings:
            context.out.print_line(f"Warning: {warning}", "yellow")


@command("snapshot", "admin snapshot --as operator", group=admin, section="The venue")
async def take_snapshot(context: CommandContext) -> None:
    """Write a snapshot of the server's state."""
    await (await _get_admin(context)).snapshot()
    context.out.print_result({}, "A snapshot was taken")


@command("advance-clock", "admin advance-clock 60 --as operator", group=admin, section="The venue")
async def advance_clock(
    context: CommandContext,
    seconds: Annotated[Decimal | None, number_argument("SECONDS", "How far.")] = None,
    to: Annotated[datetime | None, instant_option(help="Where to.")] = None,
) -> None:
    """Move the clock of a server that runs with --clock."""
    if (seconds is None) == (to is None):
        raise UsageError("Give either SECONDS or --to")
    now = await (await _get_admin(context)).advance_clock(seconds, to=to)
    context.out.print_result({"now": now}, f"Venue time is {to_text(now)} UTC")


@command("halt", "admin halt BTC --as operator", group=admin, section="Markets")
async def halt(context: CommandContext, symbol: AnySymbol = None) -> None:
    """Halt an instrument, or suspend the whole venue."""
    await (await _get_admin(context)).halt(symbol)
    context.out.print_result({}, "The venue is suspended" if symbol is None else f"{symbol} is halted")


@command("resume", "admin resume BTC --auction-seconds 60 --as operator", group=admin, section="Markets")
async def resume(
    context: CommandContext,
    symbol: AnySymbol = None,
    auction_seconds: Annotated[int | None, Option(help="Reopen through an auction of this length.")] = None,
) -> None:
    """Resume an instrument, or the venue."""
    await (await _get_admin(context)).resume(symbol, auction_seconds=auction_seconds)
    context.out.print_result({}, f"{symbol or 'The venue'} has resumed")


@command("close", "admin close --as operator", "admin close BTC --as operator", group=admin, section="Markets")
async def close(context: CommandContext, symbol: AnySymbol = None) -> None:
    """End the day: DAY orders expire, the closing price is set, and nothing trades until `admin open`."""
    await (await _get_admin(context)).close(symbol)
    context.out.print_result({}, f"{symbol or 'The venue'} is closed")


@command("open", "admin open --auction-seconds 60 --as operator", group=admin, section="Markets")
async def open_market(
    context: CommandContext,
    symbol: AnySymbol = None,
    auction_seconds: Annotated[int | None, Option(help="Open through an auction of this length.")] = None,
) -> None:
    """Open what `admin close` has closed. An instrument with a calendar keeps to its hours."""
    await (await _get_admin(context)).open(symbol, auction_seconds=auction_seconds)
    state = "in an auction" if auction_seconds else "open, within the hours of any calendar"
    context.out.print_result({}, f"{symbol or 'The venue'} is {state}")


@command("cancel-trade", "admin cancel-trade ETH-USD 17 --as operator", group=admin, section="Markets")
async def cancel_trade(
    context: CommandContext,
    symbol: Symbol,
    trade_id: Annotated[int, Argument(parser=to_id, metavar="TRADE_ID", help="As `history trades` lists it.")],
) -> None:
    """Reverse a trade, including its transfers and fees. Its orders are not reopened."""
    await (await _get_admin(context)).cancel_trade(symbol, trade_id)
    context.out.print_result({}, f"Trade {trade_id} is cancelled")


@command("start-auction", "admin start-auction BTC --seconds 60 --as operator", group=admin, section="Markets")
async def start_auction(
    context: CommandContext,
    symbol: Symbol,
    seconds: Annotated[int | None, Option(help="The call's length. Else until end-auction.")] = None,
    crossing_seconds: Annotated[int | None, Option(help="The pause before uncrossing.")] = None,
    issuer: Annotated[str | None, Option(help="The participant who has one side alone.")] = None,
    issuer_side: Annotated[str | None, choice_option(Side, help="That side.")] = None,
) -> None:
    """Start an auction."""
    await (await _get_admin(context)).start_auction(
        symbol, seconds, crossing_seconds=crossing_seconds, issuer=issuer, issuer_side=cast(Side | None, issuer_side)
    )
    context.out.print_result({}, f"{symbol} is in an auction")


@command("end-auction", "admin end-auction BTC --as operator", group=admin, section="Markets")
async def end_auction(context: CommandContext, symbol: Symbol) -> None:
    """End an auction's call now."""
    await (await _get_admin(context)).end_auction(symbol)
    context.out.print_result({}, f"The {symbol} call has ended")


@command("set-prices", "admin set-prices BTC-PERP --index 101.5 --as operator", group=admin, section="Markets")
async def set_prices(
    context: CommandContext,
    symbol: Symbol,
    reference: Annotated[Decimal | None, number_option(help="What bands and breakers measure from.")] = None,
    index: Annotated[Decimal | None, number_option(help="The underlying's price.")] = None,
    mark: Annotated[Decimal | None, number_option(help="What positions are valued at. Else the index.")] = None,
) -> None:
    """Set an instrument's reference, index or mark price."""
    if reference is None and index is None and mark is None:
        raise UsageError("Give --reference, --index or --mark")
    await (await _get_admin(context)).set_prices(symbol, reference_price=reference, index_price=index, mark_price=mark)
    context.out.print_result({}, f"The {symbol} prices are set")


@command("participants", "admin participants --as operator", group=admin, section="Participants")
async def list_participants(context: CommandContext) -> None:
    """List the participants, their connections and what they have traded."""
    records = await (await _get_admin(context)).participants()
    context.out.print_table(records, [_build_participant_row(record) for record in records], "No participants")


def _build_participant_row(participant: ParticipantStatus) -> dict[str, object]:
    traded = [
        f"{net.instrument} {to_text(net.net_quantity)} for {to_text(net.net_cash)}" for net in participant.instruments
    ]
    return {
        "Id": participant.mp_id,
        "Name": participant.mp_name,
        "Blocked": participant.blocked,
        "Connections": participant.connections,
        "Orders": participant.open_orders,
        "Net quantity and cash": ", ".join(traded) or None,
    }


@command("standings", "admin standings --price BTC=55 --csv --as operator", group=admin, section="Participants")
async def list_standings(context: CommandContext, options: StandingsOptions) -> None:
    """Rank everyone who may trade by profit."""
    await show_standings(context, options)


@command(
    "statements", "admin statements --date 2027-01-04 --out statements --as operator", group=admin, section="Money"
)
async def export_statements(context: CommandContext, options: StatementOptions) -> None:
    """Write each participant's statement for a UTC day as a CSV file."""
    await write_statements(context, options)


@command("block", "admin block alice --as operator", group=admin, section="Participants")
async def block(context: CommandContext, participant: Participant) -> None:
    """Stop a participant from trading, and cancel its orders."""
    operator = await _get_admin(context)
    await operator.block(await resolve_mp_id(operator, participant))
    context.out.print_result({}, f"{participant} is blocked")


@command("unblock", "admin unblock alice --as operator", group=admin, section="Participants")
async def unblock(context: CommandContext, participant: Participant) -> None:
    """Let a participant trade again."""
    operator = await _get_admin(context)
    await operator.unblock(await resolve_mp_id(operator, participant))
    context.out.print_result({}, f"{participant} is unblocked")


@command(
    "disrupt",
    "admin disrupt alice --latency-ms 50 --overload-percent 10 --as operator",
    "admin disrupt alice --as operator",
    group=admin,
    section="Participants",
)
async def disrupt(
    context: CommandContext,
    participant: Participant,
    latency_ms: Annotated[int | None, Option(min=0, help="Delay its trading requests.")] = None,
    overload_percent: Annotated[Decimal | None, number_option(help="Reject this share of its orders.")] = None,
    lose_answers_percent: Annotated[Decimal | None, number_option(help="Drop this share of its responses.")] = None,
    disconnect: Annotated[bool, Option("--disconnect", help="Close its connections now.")] = False,
    seed: Annotated[int | None, Option(min=0, help="Makes the faults reproducible.")] = None,
) -> None:
    """Inject faults for a participant. Without options, clear them."""
    operator = await _get_admin(context)
    await operator.disrupt(
        await resolve_mp_id(operator, participant),
        latency_ms=latency_ms,
        overload_percent=overload_percent,
        lose_answers_percent=lose_answers_percent,
        disconnect=disconnect,
        seed=seed,
    )
    if (latency_ms, overload_percent, lose_answers_percent) != (None, None, None):
        context.out.print_result({}, f"{participant} has injected faults")
    else:
        context.out.print_result(
            {}, f"{participant} was disconnected" if disconnect else f"{participant} has no injected faults"
        )


@command("cancel", "admin cancel BTC 42 --as operator", group=admin, section="Participants")
async def cancel(context: CommandContext, symbol: Symbol, order_id: OrderId) -> None:
    """Cancel anyone's order."""
    await (await _get_admin(context)).cancel_order(symbol, order_id)
    context.out.print_result({"orderId": order_id}, f"Order {order_id} cancelled")


@command("cancel-all", "admin cancel-all BTC --participant alice --as operator", group=admin, section="Participants")
async def cancel_all(
    context: CommandContext,
    symbol: AnySymbol = None,
    owner: Annotated[str | None, Option("--participant", help="Only this one's orders.")] = None,
) -> None:
    """Cancel everyone's orders."""
    operator = await _get_admin(context)
    mp_id = None if owner is None else await resolve_mp_id(operator, owner)
    print_mass_cancel(context, await operator.mass_cancel(symbol, mp_id=mp_id))


@command("deposit", "admin deposit alice USD 1000 --reference wire-17 --as operator", group=admin, section="Money")
async def deposit(
    context: CommandContext, participant: Participant, asset: Asset, amount: Amount, reference: Reference = None
) -> None:
    """Credit an account. Participant 0 is the insurance fund."""
    await _transfer(context, participant, asset, amount, reference, is_deposit=True)


@command("withdraw", "admin withdraw alice USD 250 --as operator", group=admin, section="Money")
async def withdraw(
    context: CommandContext, participant: Participant, asset: Asset, amount: Amount, reference: Reference = None
) -> None:
    """Debit an account. Participant 0 is the insurance fund."""
    await _transfer(context, participant, asset, amount, reference, is_deposit=False)


async def _transfer(
    context: CommandContext, participant: str, asset: str, amount: Decimal, reference: str | None, *, is_deposit: bool
) -> None:
    operator = await _get_admin(context)
    reference = reference or f"cli-{secrets.token_hex(8)}"
    transfer = operator.deposit if is_deposit else operator.withdraw
    try:
        await transfer(await resolve_mp_id(operator, participant), asset, amount, reference)
    except OutcomeUnknown as error:
        raise CommandError(f"{error}: it is safe to repeat with --reference {reference}") from error
    verb = "deposited for" if is_deposit else "withdrawn from"
    context.out.print_result(
        {"reference": reference}, f"{to_text(amount)} {asset} {verb} {participant}, reference {reference}"
    )


@command("ledger", "admin ledger --as operator", group=admin, section="Money")
async def show_ledger(context: CommandContext) -> None:
    """Show the venue's totals for each asset."""
    assets = await (await _get_admin(context)).ledger()
    rows = [
        {
            "Asset": asset.asset_name,
            "Balances": asset.balances,
            "Unrealised": asset.unrealized_pnl,
            "Fees": asset.fees,
            "Insurance": asset.insurance,
            "Deposits": asset.deposits,
            "Withdrawals": asset.withdrawals,
        }
        for asset in assets
    ]
    context.out.print_table(assets, rows, "The venue has no assets")
