"""Checks exact decimal arithmetic against `Fraction`."""

import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.protocol.decimals import compare, format_average, format_number, format_units, parse_number, to_units
from support.generators.fuzzing import fuzz_settings

pytestmark = pytest.mark.timeout(0)
digits = st.text("0019", max_size=30)
numbers = st.builds("{}{}0.{}e{}".format, st.sampled_from(["", "-", "+"]), digits, digits, st.integers(-100, 100))
CANONICAL_DECIMAL = re.compile(r"0|-?(0\.[0-9]*[1-9]|[1-9][0-9]*(\.[0-9]*[1-9])?)")


@fuzz_settings(300)
@given(st.text("0123456789+-.eE_ \n\u0661NaInf", max_size=12) | numbers)
def test_text_is_parsed_exactly_or_rejected(text):
    try:
        number = parse_number(text)
    except ValueError:
        assert not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,2})?", text)
        return
    assert set(text) <= set("0123456789+-.eE")
    assert Fraction(number[0], 10 ** number[1]) == Fraction(text) == Fraction(format_number(number))
    assert CANONICAL_DECIMAL.fullmatch(format_number(number))


@fuzz_settings()
@given(numbers, numbers, st.integers(0, 36))
def test_comparing_and_scaling_never_round(left, right, precision):
    difference, comparison = Fraction(left) - Fraction(right), compare(parse_number(left), parse_number(right))
    assert (comparison > 0, comparison < 0) == (difference > 0, difference < 0)
    scaled = Fraction(left) * 10**precision
    assert to_units(parse_number(left), precision) == (scaled if scaled.denominator == 1 else None)


@fuzz_settings()
@given(st.integers(-(10**40), 10**40), st.integers(1, 16) | st.integers(1, 10**20), st.integers(0, 18))
def test_formatting_is_canonical_and_averages_round_half_even(units, count, precision):
    exact = Fraction(units, 10**precision)
    text, average = format_units(units, precision), format_average(units, count, precision)
    assert (Fraction(text), Fraction(average)) == (exact, round(exact / count, 12))
    assert CANONICAL_DECIMAL.fullmatch(text)
    assert CANONICAL_DECIMAL.fullmatch(average)


@pytest.mark.parametrize("text", ["1e999999999", "1e-999999999", "1e101", "9" * 101, "0." + "0" * 10**6 + "1"], ids=len)
def test_a_number_with_an_excessive_length_or_exponent_is_rejected(text):
    with pytest.raises(ValueError):
        parse_number(text)
