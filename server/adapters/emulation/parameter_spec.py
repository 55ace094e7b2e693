"""The parameters that a request declares. Any other parameter is rejected, so that none is ignored by accident."""

from dataclasses import dataclass
from typing import Final

from ....protocol.errors import Code, Rejection
from .params import Params

_MAX_QUOTED_NAME_LENGTH: Final = 100


@dataclass(frozen=True)
class ParameterSpec:
    """`applied` parameters reach the handler. `without_effect` ones are accepted, since no value changes the result."""

    applied: frozenset[str]
    without_effect: frozenset[str]

    def select_applied(self, params: Params) -> Params:
        """Returns the applied parameters of `params`. Raises a `Rejection` that names the first undeclared one."""
        if self.applied.issuperset(params.fields):
            return params
        for name in params.fields:
            if name not in self.applied and name not in self.without_effect:
                raise Rejection(Code.WRONG_FIELD, f"Unsupported parameter: {name[:_MAX_QUOTED_NAME_LENGTH]}")
        return Params({name: value for name, value in params.fields.items() if name in self.applied})

    def __or__(self, other: "ParameterSpec") -> "ParameterSpec":
        applied = self.applied | other.applied
        return ParameterSpec(applied, (self.without_effect | other.without_effect) - applied)


def declare_parameters(applied: str = "", *, without_effect: str = "") -> ParameterSpec:
    """Builds a spec from space-separated names."""
    return ParameterSpec(frozenset(applied.split()), frozenset(without_effect.split()))
