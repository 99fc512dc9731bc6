import itertools

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.resample_size import gcv_grid
from btma.extensions.methods import METHODS, PAPER_METHODS
from btma.extensions.resampler import Resampler

NESTED = [list(range(size)) for size in range(1, 6)]
APART = [[0, 1], [0, 2, 4], [0, 3], [0, 1, 2, 3], [0, 1, 4]]
SUBSETS = [[0, *each] for size in range(4) for each in itertools.combinations([1, 2, 3], size)]
SETS = {
    "nested": (NESTED, {"order": "given"}),
    "listed": (APART, {"candidates": APART}),
    "all": (SUBSETS, {"candidates": "all"}),
    "steps": ([[0, 3], [0, 3, 1, 4], NESTED[-1]], {"candidates": [NESTED[-1], [3], [4, 1, 3]]}),
}


def test_there_are_eleven_methods():
    assert len(PAPER_METHODS) == 11


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_equals_the_literal_version(method, kind, drawn):
    models, options = SETS[kind]
    X, y = literal.example(k=4 if kind == "all" else 5, seed=3)
    fit = btma.fit_arrays(X, y, method=method, n_resamples=40, seed=1, **options)
    weights, params = literal.fit(method, X, y, models, drawn)
    assert_allclose(fit.weights, weights, rtol=0, atol=1e-8)
    assert_allclose(fit.params, params, rtol=0, atol=1e-8)
    assert len(drawn) == (40 if PAPER_METHODS[method].default_size else 0)


@pytest.mark.parametrize("method", ["btma", "subsampling", "bagging", "jma"])
def test_equals_the_literal_version_over_several_blocks(method, drawn, monkeypatch):
    monkeypatch.setattr("btma.fast.refits._FEW", 0)
    monkeypatch.setattr("btma.fast.refits._PRODUCTS", 1)
    monkeypatch.setattr("btma.core.least_squares._BLOCK", 1)
    X, y = literal.example(n=150, noise=3)
    fit = btma.fit_arrays(X, y, method=method, order="given", n_resamples=600, seed=0)
    assert_allclose(fit.params, literal.fit(method, X, y, NESTED, drawn)[1], rtol=0, atol=1e-8)


@pytest.mark.parametrize("members", [NESTED, APART])
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_many_responses_at_once_equal_one_at_a_time(method, members):
    X, y = literal.example()
    responses = np.array([y, 3 * y[::-1], y + X[:, 4]])

    def fit(ys):
        models = Models(Design.decompose(X, ys, range(5)), members)
        resampler = Resampler(models, np.random.default_rng(0), 70)
        return METHODS[method].average(resampler, None if method == "bagging" else "gcv").fit

    assert_allclose(fit(responses), np.vstack([fit(each) for each in responses]), atol=1e-9)


@pytest.mark.filterwarnings("ignore:The fit has collapsed")  # as three resamples often do
@pytest.mark.parametrize("candidates", ["nested", "all"])
@pytest.mark.parametrize("method", PAPER_METHODS)
@given(st.integers(0, 10**6), st.lists(st.integers(-8, 8), min_size=7, max_size=7))
def test_units_do_not_matter(method, candidates, seed, powers):
    X, y = literal.example(n=30, k=6, seed=seed)
    scales = 10.0 ** np.array(powers)
    options = {"method": method, "candidates": candidates, "n_resamples": 3, "seed": 0}
    plain = btma.fit_arrays(X, y, **options)
    scaled = btma.fit_arrays(X * scales[1:], y * scales[0], **options)
    assert plain.weights.min() >= 0
    assert plain.weights.sum() == pytest.approx(1, abs=1e-12)
    assert_allclose(scaled.weights, plain.weights, atol=1e-7)
    assert_allclose(scaled.params * scales[1:] / scales[0], plain.params, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-8, 3.0, 1e8])
def test_units_do_not_matter_where_many_weights_are_optimal(scale):
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=7)))
    X = np.column_stack([np.ones(len(signs)), signs])
    y = signs @ np.full(7, 0.2) + signs.prod(axis=1)
    plain = btma.fit_arrays(X, y, method="mma", candidates="all")
    scaled = btma.fit_arrays(X, y * scale, method="mma", candidates="all")
    assert_allclose(scaled.weights, plain.weights, atol=1e-6)
    # With orthogonal columns, MMA over all subsets shrinks each coefficient by 1 − 1/t².
    assert_allclose(plain.params[1:], 0.2 * (1 - (128 / 120) / (128 * 0.04)), atol=1e-9)


@pytest.mark.parametrize("method", ["btma", "mma", "jma"])
def test_a_huge_signal_does_not_swamp_the_small_terms(method):
    X, y = literal.example()
    options = {"method": method, "order": "given", "seed": 0}
    huge = btma.fit_arrays(X, y + 1e8 * (X[:, 0] + X[:, 1]), **options)
    large = btma.fit_arrays(X, y + 1e4 * (X[:, 0] + X[:, 1]), **options)
    assert_allclose(huge.weights, large.weights, atol=1e-5)
    assert huge.weights.max() < 0.9


def test_bagging_refuses_a_signal_that_would_swamp_it():
    X, y = literal.example()
    with pytest.raises(btma.DataError, match="dominant terms in keep"):
        btma.fit_arrays(X, y + 1e8 * X[:, 1], method="bagging")
    huge = btma.fit_arrays(X, y + 1e8 * X[:, 1], method="bagging", keep=[0, 1], seed=0)
    assert huge.weights.equals(btma.fit_arrays(X, y, method="bagging", keep=[0, 1], seed=0).weights)


@pytest.mark.parametrize(
    ("method", "n", "m"),
    [("btma", 40, 20), ("btma", 13, 8), ("bms", 41, 20), ("subsampling", 40, 25),
     ("bagging", 40, 40), ("mma", 40, None)],
)  # fmt: skip
def test_default_resample_size(method, n, m):
    assert btma.fit_arrays(*literal.example(n, noise=3), method=method, seed=0).m == m


@pytest.mark.parametrize("m", [100, 5000])
def test_resamples_may_be_larger_than_the_sample(m, drawn):
    X, y = literal.example()
    fit = btma.fit_arrays(X, y, m=m, order="given", n_resamples=20, seed=0)
    assert {len(rows) for rows in drawn} == {m}
    assert_allclose(fit.weights, literal.fit("btma", X, y, NESTED, drawn)[0], atol=1e-8)


def test_gcv_picks_the_size_with_the_least_score(drawn):
    X, y = literal.example(n=80, noise=2)
    fit = btma.fit_arrays(X, y, m="gcv", order="given", n_resamples=30, seed=0)
    assert gcv_grid(80, 5) == [20, 30, 40, 60, 80]
    scores = {}
    for m in gcv_grid(80, 5):
        weights, params = literal.fit("btma", X, y, NESTED, [r for r in drawn if len(r) == m])
        trace = sum(w * np.trace(literal.hat(X, c)) for w, c in zip(weights, NESTED, strict=True))
        scores[np.mean((y - X @ params) ** 2) / (1 - trace / 80) ** 2] = m, weights
    m, weights = scores[min(scores)]
    assert fit.m == m
    assert_allclose(fit.weights, weights, atol=1e-8)


def test_jma_leaves_out_a_row_of_leverage_one():
    X, y = literal.example()
    X[:, 4] = np.arange(40) == 0
    errors = literal.leave_one_out(X, y, NESTED, range(1, 40))
    fit = btma.fit_arrays(X, y, method="jma", order="given")
    assert_allclose(fit.weights, literal.by_enumeration(errors.T @ errors), atol=1e-8)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_a_row_of_leverage_one_gives_sound_weights(method):
    X, y = literal.example()
    X[:, 2] = np.arange(40) == 0
    weights = btma.fit_arrays(X, y, method=method, seed=0).weights
    assert weights.min() >= 0
    assert weights.sum(skipna=False) == pytest.approx(1)


@pytest.mark.parametrize(
    "beta", [[1, 2, 0, 0, 0], [7, 0, 0, 0, 0], [0, 0, 0, 0, 0], [1, 1, 1, 1, 1]]
)
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_a_perfect_fit_goes_to_the_smallest_exact_candidate(method, beta):
    X, _ = literal.example()
    with pytest.warns(btma.BtmaWarning, match="perfect"):
        fit = btma.fit_arrays(X, X @ beta, method=method, seed=0)
    assert_allclose(fit.params, beta, atol=1e-12)
    assert fit.weights.iloc[max(np.count_nonzero(beta) - 1, 0)] == 1


def test_a_seed_or_a_generator_repeats_the_fit():
    X, y = literal.example()
    first = btma.fit_arrays(X, y, seed=5).weights
    assert first.equals(btma.fit_arrays(X, y, seed=np.random.default_rng(5)).weights)
    assert not first.equals(btma.fit_arrays(X, y, seed=6).weights)
