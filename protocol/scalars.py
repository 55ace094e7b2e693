"""The scalar types of fields. msgspec decodes the custom ones through `fast_decoding.decode_scalar`."""

from typing import Annotated

from msgspec import Meta

MAX_ID = 2**63 - 1

Id = Annotated[int, Meta(ge=0, le=MAX_ID)]
ClientOrderId = Annotated[str, Meta(pattern=r"\A[ -~]{1,100}\Z")]
CLIENT_ORDER_ID_FORMAT = "1 to 100 printable ASCII characters"

# The schema marks the integers in the server's messages that a double can't hold.
LARGE_INTEGER_SCHEMA = {"x-may-pass-2-53": True}
Nanoseconds = Annotated[
    int, Meta(description="In Unix nanoseconds, which pass 2^53.", extra_json_schema=LARGE_INTEGER_SCHEMA)
]
ChosenId = Annotated[
    int, Meta(description="It passes 2^53 if its owner chose one that does.", extra_json_schema=LARGE_INTEGER_SCHEMA)
]


class Number(tuple[int, int]):
    """An exact decimal as `(digits, places)`, with no trailing zero after the point: 1.50 is `(15, 1)`."""

    __slots__ = ()

    @property
    def digits(self) -> int:
        return self[0]

    @property
    def places(self) -> int:
        return self[1]

    def __abs__(self) -> "Number":
        return Number((abs(self.digits), self.places))

    def scale_to(self, precision: int) -> int:
        """Returns the number in units of 10^-`precision`. It must have at most `precision` decimals."""
        digits, places = self
        factor: int = 10 ** (precision - places)
        return digits * factor

    def apply_percent(self, amount: int) -> int:
        """Returns this percentage of `amount`, rounded down."""
        digits, places = self
        hundred: int = 10 ** (places + 2)
        return amount * digits // hundred

    def apply_percent_ceil(self, amount: int) -> int:
        return -self.apply_percent(-amount)


class Instant(int):
    """Nanoseconds since the Unix epoch, sent as ISO 8601."""


class InstantOrSeconds(Instant):
    """An instant that may also be sent as Unix seconds."""


class InstantOrMilliseconds(Instant):
    """An instant that may also be sent as Unix milliseconds."""
