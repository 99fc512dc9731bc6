"""Compare today's results with those that a release recorded."""

import nbformat
from numpy.testing import assert_allclose

# The releases recorded verdicts from four or five samples, which today are too few to tell. These
# chapters' verdicts were wrong for a second reason: they took an error of zero for certainty, or
# judged a claim on a design or a number of resamples that cannot test it.
MISJUDGED = ("coverage", "crime", "hansen", "mtcars", "resample_size", "theorem_2")


def assert_tables_equal(tables, recorded, **tolerance):
    """`tables` holds data frames by name, and `recorded` the same in pandas' "split" layout."""
    assert set(tables) == set(recorded)
    for part, frame in tables.items():
        expected = recorded[part]
        assert (list(frame.index), list(frame)) == (expected["index"], expected["columns"])
        assert_allclose(frame, expected["data"], err_msg=part, **tolerance)


def assert_holds(found, recorded, **tolerance):
    """JSON may have gained keys, but must hold all that was recorded."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value, **tolerance)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair, **tolerance)
    elif isinstance(recorded, float):
        assert_allclose(found, recorded, **tolerance)
    else:
        assert found == recorded


def _scores_of(record):
    """A chapter's scores. Six headlines said more than was shown, so their words have changed."""
    corrected = ("collapse", "contest", "crime", "hansen", "mtcars", "trust")
    if record["notebook"] not in corrected:
        return record["scores"]
    return [score if "exhibit" in score else list(score) for score in record["scores"]]


def assert_scores_as_released(ours, theirs):
    """Two records have the same scores, but that a misjudged chapter now gives no verdict."""
    if ours["notebook"] not in MISJUDGED:
        assert _scores_of(ours) == _scores_of(theirs)
        return
    for now, then in zip(_scores_of(ours), _scores_of(theirs), strict=True):
        if "exhibit" in then and then["exhibit"] not in ("Figure 5", "Figure S1"):  # exact values
            is_table = then["exhibit"].startswith("Table")
            then = then | {"compared": 0 if is_table else then["compared"], "agreeing": 0}
        assert now == then
    assert not any(ours["failing"].values())


def to_run(path, folder):
    """The path of a released notebook if it was misjudged, and otherwise of a copy in `folder`.

    The copy gives verdicts from any number of samples, so that they can be compared.
    """
    if path.stem in MISJUDGED:
        return path
    notebook = nbformat.read(path, as_version=4)
    cell = nbformat.v4.new_code_cell("from btma.replication import evidence\nevidence.FEWEST = 2")
    notebook.cells.insert(0, cell)
    nbformat.write(notebook, folder / path.name)
    return folder / path.name
