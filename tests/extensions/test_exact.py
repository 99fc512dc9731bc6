"""The residual and wild criteria, against bootstraps that really draw."""

import itertools

import literal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS

NESTED = [list(range(size)) for size in range(1, 6)]
APART = [[0, 1], [0, 2, 4], [0, 3], [0, 1, 2, 3], [0, 1, 4]]
SUBSETS = [[0, *each] for size in range(5) for each in itertools.combinations(range(1, 5), size)]
SETS = {
    "nested": (NESTED, {"order": "given"}),
    "listed": (APART, {"candidates": APART}),
    "all": (SUBSETS, {"candidates": "all"}),
    "few": (SUBSETS[:5], {"candidates": "all", "max_size": 1}),
    "unshared": ([[0, 2], [1, 3], [1, 4]], {"candidates": [[0, 2], [1, 3], [1, 4]], "keep": []}),
    "steps": ([[0, 3], [0, 3, 1, 4], NESTED[-1]], {"candidates": [NESTED[-1], [3], [4, 1, 3]]}),
}
both = pytest.mark.parametrize("resampling", ["residual", "wild"])


def unequal(seed=3, n=40):
    X, _ = literal.example(n=n, seed=seed)
    noise = np.random.default_rng(seed + 1).standard_normal(n)
    return X, X @ [1, 1, 0.5, 0.4, 0.3] + noise * (0.3 + np.abs(X[:, 2]))


def criterion(X, y, models, resampling, m):
    return literal.exact_criterion(X, y, models, literal.error_variances(X, y, resampling), m)


def kkt_gap(matrix, weights):
    """0 at the minimum, where no corner's slope is below that of the weights themselves."""
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    return 1 - (matrix @ weights).min() / (weights @ matrix @ weights)


@both
@pytest.mark.parametrize("kind", ["nested", "listed"])
def test_it_equals_a_simulated_bootstrap_and_wrong_formulas_do_not(resampling, kind):
    (X, y), (models, options), rng = unequal(), SETS[kind], np.random.default_rng(0)
    errors = literal.fixed_design_errors(X, y, models, resampling, 15, 40_000, rng)
    products = errors.mT @ errors
    simulated, se = products.mean(axis=0), products.std(axis=0) / len(errors) ** 0.5

    def agrees(matrix):
        return (np.abs(matrix - simulated) < 4 * se).all()

    assert agrees(criterion(X, y, models, resampling, 15))
    assert not agrees(criterion(X, y, models, resampling, 16))
    assert not agrees(criterion(X, y, models, {"wild": "residual"}.get(resampling, "wild"), 15))
    e = y - X @ literal.ols(X, y, NESTED[-1])
    assert not agrees(literal.exact_criterion(X, y, models, e**2, 15))

    batches = [literal.by_enumeration(each) for each in products.reshape(20, -1, 5, 5).mean(axis=1)]
    fit = btma.fit_arrays(X, y, resampling=resampling, m=15, **options)
    margin = 4 * np.std(batches, axis=0) / 20**0.5 + 1e-9
    assert (np.abs(fit.weights - literal.by_enumeration(simulated)) <= margin).all()


@both
@pytest.mark.parametrize("kind", SETS)
@given(st.integers(0, 999), st.integers(-100, 100), st.integers(-6, 6), st.integers(1, 200))
def test_the_weights_meet_the_kkt_conditions_in_any_units(resampling, kind, seed, a, b, m):
    (X, y), (models, options) = unequal(seed), SETS[kind]
    scaled = X * 10.0 ** (b * np.array([0, 1, -1, 2, 0])), y * 10.0**a
    matrix = criterion(X, y, models, resampling, m)
    fit = btma.fit_arrays(*scaled, resampling=resampling, m=m, **options)
    assert kkt_gap(matrix, fit.weights.to_numpy()) < 1e-9
    selected = btma.fit_arrays(*scaled, method="bms", resampling=resampling, m=m, **options)
    assert selected.weights.argmax() == matrix.diagonal().argmin()


def test_the_kkt_check_rejects_other_weights():
    X, y = unequal()
    for options in {"resampling": "residual"}, {"resampling": "wild", "m": 21}, {"method": "mma"}:
        weights = btma.fit_arrays(X, y, order="given", **options).weights.to_numpy()
        assert kkt_gap(criterion(X, y, NESTED, "wild", 20), weights) > 1e-6


@both
@pytest.mark.parametrize("kind", ["nested", "all"])
def test_a_huge_mean_changes_nothing(resampling, kind):
    X, y = unequal()
    near, far = (
        btma.fit_arrays(X, y + c, resampling=resampling, **SETS[kind][1]) for c in (0, 1e8)
    )
    assert_allclose(far.params[1:], near.params[1:], atol=1e-5)


@both
@pytest.mark.parametrize("members", [NESTED, APART])
def test_many_responses_and_many_blocks_change_nothing(resampling, members, monkeypatch):
    X, y = unequal(n=150)
    responses = np.array([y, 3 * y[::-1], y + X[:, 4]])

    def fit(ys):
        exact = Exact(Models(Design.decompose(X, ys, range(5)), members), resampling)
        return METHODS["btma"].exactly(exact, "gcv").fit

    singly = np.vstack([fit(each) for each in responses])
    monkeypatch.setattr("btma.core.least_squares._BLOCK", 1)
    assert_allclose(fit(responses), singly, atol=1e-9)


@both
@pytest.mark.parametrize("candidates", ["nested", "all"])
def test_fixed_effects_with_groups_of_one_row(resampling, candidates):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.r_[0:80, 10:80], "x": rng.normal(size=150)})
    data["y"] = rng.normal(size=80)[data.g] + data.x + rng.normal(size=150)
    with pytest.raises(btma.SingularResampleError, match="default resampling"):
        btma.fit("y ~ x + C(g)", data, resampling="pairs", m=80)
    fit = btma.fit("y ~ x + C(g)", data, resampling=resampling, candidates=candidates)
    X = np.column_stack([np.ones(150), data.x, np.eye(80)[data.g, 1:]])
    columns = {"Intercept": [0], "x": [1], "C(g)": range(2, 81)}
    models = [[j for term in terms for j in columns[term]] for terms in fit.candidates]
    assert (fit.m, fit.n_rejected) == (75, 0)
    matrix = criterion(X, data.y.to_numpy(), models, resampling, 75)
    assert kkt_gap(matrix, fit.weights.to_numpy()) < 1e-9


@both
def test_nothing_is_drawn(resampling):
    rng = np.random.default_rng(0)
    first = btma.fit_arrays(*unequal(), resampling=resampling, seed=rng, n_resamples=1)
    assert rng.random() == np.random.default_rng(0).random()
    assert first.params.equals(btma.fit_arrays(*unequal(), resampling=resampling).params)
    assert f"{resampling} bootstrap, exact, with m = 20" in first.summary()


@given(st.integers(0, 999))
def test_residual_selection_at_half_the_rows_is_mallows(seed):
    X, y = unequal(seed)
    fit = btma.fit_arrays(X, y, method="bms", resampling="residual", candidates="all")
    assert fit.weights.argmax() == literal.cp_choice(X, y, SUBSETS)


@both
def test_gcv_takes_the_best_of_the_five_sizes(resampling):
    X, y = unequal(n=16)

    def score(m):
        fit = btma.fit_arrays(X, y, resampling=resampling, order="given", m=m)
        return np.sum(fit.resid**2) / (16 - fit.weights @ np.arange(1, 6)) ** 2

    fit = btma.fit_arrays(X, y, resampling=resampling, order="given", m="gcv")
    assert fit.m == min((4, 6, 8, 12, 16), key=score)


@both
def test_one_candidate_and_a_full_model_that_fits_perfectly(resampling):
    X, y = unequal()
    assert btma.fit_arrays(X, y, resampling=resampling, max_size=0).weights.tolist() == [1]
    fit = btma.fit_arrays(X, X.sum(axis=1), resampling=resampling, max_size=2)
    assert_allclose(fit.weights, [0, 0, 1], atol=1e-12)


@both
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"method": "bms"}, "not bms"), ({"candidates": "all"}, "nested"), ({"m": "gcv"}, "gcv")],
)
def test_algorithm_2_refuses_where_it_has_no_theory(resampling, options, cause):
    fit = btma.fit_arrays(*unequal(), resampling=resampling, order="given", **options)
    with pytest.raises(btma.OptionError, match=cause):
        fit.conf_int(method="simulation")
