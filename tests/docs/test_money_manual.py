import pytest

from support.harness.trading import build_money_options
from support.harness.worked_examples import ExampleRunner, read_example_config, read_examples


@pytest.mark.parametrize("lines", read_examples("money.md"))
def test_each_example_behaves_as_documented(new_exchange, lines):
    ExampleRunner(new_exchange(**build_money_options(alice=1000) | read_example_config("money.md"))).run(lines)
