import literal
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import btma
from btma.core import algorithm_2
from btma.core.candidates import Models
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book import intervals

X, y = literal.example(n=60, k=6, seed=2)
NESTED = [list(range(size)) for size in range(1, 7)]


@pytest.mark.parametrize("candidates", ["nested", "all"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("homoskedastic", "nonrobust"), ("hc0", "HC0"), ("hc3", "HC3")],
)
def test_the_full_interval_equals_statsmodels(ours, theirs, candidates):
    found = btma.fit_arrays(X, y, candidates=candidates, seed=0).conf_int(0.9, covariance=ours)
    assert_allclose(found, sm.OLS(y, X).fit(cov_type=theirs, use_t=True).conf_int(0.1), rtol=1e-10)
    assert list(found.columns) == ["lower", "upper"]
    assert "full model's 90% t interval" in str(found)


def test_the_prediction_interval_equals_statsmodels():
    fit, new = btma.fit_arrays(X, y, seed=0), literal.example(n=7, k=6, seed=9)[0]
    found = fit.predict(new, interval="prediction", level=0.8)
    expected = sm.OLS(y, X).fit().get_prediction(new).conf_int(obs=True, alpha=0.2)
    assert_allclose(found[["lower", "upper"]], expected)
    assert_allclose(found["prediction"], new @ fit.params)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"underfitted": "aic", "covariance": "hc3"},
        {"underfitted": 1, "covariance": "homoskedastic"},
    ],
)
@pytest.mark.parametrize("method", ["btma", "mma", "jma", "residual", "wild"])
def test_algorithm_2_equals_the_literal_version(method, options, monkeypatch):
    seen, real = [], algorithm_2.draw_scores

    def recording(*arguments):
        seen.append((arguments[0], real(*arguments)))
        return seen[-1][1]

    monkeypatch.setattr(algorithm_2, "draw_scores", recording)
    how = {"resampling" if method in ("residual", "wild") else "method": method}
    method = "btma" if method == "residual" else method
    fit = btma.fit_arrays(X, y, order="given", m=25, seed=0, **how)
    found = fit.conf_int(0.9, "simulation", n_draws=80, seed=1, **options)

    e = y - X @ literal.ols(X, y, NESTED[-1])
    sigma2, Q = e @ e / 54, X.T @ X / 60
    variances = {
        "hc0": e**2,
        "hc3": (e / (1 - literal.hat(X, NESTED[-1]).diagonal())) ** 2,
        "homoskedastic": sigma2,
    }
    Xi = (X.T * variances[options.get("covariance", "hc0")]) @ X / 60
    skipped = options.get("underfitted", "bic")
    if isinstance(skipped, str):
        skipped = literal.fit(skipped, X, y, NESTED)[0].argmax()
    ((spread, scores),) = seen
    to_x = np.linalg.qr(X).R / np.sqrt(60)
    assert_allclose(to_x.T @ spread @ to_x, Xi, atol=1e-10)
    sizes = list(range(skipped + 1, 7))
    errors = [
        literal.limit_draw(method, Q, Xi, sizes, sigma2, 60 / 25, Z)[1] for Z in scores @ to_x
    ]
    expected = fit.params.to_numpy() - np.quantile(errors, [0.95, 0.05], axis=0) / np.sqrt(60)
    assert_allclose(found, expected.T, atol=1e-8)


def test_algorithm_2_refuses_what_the_theory_does_not_cover():
    with pytest.raises(btma.OptionError, match="needs nested"):
        btma.fit_arrays(X, y, candidates="all", method="mma").conf_int(method="simulation")
    with pytest.raises(btma.OptionError, match="covers btma, mma and jma, not saic"):
        btma.fit_arrays(X, y, method="saic").conf_int(method="simulation")
    with pytest.warns(btma.BtmaWarning, match="chosen from the data"):
        btma.fit_arrays(X, y, seed=0).conf_int(method="simulation")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"method": "bootstrap"}, "'full', 'simulation'"),
        ({"covariance": "hc1"}, "'hc0', 'hc3'"),
        ({"method": "simulation", "underfitted": 6}, "below 6"),
        ({"method": "simulation", "underfitted": -1}, "at least 0"),
        ({"method": "simulation", "underfitted": "cp"}, "'bic', 'aic'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(btma.OptionError, match=message):
        btma.fit_arrays(X, y, order="given", method="mma").conf_int(**options)


def test_robust_intervals_refuse_a_row_of_leverage_one():
    lone = np.column_stack([X, np.arange(60) == 0])
    with pytest.raises(btma.DataError, match="leverage 1"):
        btma.fit_arrays(lone, y, method="mma").conf_int(covariance="hc3")


def test_the_interval_after_selection_is_the_normal_one_in_that_model():
    found = intervals.after_selection(Models.leading(X, y), np.array([2]), 0.95)[0]
    assert_allclose(found[:3], sm.OLS(y, X[:, :3]).fit(use_t=False).conf_int())
    assert np.isnan(found[3:]).all()


def test_the_bms_interval_equals_the_literal_version(drawn):
    resampler = Resampler(Models.leading(X, y), np.random.default_rng(0), 50)
    result = METHODS["bms"].average(resampler)
    found = intervals.after_bootstrap_selection(resampler, result, 0.9)[0]
    columns = NESTED[result.weights.argmax()]
    centre = literal.ols(X, y, columns)
    distances = [np.abs(literal.ols(X[rows], y[rows], columns) - centre) for rows in drawn[50:]]
    margin = np.quantile(distances, 0.9, axis=0)
    assert_allclose(found[columns], np.column_stack([centre - margin, centre + margin])[columns])
