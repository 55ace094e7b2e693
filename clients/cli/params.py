"""Parsers and declarations for the commands' parameter types."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Final, get_args

import click

from ...protocol.decimals import format_number, parse_number
from ...protocol.requests import Party
from ...protocol.scalars import MAX_ID
from .declarations import Argument, Option

_OFFSET: Final = re.compile(r"([+-])([0-9]{1,6})([smhd])")
_SECONDS_BY_UNIT: Final = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def to_decimal(text: str) -> Decimal:
    try:
        return Decimal(format_number(parse_number(str(text))))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, such as 100.25") from None


def to_id(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,19}", str(text)) or int(text) > MAX_ID:
        raise click.BadParameter(f"{text!r} is not an id, such as 42")
    return int(text)


def to_positive(text: str) -> float:
    number = float(to_decimal(text))
    if number <= 0:
        raise click.BadParameter(f"{text} is not more than 0")
    return number


def to_instant(text: str) -> datetime:
    if offset := _OFFSET.fullmatch(text):
        return datetime.now(UTC) + timedelta(seconds=int(offset[1] + offset[2]) * _SECONDS_BY_UNIT[offset[3]])
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a time, such as 2027-01-04T08:00:00Z, +90s or -2h") from None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def to_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a day, such as 2027-01-04") from None


def to_party(text: str) -> Party:
    match = re.fullmatch(r"(.+):(.):(-?[0-9]{1,18})", text)
    if match is None:
        raise click.BadParameter(f"{text!r} is not ID:SOURCE:ROLE, such as desk7:D:12")
    return Party(match[1], match[2], int(match[3]))


def choice_option(literal_type: Any, *flags: str, help: str, section: str | None = None) -> Any:
    """Declares an option that takes a value of `literal_type`, in any case, with or without hyphens."""
    choices = {choice.lower(): choice for choice in get_args(literal_type)}

    def to_choice(text: str) -> str:
        try:
            return str(choices[text.lower().replace("-", "").replace("_", "")])
        except KeyError:
            raise click.BadParameter(f"{text!r} is not one of {', '.join(choices.values())}") from None

    return Option(
        *flags,
        parser=to_choice,
        metavar="WORD",
        completions=list(choices.values()),
        help=f"{help} One of {', '.join(choices.values())}.",
        section=section,
    )


def instant_option(*flags: str, help: str) -> Any:
    help = f"{help} ISO 8601 (UTC by default), or from now: +90s, -2h."
    return Option(*flags, parser=to_instant, metavar="TIME", help=help)


def number_argument(name: str, help: str) -> Any:
    return Argument(parser=to_decimal, metavar=name, help=help)


number_option: Final = partial(Option, parser=to_decimal, metavar="NUMBER")
positive_option: Final = partial(Option, parser=to_positive, metavar="NUMBER")
id_option: Final = partial(Option, parser=to_id, metavar="ID")
day_option: Final = partial(Option, parser=to_day, metavar="YYYY-MM-DD")
party_option: Final = partial(Option, "--party", parser=to_party, metavar="ID:SOURCE:ROLE")

Symbol = Annotated[str, Argument(metavar="SYMBOL", help="The instrument, such as BTC.")]
AnySymbol = Annotated[str | None, Argument(metavar="SYMBOL", help="One instrument; without it, all.")]
Symbols = Annotated[list[str] | None, Argument(metavar="SYMBOL...", help="Without any, all.")]
OrderId = Annotated[int, Argument(parser=to_id, metavar="ORDER_ID", help="As `orderwire orders` lists it.")]
Deadline = Annotated[datetime | None, instant_option("--process-before", help="Reject it after this time.")]
Seconds = Annotated[float | None, positive_option("--seconds", help="Stop after this long, not at Ctrl-C.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV, with every field.")]
Follow = Annotated[bool, Option("--follow", "-f", help="Continue until Ctrl-C.")]
