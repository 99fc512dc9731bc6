import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma


@pytest.mark.parametrize(
    ("data", "response", "order", "r2"),
    [
        ("crime", "y", "Po1 Ineq Ed M Prob U2 GDP Pop U1 M.F Po2 NW LF Time So", 0.8031),
        ("mtcars", "mpg", "wt cyl hp am qsec disp drat gear carb vs", 0.8690),
    ],
)
def test_the_papers_regressions(data, response, order, r2, request):
    data = request.getfixturevalue(data)
    fit = btma.fit(f"{response} ~ .", data, method="mma")
    assert fit.candidates[-1] == ("Intercept", *order.split())
    full = btma.fit(f"{response} ~ .", data, method="mma", candidates=[order.split()])
    errors = data[response] - full.predict(data)
    assert round(1 - errors.var() / data[response].var(), 4) == r2


@given(st.integers(0, 10**6))
def test_forward_order_adds_the_best_column_each_time(seed):
    X, y = literal.example(n=25, k=7, seed=seed)
    chosen = [0, 4]
    while len(chosen) < 7:
        left = [j for j in range(7) if j not in chosen]
        chosen.append(
            min(left, key=lambda j: np.sum((y - X @ literal.ols(X, y, [*chosen, j])) ** 2))
        )
    fit = btma.fit_arrays(X, y, method="mma", keep=[0, 4])
    assert fit.candidates[-1] == tuple(f"x{j}" for j in chosen)
    models = [chosen[:size] for size in range(2, 8)]
    assert_allclose(fit.params, literal.fit("mma", X, y, models)[1], atol=1e-8)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"order": "given", "max_size": 1}, ["0", "01"]),
        ({"order": "given", "keep": [2]}, ["2", "20", "201", "2013"]),
        ({"order": "given", "keep": []}, ["0", "01", "012", "0123"]),
        ({"candidates": "all", "max_size": 1}, ["0", "01", "02", "03"]),
        ({"candidates": "all", "keep": [0, 3]}, ["03", "031", "032", "0312"]),
        ({"candidates": [[2], [], [1]]}, ["02", "0", "01"]),
        ({"candidates": [[2], [1]], "keep": []}, ["2", "1"]),
        ({"max_size": 0}, ["0"]),
    ],
)
def test_candidate_sets(options, expected):
    fit = btma.fit_arrays(*literal.example(k=4), seed=0, **options)
    assert ["".join(terms).replace("x", "") for terms in fit.candidates] == expected


@pytest.mark.parametrize("method", ["btma", "mma", "saic"])
def test_repeated_candidates_are_harmless(method):
    X, y = literal.example()
    once = btma.fit_arrays(X, y, method=method, candidates=[[1], [2, 3]], seed=0)
    twice = btma.fit_arrays(X, y, method=method, candidates=[[1], [2, 3], [0, 1], [3, 2]], seed=0)
    assert_allclose(twice.params, once.params, atol=1e-12)


@pytest.mark.parametrize("candidates", ["nested", "all"])
def test_constant_and_collinear_columns_are_dropped_by_name(crime, candidates):
    data = crime[["y", "Po1", "Ineq", "Ed"]]
    extra = data.assign(flat=3.0, total=data.Po1 + 0.1 * data.Ineq, none=0, label="same")
    with pytest.warns(btma.BtmaWarning) as caught:
        fit = btma.fit("y ~ .", extra, candidates=candidates, seed=0)
    assert "'label'" in str(caught[0].message)
    assert "'flat', 'total', 'none'" in str(caught[1].message)
    assert caught[1].filename == __file__
    clean = btma.fit("y ~ .", data, candidates=candidates, seed=0)
    assert_allclose(fit.predict(extra), clean.predict(data))
    assert fit.params["total"] == 0
    assert fit.conf_int().loc["total"].isna().all()
    assert "flat, total, none" in fit.summary()


def test_one_regressor_works(crime):
    fit = btma.fit("y ~ Po1", crime, method="mma")
    slope = np.polyfit(crime.Po1, crime.y, 1)[0]
    r2 = crime.Po1.corr(crime.y) ** 2
    assert fit.params["Po1"] == pytest.approx(slope * (1 - (1 - r2) / (45 * r2)))
    alone = btma.fit_arrays(crime.Po1.to_numpy(), crime.y, seed=0)
    assert alone.params[0] == pytest.approx(crime.Po1 @ crime.y / (crime.Po1 @ crime.Po1))


def test_all_subsets_up_to_the_limit():
    X, y = literal.example(n=60, k=14)
    with pytest.raises(btma.TooLargeError, match="8,192 candidates; the limit is 4,096.*max_size"):
        btma.fit_arrays(X, y, candidates="all")
    assert len(btma.fit_arrays(X, y, candidates="all", max_size=2, seed=0).weights) == 1 + 13 + 78
    assert len(btma.fit_arrays(X[:, :13], y, candidates="all", method="saic").weights) == 4096


def test_too_few_rows_gives_the_counts(crime):
    with pytest.raises(btma.DataError, match="10 rows for 16 columns"):
        btma.fit("y ~ .", crime.head(10))
    with pytest.raises(btma.DataError, match="5 rows for 5 columns"):
        btma.fit_arrays(*literal.example(n=5))


def test_a_design_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("btma.machine.free_memory", lambda: 2e8)
    rows = np.arange(30_000)
    data = {"y": rows % 7, "group": rows % 5000}
    with pytest.raises(btma.TooLargeError, match="30,000 rows and 5,000 columns.*0.2 GB is free"):
        btma.fit("y ~ C(group)", data)
