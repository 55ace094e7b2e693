"""Joins each route with its access policy and response types."""

import inspect
import re
from dataclasses import dataclass

from .....protocol import qualifiers
from .....protocol.requests import Request
from ....gateway.auth.policy import POLICIES, Policy
from ..routes import ROUTES
from .response_specs import RESPONSE_SPECS, ResponseSpec


@dataclass(frozen=True)
class Operation:
    qualifier: str
    name: str  # the qualifier's constant, in PascalCase
    request: type[Request]
    policy: Policy
    responses: ResponseSpec

    @property
    def id(self) -> str:
        return self.name[0].lower() + self.name[1:]

    @property
    def request_frame(self) -> str:
        return f"{self.name}RequestFrame"

    @property
    def data_frame(self) -> str:
        return f"{self.name}DataFrame"

    @property
    def description(self) -> str:
        return self.responses.description or inspect.cleandoc(self.request.__doc__ or "")

    @property
    def family(self) -> str:
        """The qualifier's group: `market` for `v1/exchange.market/placeOrder`."""
        return re.sub(r"^(v\d+/)?(exchange\.)?", "", self.qualifier).partition("/")[0]

    @property
    def weight(self) -> int:
        """The rate limit weight for an authenticated client."""
        return 0 if self.policy.group == "none" else self.policy.weight


def build_operations() -> list[Operation]:
    """Returns one operation per route. Raises KeyError for a route that is missing from `RESPONSE_SPECS`."""
    constants = {value: name for name, value in vars(qualifiers).items() if name.isupper()}
    return [
        Operation(
            qualifier=route.qualifier.name,
            name=constants[route.qualifier.name].title().replace("_", ""),
            request=route.request_type,
            policy=POLICIES[route.request_type],
            responses=RESPONSE_SPECS[route.qualifier.name],
        )
        for route in ROUTES
    ]
