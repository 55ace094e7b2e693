"""Commands that place and change orders, and print the outcome."""

from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal
from typing import Annotated, Any

from ....protocol.enums import Side
from ....protocol.messages import CancelResult, MassCancelled
from ....protocol.requests import MAX_BATCH_CANCELS
from ... import Client, Code, OrderwireError, Party, Refused
from ..app import command
from ..context import CommandContext
from ..declarations import Argument
from ..display import order_text
from ..display.text import format_count, to_text
from ..errors import CommandError, UsageError
from ..params import AnySymbol, Deadline, OrderId, Symbol, number_argument, number_option, party_option, to_decimal
from .order_options import AmendFlags, ChangeFlags, IdType, OrderFlags, to_keywords

Quantity = Annotated[str, Argument(metavar="QUANTITY", help="How much; `all` closes your position.")]
Price = Annotated[
    Decimal | None, number_argument("PRICE", "The limit; without it, a market order. A negative one goes after `--`.")
]


@command(
    "buy",
    "buy BTC 1.5 100.25 --as alice",
    "buy BTC 2 --price-protection-percent 1 --as alice",
    "buy BTC 10 99.5 --display-quantity 1 --post-only --expiry +2h --as alice",
)
async def buy(
    context: CommandContext, symbol: Symbol, quantity: Quantity, price: Price = None, *, flags: OrderFlags
) -> None:
    await _place(context, "Buy", symbol, quantity, price, flags)


@command("sell", "sell BTC 1 100.25 --as bob", "sell BTC 1 --stop 95 --as bob", "sell BTC-PERP all --as bob")
async def sell(
    context: CommandContext, symbol: Symbol, quantity: Quantity, price: Price = None, *, flags: OrderFlags
) -> None:
    await _place(context, "Sell", symbol, quantity, price, flags)


async def _place(
    context: CommandContext, side: Side, symbol: str, quantity: str, price: Decimal | None, flags: OrderFlags
) -> None:
    options = to_keywords(flags)
    size = None if quantity == "all" else to_decimal(quantity)
    if size is None:
        options["close_position"] = True
    type_fields = (price, flags.order_type, flags.stop_price, flags.trailing_deviation, flags.peg_reference)
    if all(value is None for value in type_fields):
        options["order_type"] = "Market"

    async def place(client: Client) -> int:
        return (await client.place_order(symbol, side, size, price, **options)).order_id

    await _send_and_report(context, place)


@command("modify", "modify BTC 42 0.5 --as alice")
async def modify(
    context: CommandContext,
    symbol: Symbol,
    order_id: OrderId,
    quantity: Annotated[Decimal, number_argument("QUANTITY", "The new open quantity.")],
    display_quantity: Annotated[Decimal | None, number_option(help="An iceberg's new, smaller slice.")] = None,
    process_before: Deadline = None,
) -> None:

    async def send_modify(client: Client) -> int:
        await client.modify_order(
            symbol, order_id, quantity, display_quantity=display_quantity, process_before=process_before
        )
        return order_id

    await _send_and_report(context, send_modify)


@command("replace", "replace BTC 42 2 100.5 --as alice")
async def replace(
    context: CommandContext,
    symbol: Symbol,
    order_id: OrderId,
    quantity: Annotated[Decimal, number_argument("QUANTITY", "The new order's quantity.")],
    price: Annotated[Decimal | None, number_argument("PRICE", "Its limit. Optional only under exberry_api.")] = None,
    *,
    flags: ChangeFlags,
) -> None:
    keywords = to_keywords(flags)
    await _send_and_report(context, lambda client: client.replace_order(symbol, order_id, quantity, price, **keywords))


@command("amend", "amend BTC 42 --price 100.5 --quantity 3 --as alice")
async def amend(
    context: CommandContext,
    symbol: Symbol,
    order: Annotated[str, Argument(metavar="ORDER_ID", help="As `orderwire orders` lists it.")],
    flags: AmendFlags,
    shared_flags: ChangeFlags,
    id_type: IdType,
) -> None:
    keywords = {id_type.keyword: id_type.parse(order), **to_keywords(flags), **to_keywords(shared_flags)}
    await _send_and_report(context, lambda client: client.amend_order(symbol, **keywords))


@command("cancel", "cancel 42 43 --as alice", "cancel BTC 42 --as alice", "cancel --client grid-7 --as alice")
async def cancel(
    context: CommandContext,
    arguments: Annotated[list[str], Argument(metavar="ORDER_ID...", help="Up to 256; a symbol may come first.")],
    id_type: IdType,
    process_before: Deadline = None,
) -> None:
    client = await context.log_in()
    # A symbol may look like an order id or a client order id, and confusing them would cancel the wrong order.
    has_symbol = len(arguments) > 1 and (
        not (id_type.is_client_order_id or arguments[0].isdigit())
        or any(instrument.symbol == arguments[0] for instrument in await client.instruments())
    )
    symbol = arguments.pop(0) if has_symbol else None
    ids = [id_type.parse(argument) for argument in arguments]
    if len(ids) > MAX_BATCH_CANCELS and not id_type.is_client_order_id:
        raise UsageError(f"Name at most {MAX_BATCH_CANCELS} orders, or use cancel-all")
    if symbol is not None:
        for value in ids:
            order_id = await client.cancel_order(symbol, **{id_type.keyword: value}, process_before=process_before)
            context.out.print_result({"orderId": order_id, "cancelled": True}, f"Order {order_id} cancelled")
        return
    selector: dict[str, Any] = {f"{id_type.keyword}s": ids}
    _print_cancel_results(context, ids, await client.cancel_orders(**selector, process_before=process_before))


def _print_cancel_results(context: CommandContext, ids: Sequence[int | str], results: list[CancelResult]) -> None:
    for number, result in zip(ids, results, strict=True):
        outcome = (
            "cancelled" if result.cancelled else f"not cancelled: {result.error_message} (code {result.error_code})"
        )
        context.out.print_result(result, f"Order {number} {outcome}")
    if failures := sum(not result.cancelled for result in results):
        raise CommandError(f"{format_count(failures, 'order')} could not be cancelled")


@command("cancel-all", "cancel-all --as alice", "cancel-all BTC --party desk7:D:12 --as alice")
async def cancel_all(
    context: CommandContext,
    symbol: AnySymbol = None,
    parties: Annotated[list[Party] | None, party_option(help="Only orders that carry every party given.")] = None,
    process_before: Deadline = None,
) -> None:
    client = await context.log_in()
    print_mass_cancel(
        context, await client.mass_cancel(symbol, target_parties=parties or None, process_before=process_before)
    )


def print_mass_cancel(context: CommandContext, result: MassCancelled) -> None:
    context.out.print_result(result, f"{format_count(result.number_of_orders, 'order')} cancelled")
    if result.skipped_instruments:
        raise CommandError(
            f"Orders are left on {', '.join(result.skipped_instruments)}, where cancelling is not allowed now"
        )


@command("cancel-all-after", "cancel-all-after 60 --as alice")
async def cancel_all_after(
    context: CommandContext, seconds: Annotated[Decimal, number_argument("SECONDS", "0 disarms the switch.")]
) -> None:
    cancel_time = await (await context.log_in()).cancel_all_after(float(seconds))
    if cancel_time is None:
        context.out.print_result({}, "The switch is disarmed")
    else:
        context.out.print_result(
            {"cancelTime": round(cancel_time.timestamp() * 1000)}, f"All orders end at {to_text(cancel_time)} UTC"
        )


async def _send_and_report(context: CommandContext, request: Callable[[Client], Awaitable[int]]) -> None:
    client = await context.log_in()
    async with client.execution_reports() as stream:
        order_id = await request(client)
        try:
            reports = [report for report in await stream.drain() if report.order_id == order_id]
            reason = "no report on it has come"
        except OrderwireError as error:
            # The request succeeded, so this must not look like a rejection, or the user might resend it.
            may_not_read = isinstance(error, Refused) and error.code == Code.NO_PERMISSION
            reports, reason = [], "this key may not read reports" if may_not_read else str(error)
    if reports:
        context.out.print_result(reports[-1], order_text.format_outcome(reports[-1]))
    else:
        context.out.print_result(
            {"orderId": order_id, "orderStatus": "Pending"}, f"Order {order_id}: accepted; {reason}"
        )
