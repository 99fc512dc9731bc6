"""Each compiled twin gives what its plain function does."""

import importlib
import inspect

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import btma
from btma import fast
from btma.core import draws, simplex
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.refits import Refitter
from btma.extensions.families import FAMILIES
from btma.extensions.glm import newton
from btma.extensions.glm.ridge import Penalty
from btma.fast import refits, wide

seeds = st.integers(0, 10**6)


def both(function, *arguments):
    """What the plain function gives, and what its twin does."""
    module = importlib.import_module(f"btma.fast.{fast.TWINS[function.__name__].module}")
    return inspect.unwrap(function)(*arguments), getattr(module, function.__name__)(*arguments)


def test_every_twin_is_tested():
    here = {"Refitter", "deal", "minimise_nested", "fit_one", "fit_resamples", "mean_loss"}
    assert set(fast.TWINS) == here | {"derivatives", "tuned_lasso"}  # the last, with the baselines


@given(seeds, st.integers(1, 90), st.integers(1, 13), st.integers(1, 80), st.sampled_from([37, 99]))
def test_the_tiles_hold_the_resamples_sums_of_products(seed, n, k, count, block):
    rng, n = np.random.default_rng(seed), max(n, k)
    models = Models.leading(rng.normal(size=(n, k)), rng.normal(size=(2, n)))
    blocks = list(draws.draw_counts(rng, n, int(rng.integers(1, 2 * n + 1)), True, count, block))
    refitter = refits.SideBySide(models, count, 1.0)
    for each in blocks:
        refitter.add(*each)
    columns = refitter.tiles.swapaxes(1, 2).reshape(-1, refitter.tiles.shape[1])
    assert count <= len(columns) < count + refits.WIDTH
    assert not columns[count:].any()
    basis = models.design.basis
    for ours, c in zip(columns, np.hstack([each for _, each in blocks]), strict=False):
        cross = [np.append(basis @ (c * y), c @ y**2) for y in refitter.responses]
        gram = ((basis * c) @ basis.T)[np.tril_indices(k)]
        assert_allclose(ours, np.concatenate([gram, *cross]), atol=1e-10)


@pytest.mark.parametrize(
    "members", [[[0], [0, 1, 2], [0, 1, 2, 3, 4]], [[0], [0, 1, 2]], [[0, 1], [0, 2, 4], [3]]]
)
@given(seeds, st.integers(8, 60), st.integers(1, 64))
def test_refitter(members, seed, m, count):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 5))
    X[:, 2] = np.arange(30) < 2  # so that many resamples are singular
    models = Models(Design.decompose(X, rng.normal(size=(2, 30)), range(5)), members)
    blocks, found = list(draws.draw_counts(rng, 30, m, True, count, 16)), []
    for refitter in both(Refitter, models, count, m / 30):
        for each in blocks:
            refitter.add(*each)
        found += refitter.solve()
    plain, twin = found
    assert_array_equal(plain.ranks, twin.ranks)
    assert_allclose(plain.gaps, twin.gaps, rtol=1e-6, atol=1e-8)
    assert_allclose(plain.products(), twin.products(), rtol=1e-6, atol=1e-7)
    plain, twin = (each.take(np.flatnonzero(~each.singular)) for each in found)
    assert_allclose(plain.rss, twin.rss, atol=1e-6)
    if plain.ranks.size:
        assert_allclose(plain.products(), twin.products(), rtol=1e-6, atol=1e-7)


@given(seeds, st.integers(1, 50))
def test_deal(seed, n):
    rng = np.random.default_rng(seed)
    totals = rng.integers(n + 1, size=7)
    assert_array_equal(*both(draws.deal, rng.random(totals.sum()), totals, n))


@given(seeds, st.integers(0, 12))
def test_minimise_nested(seed, steps):
    rng = np.random.default_rng(seed)
    gains = rng.chisquare(1, size=(5, steps))
    assert_allclose(*both(simplex.minimise_nested, gains - rng.random(), gains + 0.5), atol=1e-12)


@pytest.mark.parametrize("family", ["binomial", "poisson", "probit", "negbin"])
@given(seeds, st.sampled_from([0.3, 1.0]))
def test_the_glm_solver(family, seed, signal):
    rng, own = np.random.default_rng(seed), FAMILIES[family]
    basis = np.vstack([np.ones(60), rng.normal(size=(3, 60))])
    mean = own.mean(signal * basis[1])
    y = rng.binomial(1, mean) if own.has_trials else rng.poisson(mean)
    response = newton.Response(own, 1.0 * y, rng.uniform(0.5, 2, 60), rng.normal(size=60) / 5)
    penalty, sizes = Penalty(0.3 * np.eye(4), np.full(4, 0.1)), np.array([1, 2, 4])
    whole = np.zeros((3, 4))
    for row, size in zip(whole, sizes, strict=True):
        plain, twin = both(newton.fit_one, response, basis, penalty, np.zeros(size), 1e-9, 0.0)
        assert plain[1] and twin[1]
        assert_allclose(plain[0], twin[0], atol=1e-9)
        row[:size] = plain[0]
    counts = rng.multinomial(30, np.full(60, 1 / 60), 5).astype(float)
    plain, twin = both(newton.fit_resamples, response, basis, penalty, counts, sizes, whole)
    assert plain[1] and twin[1]
    assert_allclose(plain[0], twin[0], atol=1e-8)
    fits = plain[0][:, -1]
    assert_allclose(*both(newton.mean_loss, response, basis, fits), rtol=1e-9)
    for pair in zip(*both(newton.derivatives, response, basis, fits, True), strict=True):
        assert_allclose(*pair, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("family", "far"), [("probit", 200.0), ("negbin", 900.0)])
def test_far_in_the_tails(family, far):
    eta = np.array([-far, -31, -29, 0, 29, 31, far])
    response = newton.Response(FAMILIES[family], np.full(7, 0.25), np.ones(7), eta)
    arguments = response, np.eye(7), np.zeros((1, 7))
    assert_allclose(*both(newton.mean_loss, *arguments), rtol=1e-12)
    for pair in zip(*both(newton.derivatives, *arguments, True), strict=True):
        assert_allclose(*pair, rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize("family", ["binomial", "probit"])
def test_both_solvers_notice_separation(family):
    x = np.linspace(-1, 1, 20)
    response = newton.Response(FAMILIES[family], 1.0 * (x > 0), np.ones(20), np.zeros(20))
    arguments = response, np.array([np.ones(20), x]), Penalty.none(2), np.zeros(2), 1e-11, 1e-10
    assert [converged for _, converged in both(newton.fit_one, *arguments)] == [False, False]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "bagging"},
        {"method": "subsampling", "m": 25},
        {"on_singular": "original"},
        {"on_singular": "original", "m": 3},
        {"max_size": 2, "order": "forward"},
        {"cluster": np.arange(40) // 2},
        {"m": 10**6},
    ],
)
@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_the_path_for_many_columns_agrees_with_that_for_few(options, monkeypatch):
    X, y = literal.example()
    X[:, 2] = np.arange(40) < 2  # so that many resamples are singular
    options = {"order": "given", "n_resamples": 70, "seed": 0} | options
    few = btma.fit_arrays(X, y, **options)
    monkeypatch.setattr(wide, "LEAST_COLUMNS", 1)
    monkeypatch.setattr(wide, "_FITS", 200)
    monkeypatch.delattr(refits, "SideBySide")
    many = btma.fit_arrays(X, y, **options)
    assert_allclose(many.params, few.params, atol=1e-9)
    assert many.n_rejected == few.n_rejected


def test_many_columns_equal_the_literal_loop_on_any_number_of_threads(drawn):
    X, y = literal.example(n=400, k=wide.LEAST_COLUMNS + 5)
    models = [list(range(size)) for size in (3, 20, 60, X.shape[1])]
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(btma.fit_arrays(X, y, candidates=models, m=300, n_resamples=20, seed=0))
    assert_allclose(fits[0].params, literal.fit("btma", X, y, models, drawn[:20])[1], atol=1e-8)
    assert_allclose(fits[0].params, fits[1].params, atol=1e-13)
