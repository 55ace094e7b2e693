"""Compares the console's arithmetic, parsing and signatures with Python's."""

import hmac
import random
from decimal import ROUND_HALF_EVEN, Decimal, localcontext

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


@pytest.fixture
def evaluate(console):
    return console.open("market").evaluate_module


def test_hmac_matches_python_at_every_length_around_a_block(evaluate):
    cases = [("é🔑k"[length % 3] * length, "m" * (200 - length)) for length in range(200)]
    expected = [hmac.new(secret.encode(), text.encode(), "sha256").hexdigest() for secret, text in cases]
    assert (
        evaluate("lib/sha256.js", "argument.map((pair) => m.hmacSha256(...pair))", [list(pair) for pair in cases])
        == expected
    )


def test_decimal_arithmetic_matches_python(evaluate):
    rng = random.Random(1)

    def generate_number():
        bound = 10 ** rng.randint(0, 25)
        return f"{Decimal(rng.randint(-bound, bound)).scaleb(-rng.randint(0, 18)):f}"

    pairs = [[generate_number(), generate_number()] for _ in range(1000)] + [
        ["0.125", "0"],
        ["-0.135", "100"],
        ["-0.004", "-0.004"],
    ]
    operations = (
        "[m.add(a, b), m.subtract(a, b), m.multiply(a, b), m.round(a, 2), m.compare(a, b), m.toPercent(a, b, 2) ?? 0]"
    )
    results = evaluate("lib/decimal.js", f"argument.map(([a, b]) => {operations})", pairs)
    with localcontext(prec=200, rounding=ROUND_HALF_EVEN):
        for pair, result in zip(pairs, results, strict=True):
            a, b = map(Decimal, pair)
            expected = [a + b, a - b, a * b, round(a, 2), a.compare(b), b and round(100 * a / abs(b), 2)]
            assert list(map(Decimal, result)) == expected, pair


def test_json_parser_preserves_digits_and_strings(evaluate):
    text = r'{"id":9223372036854775807,"p":[-0.100000000000000001],"s":"a \"1.0\" \\","t":true}'
    expected = {"id": "9223372036854775807", "p": ["-0.100000000000000001"], "s": 'a "1.0" \\', "t": True}
    assert evaluate("lib/json.js", "m.parseLossless(argument)", text) == expected


def test_number_input_accepts_common_formats_and_rejects_ambiguous_ones(evaluate):
    accepted = {
        " 1.5 ": "1.5",
        "1,5": "1.5",
        "0,125": "0.125",
        ".5": "0.5",
        "5.": "5",
        "007": "7",
        "−2": "-2",
        "+2": "2",
    }
    accepted |= {"63,728.50": "63728.50", "1,000,000": "1000000", "1\u00a0234,5": "1234.5", "\uff11\uff12": "12"}
    rejected = ["", "1,000", "1.000,5", "1,2,3", "1 5", "1e3", "0x10", "NaN", "1.2.3", "-", "9" * 100]
    script = "argument.map((text) => { try { return m.parseDecimal(text, 'Price') } catch (e) { return e.message } })"
    results = evaluate("lib/number_input.js", script, [*accepted, *rejected])
    assert results[: len(accepted)] == list(accepted.values())
    assert all(message.startswith("Price: ") for message in results[len(accepted) :])
