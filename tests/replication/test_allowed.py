import re

import numpy as np
import pytest

from btma import OptionError
from btma_book import allowed


@pytest.mark.parametrize(
    "typed", ["50,20", "[50, 20]", "(50,20,)", [50, 20], (50.0, 20, 50), np.array([50, 20])]
)
def test_a_list_is_taken_in_every_form_and_keeps_its_order(typed):
    found = allowed.wholes("sizes", typed, 12)
    assert found == [50, 20] and {type(each) for each in found} == {int}


def test_a_lone_value_is_a_list_of_one():
    assert allowed.numbers("r2s", 0.5, above=0, below=1) == [0.5]
    assert allowed.choices("methods", "jma", ["jma", "mma"]) == ["jma"]
    assert allowed.choices("methods", "['mma', 'jma']", ["jma", "mma"]) == ["mma", "jma"]


@pytest.mark.parametrize("value", [11, 46, 20.5, "many", True, None, np.inf, np.nan, [20]])
def test_a_refusal_gives_the_range_and_the_reason(value):
    words = f"n must be a whole number from 12 to 45, not {value!r}. There are 47 rows."
    with pytest.raises(OptionError, match=re.escape(words)):
        allowed.whole("n", value, 12, 45, why="There are 47 rows.")


def test_open_and_closed_ends_differ():
    assert allowed.numbers("shares", "0,0.5", least=0, below=1) == [0, 0.5]
    with pytest.raises(OptionError, match="Each of shares must be .* at least 0 and below 1"):
        allowed.numbers("shares", "0,1", least=0, below=1)
    with pytest.raises(OptionError, match="finite"):
        allowed.number("signal", "inf")


@pytest.mark.parametrize("empty", ["", "[]", []])
def test_an_empty_list_is_refused(empty):
    with pytest.raises(OptionError, match="at least one"):
        allowed.wholes("sizes", empty, 1)
