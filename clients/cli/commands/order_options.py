"""The options of the commands that place and change orders. Their fields are named like the library's keywords."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, Final

from ....protocol import enums
from ... import Party
from ..declarations import Option
from ..params import Deadline, choice_option, day_option, id_option, instant_option, number_option, party_option, to_id

_EXECUTION: Final = "Execution"
_TRIGGERS: Final = "Triggers"
_PEGS_AND_LINKS: Final = "Pegs and linked orders"
_LABELS: Final = "Labels, which come back on reports"


def _flag_option(flag: str, help: str) -> Any:
    return Option(flag, help=help, section=_EXECUTION)


@dataclass
class OrderFlags:
    order_type: Annotated[
        str | None,
        choice_option(enums.OrderType, "--type", help="Follows from the prices, but for MIT, LIT and MarketToLimit."),
    ] = None
    time_in_force: Annotated[
        str | None, choice_option(enums.TimeInForce, "--tif", "--time-in-force", help="GTC; without a price, IOC.")
    ] = None
    expiry_date: Annotated[datetime | None, instant_option("--expiry", "--expiry-date", help="Makes it GTD.")] = None
    expiry_day: Annotated[date | None, day_option(help="Makes it GTD, until that trading day closes.")] = None
    mp_order_id: Annotated[int | None, id_option(help="Your own id for it. A duplicate is rejected.")] = None
    client_order_id: Annotated[str | None, Option(help="Your own text id for it, up to 100 characters.")] = None
    process_before: Deadline = None

    post_only: Annotated[bool, _flag_option("--post-only", "Cancel it rather than trade on entry.")] = False
    reduce_only: Annotated[bool, _flag_option("--reduce-only", "Never grow or flip the position.")] = False
    close_position: Annotated[bool, _flag_option("--close-position", "Same as a QUANTITY of `all`.")] = False
    display_quantity: Annotated[
        Decimal | None, number_option(help="Show only this much; 0 hides the order.", section=_EXECUTION)
    ] = None
    display_method: Annotated[
        str | None, choice_option(enums.DisplayMethod, help="How it shows.", section=_EXECUTION)
    ] = None
    display_low_quantity: Annotated[
        Decimal | None, number_option(help="Refill by a random amount, from this much.", section=_EXECUTION)
    ] = None
    display_high_quantity: Annotated[Decimal | None, number_option(help="Up to this much.", section=_EXECUTION)] = None
    min_quantity: Annotated[
        Decimal | None, number_option(help="Trade at least this much at once, or nothing.", section=_EXECUTION)
    ] = None
    price_protection_percent: Annotated[
        Decimal | None, number_option(help="How far past the best price a market order goes.", section=_EXECUTION)
    ] = None
    stp_action: Annotated[str | None, choice_option(enums.StpAction, help="On a self-trade.", section=_EXECUTION)] = (
        None
    )

    stop_price: Annotated[
        Decimal | None, number_option("--stop", "--stop-price", help="Wait for this price.", section=_TRIGGERS)
    ] = None
    trigger_signal: Annotated[
        str | None, choice_option(enums.TriggerSignal, help="The price to watch.", section=_TRIGGERS)
    ] = None
    reject_if_triggered: Annotated[bool, _flag_option("--reject-if-triggered", "Reject a trigger that is met.")] = False
    trailing_deviation: Annotated[
        Decimal | None, number_option(help="Trail the best price by this much.", section=_TRIGGERS)
    ] = None
    trailing_unit: Annotated[str | None, choice_option(enums.DistanceUnit, help="Its unit.", section=_TRIGGERS)] = None
    activation_price: Annotated[
        Decimal | None, number_option(help="Start trailing at this price.", section=_TRIGGERS)
    ] = None
    limit_price_offset: Annotated[
        Decimal | None, number_option(help="Enter with a limit this far from the trigger.", section=_TRIGGERS)
    ] = None
    limit_price_offset_unit: Annotated[
        str | None, choice_option(enums.DistanceUnit, help="Its unit.", section=_TRIGGERS)
    ] = None

    peg_reference: Annotated[
        str | None,
        choice_option(
            enums.PegReference, "--peg", "--peg-reference", help="The price to follow.", section=_PEGS_AND_LINKS
        ),
    ] = None
    peg_offset: Annotated[Decimal | None, number_option(help="Stay this far behind it.", section=_PEGS_AND_LINKS)] = (
        None
    )
    when_unpriced: Annotated[
        str | None, choice_option(enums.WhenUnpriced, help="With nothing to follow.", section=_PEGS_AND_LINKS)
    ] = None
    contingency_type: Annotated[
        str | None, choice_option(enums.ContingencyType, help="How orders are linked.", section=_PEGS_AND_LINKS)
    ] = None
    contingency_id: Annotated[
        str | None, Option(help="The name that linked orders share.", section=_PEGS_AND_LINKS)
    ] = None
    take_profit_price: Annotated[
        Decimal | None,
        number_option("--take-profit", "--take-profit-price", help="A bracket's limit.", section=_PEGS_AND_LINKS),
    ] = None
    stop_loss_price: Annotated[
        Decimal | None,
        number_option("--stop-loss", "--stop-loss-price", help="A bracket's stop.", section=_PEGS_AND_LINKS),
    ] = None
    take_profit_trigger_signal: Annotated[
        str | None,
        choice_option(
            enums.TriggerSignal, help="Makes the take-profit a MIT that watches this price.", section=_PEGS_AND_LINKS
        ),
    ] = None
    take_profit_limit_price: Annotated[
        Decimal | None, number_option(help="Makes that MIT a LIT with this limit.", section=_PEGS_AND_LINKS)
    ] = None
    stop_loss_trigger_signal: Annotated[
        str | None,
        choice_option(enums.TriggerSignal, help="The price that the stop-loss watches.", section=_PEGS_AND_LINKS),
    ] = None

    metadata: Annotated[str | None, Option(help="Any text, up to 1,000 characters.", section=_LABELS)] = None
    user_id: Annotated[str | None, Option(help="Up to 20 letters and digits.", section=_LABELS)] = None
    account_id: Annotated[int | None, Option(help="An account's number.", section=_LABELS)] = None
    account_type: Annotated[str | None, choice_option(enums.AccountType, help="Whose it is.", section=_LABELS)] = None
    parties: Annotated[list[Party] | None, party_option(help="May be repeated.", section=_LABELS)] = None


@dataclass
class ChangeFlags:
    """The options that `replace` and `amend` share."""

    time_in_force: Annotated[
        str | None, choice_option(enums.TimeInForce, "--tif", "--time-in-force", help="The new time in force.")
    ] = None
    expiry_date: Annotated[datetime | None, instant_option("--expiry", "--expiry-date", help="The new expiry.")] = None
    expiry_day: Annotated[date | None, day_option(help="Instead, the new last trading day.")] = None
    stop_price: Annotated[Decimal | None, number_option("--stop", "--stop-price", help="The new trigger.")] = None
    display_quantity: Annotated[Decimal | None, number_option(help="The new visible quantity; 0 hides it.")] = None
    stp_action: Annotated[str | None, choice_option(enums.StpAction, help="On a self-trade.")] = None
    metadata: Annotated[str | None, Option(help="Its new label.")] = None
    new_client_order_id: Annotated[str | None, Option(help="Your new text id for it.")] = None
    process_before: Deadline = None


@dataclass
class AmendFlags:
    quantity: Annotated[Decimal | None, number_option(help="The new total, fills included.")] = None
    leaves_quantity: Annotated[Decimal | None, number_option(help="The new open quantity.")] = None
    price: Annotated[Decimal | None, number_option(help="The new limit.")] = None
    peg_offset: Annotated[Decimal | None, number_option(help="A peg's new offset.")] = None
    trailing_deviation: Annotated[Decimal | None, number_option(help="A trailing stop's new distance.")] = None
    trigger_signal: Annotated[str | None, choice_option(enums.TriggerSignal, help="The new price to watch.")] = None
    reject_if_triggered: Annotated[bool, Option("--reject-if-triggered", help="Reject a trigger that is met.")] = False
    take_profit_price: Annotated[
        Decimal | None, number_option("--take-profit", "--take-profit-price", help="Adds or moves the take-profit.")
    ] = None
    take_profit_trigger_signal: Annotated[
        str | None, choice_option(enums.TriggerSignal, help="The price that the take-profit watches.")
    ] = None
    take_profit_limit_price: Annotated[Decimal | None, number_option(help="Its limit once triggered.")] = None
    stop_loss_price: Annotated[
        Decimal | None, number_option("--stop-loss", "--stop-loss-price", help="Adds or moves the stop-loss.")
    ] = None
    stop_loss_trigger_signal: Annotated[
        str | None, choice_option(enums.TriggerSignal, help="The price that the stop-loss watches.")
    ] = None
    min_quantity: Annotated[Decimal | None, number_option(help="The minimum to trade, with --tif IOC.")] = None
    display_low_quantity: Annotated[Decimal | None, number_option(help="The minimum random refill.")] = None
    display_high_quantity: Annotated[Decimal | None, number_option(help="The maximum random refill.")] = None
    new_mp_order_id: Annotated[int | None, id_option(help="Your new id for it.")] = None


@dataclass
class IdType:
    """Selects which of an order's ids the arguments of `amend` and `cancel` give."""

    is_mp_order_id: Annotated[bool, Option("--mp", help="Take ids as your own mpOrderIds.")] = False
    is_client_order_id: Annotated[bool, Option("--client", help="Take ids as your own clientOrderIds.")] = False

    @property
    def keyword(self) -> str:
        return "client_order_id" if self.is_client_order_id else "mp_order_id" if self.is_mp_order_id else "order_id"

    def parse(self, text: str) -> Any:
        return text if self.is_client_order_id else to_id(text)


def to_keywords(flags: OrderFlags | ChangeFlags | AmendFlags) -> dict[str, Any]:
    """Returns `flags` as keyword arguments for the library, without unset switches and empty lists."""
    return {name: value for name, value in vars(flags).items() if value is not False and value != []}
