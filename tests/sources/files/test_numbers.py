import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.numbers import read_numbers
from scheduler.sources.files.table import read_table


@pytest.fixture
def numbers(save):
    def numbers(cells, decimal=None):
        path = save("n;value\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells)))
        return read_numbers(read_table(path), 1, decimal)

    return numbers


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "5,5"], [1234, 5.5]),
        (["1.234", "5.5"], [1.234, 5.5]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234,5", "1 234,5", "1\xa0234,5", "1'234.5", "1,23,456.5"], [1234.5] * 4 + [123456.5]),
        (["+1", "\u22122", "1,5E+03", ",5", "\uff11\uff12"], [1, -2, 1500, 0.5, 12]),
    ],
)
def test_spellings(numbers, cells, values):
    assert_array_equal(numbers(cells).values, values)


def test_a_mark_that_may_be_either_needs_the_setting(numbers):
    with pytest.raises(AmbiguityError, match=r"line 3: the mark in '1,234'"):
        numbers(["950", "1,234"])
    assert_array_equal(numbers(["950", "1,234"], ".").values, [950, 1234])
    assert_array_equal(numbers(["950", "1,234"], ",").values, [950, 1.234])


def test_another_column_may_show_the_mark(save):
    assert read_numbers(read_table(save("a;b\n1,5;1.234\n")), 1).values[0] == 1234


def test_gaps_are_told_from_damage(numbers):
    gaps = ["", "NaN", "N/A", "#N/A", "-", "Bad", "null"]
    damage = ["12x", "1.2.3", "inf", "3.4e38", "1e999", "1_0", "1" * 99, "5 kW"]
    found = numbers(gaps + damage)
    assert np.isnan(found.values).all()
    assert list(found.unreadable) == [False] * 7 + [True] * 8


def test_values_are_exactly_those_of_float(numbers):
    random = np.random.default_rng(0)
    cells = [f"{random.normal(0, 1e4):.{random.integers(15)}f}" for _ in range(2000)]
    assert list(numbers(cells).values) == [float(cell) for cell in cells]
