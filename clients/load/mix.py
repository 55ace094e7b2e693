"""The kinds of request that a load bot sends, and their shares."""

import re
from typing import Final, Literal, get_args

Kind = Literal["rest", "cancel", "amend", "cross"]
KINDS: Final[tuple[Kind, ...]] = get_args(Kind)

Mix = dict[Kind, float]
"""The percentage of requests for each kind whose weight is above 0."""

_PART: Final = re.compile(r"\s*(\w+)\s*=\s*([0-9]{0,9}\.[0-9]{1,9}|[0-9]{1,9})\s*%?\s*")


def parse_mix(text: str) -> Mix:
    """Parses weights such as `rest=3,cancel=3,cross=1` from `text`. They need not add up to 100."""
    weights: dict[str, float] = {}
    for part in text.rstrip(", ").split(","):
        match = _PART.fullmatch(part)
        if match is None:
            raise ValueError(f"{part.strip()!r} is not a kind and its weight, such as rest=30")
        kind = match[1].lower()
        if kind not in KINDS:
            raise ValueError(f"{match[1]!r} is not one of {', '.join(KINDS)}")
        if kind in weights:
            raise ValueError(f"{kind} is given twice")
        weights[kind] = float(match[2])
    total = sum(weights.values())
    if not total:
        raise ValueError("at least one weight must be more than 0")
    return {kind: 100 * weights[kind] / total for kind in KINDS if weights.get(kind)}


def format_mix(mix: Mix) -> str:
    return ",".join(f"{kind}={round(mix[kind], 2):g}" for kind in KINDS if kind in mix)
