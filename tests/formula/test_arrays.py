import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma

X, y = literal.example()
FRAME = pd.DataFrame(X, columns=list("abcde"))


def test_missing_rows_are_dropped_and_predict_nan():
    holes, response = X.copy(), y.copy()
    holes[0, 2] = response[1] = np.nan
    fit = btma.fit_arrays(holes, response, seed=0)
    assert (fit.nobs, fit.n_missing) == (38, 2)
    assert_allclose(fit.params, btma.fit_arrays(X[2:], y[2:], seed=0).params)
    assert_allclose(fit.predict(holes), [np.nan, *X[1:] @ fit.params])


def test_the_input_is_neither_changed_nor_kept():
    design, response = np.asfortranarray(X), y.copy()
    fit = btma.fit_arrays(design, response, method="mma")
    assert np.array_equal(design, X)
    design[:], response[:] = 0, 0
    assert fit.conf_int().equals(btma.fit_arrays(X, y, method="mma").conf_int())


def test_a_frames_columns_are_matched_by_name():
    fit = btma.fit_arrays(FRAME, y, keep=["a", 3], seed=0)
    assert fit.candidates[0] == ("a", "d")
    assert_allclose(fit.predict(FRAME[list("edcba")]), X @ fit.params)
    assert_allclose(fit.predict(X[0]), [X[0] @ fit.params])
    with pytest.raises(btma.DataError, match="lacks 'e'"):
        fit.predict(FRAME.iloc[:, :4])
    with pytest.raises(btma.DataError, match="X had 5 columns"):
        fit.predict(X[:, 1:])


@pytest.mark.parametrize(
    ("design", "response", "message"),
    [
        (X, y[1:], r"\(40, 5\) and y has shape \(39,\)"),
        (np.where(np.eye(40, 5, k=2), np.inf, X), y, "Column 2 of X is infinite in row 0"),
        (X, y * 1e200, "too large to square"),
        (FRAME.assign(e="word"), y, "real numbers"),
        (X + 1j, y, "complex"),
        (FRAME, pd.Series(y)[::-1], "different orders"),
        (0 * X, y, "zero in every row"),
    ],
)
def test_bad_data(design, response, message):
    with pytest.raises(btma.DataError, match=message):
        btma.fit_arrays(design, response)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lasso"}, "'btma', 'mma'"),
        ({"order": "backward"}, "'forward', 'given'"),
        ({"on_singular": "skip"}, "'redraw', 'original'"),
        ({"candidates": "some"}, "'nested', 'all'"),
        ({"candidates": [1, 2]}, "list of lists"),
        ({"candidates": []}, "list of lists"),
        ({"candidates": [[5]]}, "Use 0 to 4"),
        ({"candidates": [[1]], "max_size": 2}, "does not apply"),
        ({"keep": [], "max_size": 0}, "No candidate has a column"),
        ({"m": 0.5}, "whole number"),
        ({"m": 0}, "at least 1"),
        ({"n_resamples": 0}, "n_resamples must be"),
        ({"seed": -1}, "seed must be"),
        ({"method": "bagging", "m": "gcv"}, "Give m a number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(btma.OptionError, match=message):
        btma.fit_arrays(X, y, **options)
