"""Every chapter's first cell takes a list as plain papermill passes it, and refuses nonsense."""

import pytest
from rerunning import first_cell

from btma.errors import BtmaError
from btma_book.publishing import notebooks, parameters, sources

CHAPTERS = {name: notebooks.read(path) for name, path in sources.chapters().items()}
DEFAULTS = [
    pytest.param(name, parameter, value, id=f"{name}-{parameter}")
    for name, notebook in CHAPTERS.items()
    for parameter, value in parameters.defaults(notebook).items()
]
LISTS = [each for each in DEFAULTS if isinstance(each.values[2], list)]
NUMBERS = [each for each in DEFAULTS if not isinstance(each.values[2], str)]


@pytest.mark.parametrize(("name", "parameter", "default"), LISTS)
def test_a_list_can_be_text_or_a_lone_value(name, parameter, default):
    for text in (",".join(map(str, default)), str(default)):
        assert first_cell(name, **{parameter: text})[parameter] == default
    assert first_cell(name, **{parameter: default[-1]})[parameter] == default[-1:]


@pytest.mark.parametrize(("name", "parameter", "default"), NUMBERS)
def test_a_word_in_place_of_a_number_is_refused_by_name(name, parameter, default):
    with pytest.raises(BtmaError, match=parameter):
        first_cell(name, **{parameter: "many"})
