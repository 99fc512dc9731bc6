"""Fits to a time series, against literal versions and statsmodels."""

import itertools
import pickle

import literal_serial as literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

import btma
from btma.core.least_squares import Design
from btma.extensions.glm import newton
from btma.extensions.serial import Serial
from btma.model import combinations
from btma.sklearn import ModelAveragingRegressor

NESTED = [list(range(size)) for size in range(1, 5)]
SUBSETS = [[0, 1], [0, 2], [0, 2, 3], [0, 1, 3]]


def series(n=90, seed=0, gaps=(), k=4):
    """X, y with NaN in the `gaps`, and the times of the other rows."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), signal.lfilter([1], [1, -0.8], rng.normal(size=(k - 1, n))).T])
    y = X[:, :4] @ [1, 0.5, 0.25, 0.1] + np.convolve(rng.normal(size=n + 3), np.ones(4), "valid")
    y[list(gaps)] = np.nan
    return X, y, np.flatnonzero(~np.isnan(y))


@pytest.fixture
def blocks(drawn):
    """The rows of the resamples whose blocks btma starts, for a given length of block."""
    return lambda n, length: [(each[:, None] + np.arange(length)).ravel() % n for each in drawn]


@given(st.integers(2, 60), st.integers(0, 40), st.integers(1, 900))
def test_blocks_are_circular(n, lags, m):
    serial, m = Serial(np.arange(n), lags), min(m, 20 * n)
    count, length = serial.blocks(m)
    found = serial.draw(np.random.default_rng(0), n, m, 5)
    starts = np.random.default_rng(0).integers(n, size=(5, count))
    starts = np.array([np.bincount(each, minlength=n) for each in starts])
    assert (found == sum(np.roll(starts, step, axis=1) for step in range(length))).all()
    assert abs(count * length - m) <= count / 2 or length == n


@pytest.mark.parametrize("members", [NESTED, SUBSETS])
@pytest.mark.parametrize(("n", "k"), [(96, 4), (2304, 4)])
def test_the_block_criterion(n, k, members, blocks):
    X, y, _ = series(n, k=k)
    fit = btma.fit_arrays(X, y, candidates=members, serial=3, n_resamples=30, seed=0)
    assert_allclose(fit.weights, literal.block_weights(X, y, members, blocks(n, 8)), atol=1e-5)
    assert f"30 of {n // 16} circular blocks of 8 rows" in fit.summary()
    assert np.abs(fit.weights - literal.block_weights(X, y, members, blocks(n, 3))).max() > 1e-3


def test_the_block_criterion_of_a_wide_design(blocks):
    X, y, _ = series(1200, k=110)
    members = [list(range(size)) for size in (2, 4, 110)]
    fit = btma.fit_arrays(X, y, candidates=members, serial=3, n_resamples=10, seed=0)
    assert_allclose(fit.weights, literal.block_weights(X, y, members, blocks(1200, 8)), atol=1e-5)


def test_another_family_gets_the_same_blocks(blocks, monkeypatch):
    X, y, _ = series(2304)
    seen, real = [], newton.fit_resamples
    monkeypatch.setattr(newton, "fit_resamples", lambda *a: seen.append(a[3]) or real(*a))
    btma.fit_arrays(X, y > 1, family="binomial", serial=3, n_resamples=5, seed=0)
    (counts,) = seen
    assert (counts == [np.bincount(rows, minlength=2304) for rows in blocks(2304, 8)]).all()


@pytest.mark.parametrize("gaps", [(), (0, 20, 21, 22, 50, 89)])
@pytest.mark.parametrize("members", [NESTED, SUBSETS])
@pytest.mark.parametrize("lags", [0, 3])
def test_the_wild_criterion_and_jma(lags, members, gaps):
    X, y, times = series(gaps=gaps)
    arguments = X[times], y[times], members
    for options, weigh in [
        (
            {"resampling": "wild", "m": len(times) // 2},
            lambda t: literal.wild_weights(*arguments, t, lags, 2),
        ),
        ({"method": "jma"}, lambda t: literal.jma_weights(*arguments, t, lags)),
    ]:
        fit = btma.fit_arrays(X, y, candidates=members, serial=lags, **options)
        assert_allclose(fit.weights, weigh(times), atol=1e-5)
        independent = btma.fit_arrays(X, y, candidates=members, **options)
        assert np.allclose(fit.weights, independent.weights, atol=1e-5) == (lags == 0)
        if gaps and lags:  # closing the gaps would be noticed
            assert np.abs(fit.weights - weigh(np.arange(len(times)))).max() > 1e-4
            assert "Gaps:       4 dropped rows within the series" in fit.summary()


@pytest.mark.filterwarnings("ignore:The fit has collapsed")
def test_jma_skips_only_the_rows_that_their_neighbours_alone_can_predict():
    X, y, times = series()
    X[:, 3] = np.isin(times, [40, 41])
    fit = btma.fit_arrays(X, y, order="given", method="jma", serial=3)
    assert_allclose(fit.weights, literal.jma_weights(X, y, NESTED, times, 3, [40, 41]), atol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("lags", [0, 3, 7])
def test_newey_west_is_that_of_statsmodels(lags, weighted):
    X, y, _ = series()
    weights = np.linspace(1, 3, 90) if weighted else np.ones(90)
    fit = btma.fit_arrays(X, y, serial=lags, sample_weight=weights, resampling="wild")
    options = {"maxlags": lags, "use_correction": True}
    theirs = sm.WLS(y, X, weights).fit(cov_type="HAC", cov_kwds=options, use_t=True)
    assert_allclose(fit.conf_int(covariance="hac"), theirs.conf_int())
    band = fit.predict(X, interval="confidence", covariance="hac")[["lower", "upper"]]
    assert_allclose(band, theirs.get_prediction(X).conf_int())


@pytest.mark.parametrize("resampling", ["pairs", "wild"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_newey_west_in_other_families(family, resampling):
    X, y, _ = series(200)
    y = 1.0 * (y > 1) if family == "binomial" else np.floor(np.exp(y / 4))
    fit = btma.fit_arrays(X, y, family=family, serial=3, resampling=resampling, seed=0)
    model = sm.GLM(y, X, getattr(sm.families, family.title())())
    options = {"maxlags": 3, "use_correction": True}
    theirs = model.fit(cov_type="HAC", cov_kwds=options, use_t=True, tol=1e-13)
    assert_allclose(fit.conf_int(covariance="hac"), theirs.conf_int(), atol=1e-7)


@pytest.mark.parametrize("gaps", [(), (20, 21, 22, 50)])
def test_intervals_bands_and_effects_from_cosines(gaps):
    X, y, times = series(gaps=gaps)
    fit = pickle.loads(pickle.dumps(btma.fit_arrays(X, y, serial=3, seed=0)))
    X, y = X[times], y[times]
    beta = np.linalg.lstsq(X, y)[0]
    covariance, count = literal.cosine_covariance(X, y - X @ beta, times)
    upper = beta + stats.t(count).ppf(0.975) * np.sqrt(covariance.diagonal())
    assert_allclose(fit.conf_int(covariance="ewc")["upper"], upper)
    assert_allclose(fit.marginal_effects(covariance="ewc")["upper"], upper[1:])
    assert_allclose(fit.predict(np.eye(4), interval="confidence", covariance="ewc")["upper"], upper)
    assert "equal-weighted cosine 95% t interval" in " ".join(fit.summary(covariance="ewc").split())


def test_wild_errors_have_the_criterions_covariance():
    X, y, times = series(24, gaps=(5, 6))
    design, serial = Design.decompose(X[times], y[times], range(4)), Serial(times, 3)
    errors = np.array(
        list(itertools.islice(serial.wild_errors(np.random.default_rng(0), design), 20_000))
    )
    expected = literal.omega(X[times], y[times], times, 3)
    assert_allclose(errors.T @ errors / 20_000, expected, atol=0.04 * expected.max())


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_standard_errors_allow_for_serial_correlation(family):
    X, y, _ = series(400)
    y = y if family == "gaussian" else y > 1
    options = {"family": family, "keep": range(4), "resampling": "wild", "seed": 0}
    fit, blind = (btma.fit_arrays(X, y, serial=serial, **options) for serial in (7, None))
    found = np.diag(fit.cov_params("bootstrap"))
    assert_allclose(found, np.diag(fit.cov_params(covariance="hac")), rtol=0.45)
    assert found.sum() > 1.5 * np.trace(blind.cov_params("bootstrap"))


@pytest.mark.parametrize(("method", "resampling"), combinations.table())
def test_a_method_that_assumes_independent_rows_says_so_or_refuses(method, resampling):
    X, y, _ = series()

    def fit():
        return btma.fit_arrays(
            X, y, method=method, resampling=resampling, serial=3, n_resamples=30, seed=0
        )

    if combinations.table()[method, resampling].serial:
        assert "independent" not in fit().summary()
    elif resampling == "residual":
        with pytest.raises(btma.OptionError, match="assumes independent rows. With serial"):
            fit()
    else:
        with pytest.warns(btma.BtmaWarning, match="independent.*allow for the serial correlation"):
            assert "weights take the rows as independent" in fit().summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": np.arange(90) // 2}, "cannot go with cluster"),
        ({"m": "gcv"}, "assumes independent rows"),
        ({"m": 10**6, "resampling": "pairs"}, "at most 1,800"),
        ({"serial": -1}, "serial must be a whole number"),
        ({"serial": True}, "serial must be a whole number"),
        ({"serial": 45}, "needs at least 92 rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(btma.BtmaError, match=message):
        btma.fit_arrays(*series()[:2], **{"serial": 3} | options)


def test_what_needs_serial_or_cannot_have_it():
    X, y, _ = series()
    with pytest.raises(btma.OptionError, match="for a time series.*pass serial"):
        btma.fit_arrays(X, y, seed=0).conf_int(covariance="hac")
    with pytest.raises(btma.OptionError, match="independent rows"):
        btma.fit_arrays(X, y, serial=3, seed=0).conf_int(method="simulation")


def test_the_estimator_takes_serial():
    X, y, _ = series()
    model = ModelAveragingRegressor(serial=3, random_state=0).fit(X[:, 1:], y)
    assert_allclose(model.weights_, btma.fit_arrays(X, y, serial=3, seed=0).weights)
    weights, days = model.weights_, pd.date_range("2020", periods=90)
    backwards = pd.DataFrame(X[:, 1:], days)[::-1]
    assert_allclose(model.fit(backwards, y[::-1]).weights_, weights)
    assert_allclose(model.fit(X[::-1, 1:], y[::-1], time=days[::-1]).weights_, weights)
    named = backwards.add_prefix("x").reset_index(names="when")
    assert_allclose(model.fit(named, y[::-1], time="when").weights_, weights)
    assert_allclose(model.predict(named), model.result_.fittedvalues)
