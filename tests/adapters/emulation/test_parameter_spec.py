import pytest

from orderwire.protocol.errors import Rejection
from orderwire.server.adapters.emulation.parameter_spec import declare_parameters
from orderwire.server.adapters.emulation.params import Params, parse_form

SPEC = declare_parameters("symbol size", without_effect="broker")


def select_applied_fields(spec, query):
    return spec.select_applied(Params(parse_form(query))).fields


def test_a_parameter_without_effect_does_not_reach_the_handler():
    assert select_applied_fields(SPEC, b"symbol=A&broker=B&") == {"symbol": "A"}


@pytest.mark.parametrize(("query", "name"), [(b"symbol=A&Size=1", "Size"), (b"reduce_only", "reduce_only")])
def test_an_undeclared_parameter_is_rejected_by_name(query, name):
    with pytest.raises(Rejection) as raised:
        select_applied_fields(SPEC, query)
    assert raised.value.message == f"Unsupported parameter: {name}"


def test_a_union_applies_what_either_spec_applies():
    assert SPEC | declare_parameters("broker", without_effect="size tag") == declare_parameters(
        "symbol size broker", without_effect="tag"
    )
