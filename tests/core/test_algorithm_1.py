import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma
from btma.core import algorithm_1
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.rivals import draw_distinct_rows

NESTED = [list(range(size)) for size in range(1, 6)]
APART = [[0, 1], [0, 2, 4], [0, 3], [0, 1, 2, 3]]
DRAWS = {True: algorithm_1.draw_rows, False: draw_distinct_rows}


@pytest.fixture
def rare():
    X, y = literal.example()
    X[:, 2] = np.arange(40) < 2
    return X, y + 2 * X[:, 2]


@pytest.mark.parametrize(("m", "replace"), [(6, True), (6, False), (300, True)])
def test_counts_have_the_right_law(m, replace):
    n, draws = 10, 40_000
    counts = DRAWS[replace](np.random.default_rng(0), n, m, draws)
    variance = m / n * (1 - 1 / n if replace else 1 - m / n)
    covariance = variance * (np.eye(n) * n - 1) / (n - 1)
    assert (counts.sum(axis=1) == m).all()
    assert replace or counts.max() == 1
    assert_allclose(counts.mean(axis=0), m / n, atol=5 * np.sqrt(variance / draws))
    assert_allclose(np.cov(counts.T), covariance, atol=0.04 * variance)


@pytest.mark.parametrize(("m", "replace"), [(7, True), (7, False), (301, True)])
def test_a_batch_is_the_same_as_one_resample_after_another(m, replace):
    together, apart = np.random.default_rng(0), np.random.default_rng(0)
    singly = [DRAWS[replace](apart, 11, m, 1) for _ in range(9)]
    assert (DRAWS[replace](together, 11, m, 9) == np.vstack(singly)).all()
    assert together.random() == apart.random()


@pytest.mark.parametrize("members", [NESTED, APART])
@pytest.mark.parametrize("batch", [1, 7, 512])
def test_the_five_steps_are_the_papers_loop(members, batch, rare, monkeypatch):
    X, y = rare
    rng, total, n_used = np.random.default_rng(0), 0, 0
    while n_used < 60:
        rows = rng.integers(40, size=20)
        if all(literal.is_regular(X[rows], each) for each in members):
            E = np.column_stack([y - X @ literal.ols(X[rows], y[rows], each) for each in members])
            total, n_used = total + E.T @ E, n_used + 1

    monkeypatch.setattr(algorithm_1, "batch_size", lambda n: batch)
    design, own = Design.decompose(X, y, range(5)), np.random.default_rng(0)
    _, (C,) = algorithm_1.btma(Models(design, members), 20, own, B=60)
    assert_allclose(design.rss + C, total / 60, rtol=1e-10)
    assert own.random() == rng.random()


def test_the_five_steps_give_up_by_themselves():
    with pytest.raises(btma.SingularResampleError, match="Raise m"):
        algorithm_1.btma(Models.leading(*literal.example()), 3, np.random.default_rng(0))


@pytest.mark.parametrize("models", [NESTED, APART])
@pytest.mark.parametrize("method", ["btma", "bms", "subsampling", "bagging"])
def test_singular_resamples_are_redrawn_and_counted(method, models, rare, drawn):
    fit = btma.fit_arrays(*rare, method=method, candidates=models, n_resamples=60, seed=0)
    kept, rejected = literal.usable(rare[0], models, drawn, 60)
    assert fit.n_rejected == rejected > 0
    assert f"{rejected} rejected" in fit.summary()
    assert_allclose(fit.params, literal.fit(method, *rare, models, kept)[1], atol=1e-8)


@pytest.mark.parametrize("models", [NESTED, APART])
@pytest.mark.parametrize("m", [3, 20])
def test_singular_candidates_may_keep_their_original_estimate(models, m, rare, drawn):
    fit = btma.fit_arrays(
        *rare, candidates=models, m=m, on_singular="original", n_resamples=60, seed=0
    )
    assert (len(drawn), fit.n_rejected) == (60, 0)
    assert_allclose(fit.weights, literal.fit("btma", *rare, models, drawn)[0], atol=1e-8)


def test_bagging_counts_a_singular_resample_as_the_original_choice(rare, drawn):
    X, y = rare
    fit = btma.fit_arrays(X, y, method="bagging", order="given", on_singular="original", seed=0)
    rows = [each if literal.is_regular(X[each], NESTED[-1]) else np.arange(40) for each in drawn]
    assert_allclose(fit.params, literal.fit("bagging", X, y, NESTED, rows)[1], atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"candidates": [["x"], ["group"]]}])
def test_hopeless_redrawing_stops_and_names_the_columns(options, drawn):
    rng = np.random.default_rng(0)
    group = ["common"] * 184 + [f"rare{i}" for i in range(16)]
    data = pd.DataFrame({"y": rng.normal(size=200), "x": rng.normal(size=200), "group": group})
    with pytest.raises(btma.SingularResampleError, match=r"group\[T.rare0\].*on_singular") as error:
        btma.fit("y ~ x + group", data, resampling="pairs", seed=0, **options)
    assert "'x'" not in str(error.value)
    assert len(drawn) < 20_000
    assert btma.fit("y ~ x + group", data, on_singular="original", seed=0).resampling == "pairs"


def test_too_small_a_resample_says_so():
    X, y = literal.example(n=32, k=30)
    with pytest.raises(btma.SingularResampleError, match="distinct rows, too few for 30 columns"):
        btma.fit_arrays(X, y, resampling="pairs", seed=0)
    with pytest.raises(btma.SingularResampleError, match="Raise m above 30"):
        btma.fit_arrays(X, y, resampling="pairs", m=20)
    with pytest.raises(btma.OptionError, match="cannot draw m=33 of 32"):
        btma.fit_arrays(X, y, method="subsampling", m=33)
