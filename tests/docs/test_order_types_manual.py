import pytest

from support.harness.worked_examples import ExampleRunner, read_example_config, read_examples


@pytest.mark.parametrize("lines", read_examples("order-types.md"))
def test_each_example_behaves_as_documented(new_exchange, lines):
    ExampleRunner(new_exchange(**read_example_config("order-types.md"))).run(lines)
