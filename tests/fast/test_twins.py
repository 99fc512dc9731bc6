"""Each compiled twin gives what its plain function does."""

import importlib
import inspect
from pathlib import Path
from unittest import mock

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import btma
from btma.core import algorithm_1, simplex
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.refits import refit
from btma.extensions.families import FAMILIES
from btma.extensions.glm import newton
from btma.extensions.glm.ridge import Penalty
from btma.fast import draws, refits, wide

seeds = st.integers(0, 10**6)


TWINS = {"error_products": "refits", "refit": "refits", "minimise_nested": "simplex"}
TWINS |= {"draw_rows": "draws"}
TWINS |= dict.fromkeys(["fit_one", "fit_resamples", "mean_loss", "derivatives"], "newton")


def both(function, *arguments):
    """What the plain function gives, and what its twin does."""
    module = importlib.import_module(f"btma.fast.{TWINS[function.__name__]}")
    return inspect.unwrap(function)(*arguments), getattr(module, function.__name__)(*arguments)


def test_every_twin_is_tested():
    sources = (file.read_text("utf-8") for file in Path(btma.__file__).parent.rglob("*.py"))
    assert sum(text.count('has_twin("') for text in sources) == len(TWINS)


@pytest.mark.parametrize("few", [0, 2**15])
@given(seeds, st.integers(1, 150), st.integers(1, 13), st.integers(1, 80))
def test_the_tiles_hold_the_resamples_sums_of_products(few, seed, n, k, count):
    rng, n = np.random.default_rng(seed), max(n, k)
    basis, responses = rng.normal(size=(k, n)), rng.normal(size=(2, n))
    counts = algorithm_1.draw_rows(rng, n, int(rng.integers(1, 2 * n + 1)), count)
    with mock.patch.multiple(refits, _FEW=few, _PRODUCTS=1):
        tiles = refits._tiles(basis, responses, counts)
    columns = tiles.swapaxes(1, 2).reshape(-1, tiles.shape[1])
    assert count <= len(columns) < count + refits.WIDTH
    assert not columns[count:].any()
    for ours, c in zip(columns, counts, strict=False):
        cross = [np.append(basis @ (c * y), c @ y**2) for y in responses]
        gram = ((basis * c) @ basis.T)[np.tril_indices(k)]
        assert_allclose(ours, np.concatenate([gram, *cross]), atol=1e-10)


@pytest.mark.parametrize(
    "members", [[[0], [0, 1, 2], [0, 1, 2, 3, 4]], [[0], [0, 1, 2]], [[0, 1], [0, 2, 4], [3]]]
)
@given(seeds, st.integers(8, 60), st.integers(1, 150))
def test_the_refits_and_the_criterion(members, seed, m, count):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 5))
    X[:, 2] = np.arange(30) < 2  # so that many resamples are singular
    models = Models(Design.decompose(X, rng.normal(size=(2, 30)), range(5)), members)
    counts = algorithm_1.draw_rows(rng, 30, m, count)
    (plain,), (twin,) = both(refit, models, counts)
    assert_array_equal(plain.ranks, twin.ranks)
    assert_allclose(plain.gaps, twin.gaps, rtol=1e-6, atol=1e-8)
    assert_allclose(plain.regular().rss, twin.regular().rss, atol=1e-6)
    for keep_singular in False, True:
        plain, twin = both(algorithm_1.error_products, models, counts, keep_singular)
        assert_allclose(plain[0], twin[0], rtol=1e-6, atol=1e-7)
        assert_array_equal(plain[1], twin[1])


@given(seeds, st.integers(1, 3000), st.integers(1, 3000), st.integers(1, 40))
def test_the_draws(seed, n, m, count):
    ways = algorithm_1.draw_rows, draws.draw_rows
    assert_array_equal(*(draw(np.random.default_rng(seed), n, m, count) for draw in ways))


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
    counts = rng.multinomial(30, np.full(60, 1 / 60), 5).astype(np.uint8)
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
    monkeypatch.delattr(refits, "_tiles")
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
