import random

import pytest

from orderwire.engine.book.sorted_int_set import SortedIntSet


@pytest.mark.parametrize("seed", range(3))
def test_matches_a_sorted_list_while_growing_to_many_chunks_and_shrinking_to_empty(seed):
    rng, int_set, reference_set = random.Random(seed), SortedIntSet(), set()
    values = rng.sample(range(-2000, 2000), 3000)
    for step, value in enumerate([*values, *(sorted(values) if seed else values)]):
        (int_set.remove if value in reference_set else int_set.add)(value)
        reference_set ^= {value}
        if step % 37 == 0 or len(reference_set) < 3:
            expected, probe = sorted(reference_set, reverse=True), rng.choice([value, rng.randint(-2100, 2100)])
            assert list(int_set.iter_descending()) == expected
            assert int_set.count_above(probe) == sum(item > probe for item in expected)
            assert int_set.find_below(probe) == next((item for item in expected if item < probe), None)
            assert [int_set.get_nth_highest(n) for n in range(0, len(expected), 100)] == expected[::100]
