"""The studies beyond the paper, against independent computations."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, stats

import btma
from btma.core import algorithm_2
from btma.extensions.exact import wild_penalty
from btma_book import evidence
from btma_book.chapters import best_m
from btma_book.runner import Runs
from btma_book.studies import fragility, hansen, prices, schemes, series
from btma_book.studies.spline import SmoothingSpline


def test_the_spline_is_scipys_with_tied_rows_as_weights():
    data = series.motorcycle()
    groups, new = data.groupby("times")["accel"], np.linspace(2.4, 57.6, 50)
    means = groups.mean()
    theirs = interpolate.make_smoothing_spline(means.index, means, groups.size(), lam=7.0)
    spline = SmoothingSpline(data.times.to_numpy())
    assert_allclose(spline.predict(data.accel.to_numpy(), new, 7.0), theirs(new), atol=1e-6)
    beyond = spline.predict(data.accel.to_numpy(), np.array([60.0]), 7.0)
    assert_allclose(beyond, theirs(57.6) + 2.4 * theirs(57.6, 1), atol=1e-6)


def test_the_splines_gcv_is_scipys():
    x = np.arange(60.0)
    y = np.sin(x / 4) + np.random.default_rng(0).normal(size=60) / 4
    theirs, ours = interpolate.make_smoothing_spline(x, y)(x), SmoothingSpline(x)
    assert_allclose(ours.predict(y, x), theirs, atol=0.005)
    assert np.abs(ours.predict(y, x, 1.0) - theirs).max() > 0.02


def test_shibatas_curve_is_its_series():
    z, mu = series.shibata(30, 2.0)
    s = np.arange(1, 20_000)
    assert_allclose(mu, np.cos(np.outer(z, s - 1)) @ s**-3.0, atol=1e-8)


def test_the_cross_validated_degree_leaves_each_row_out():
    n, rng = 50, np.random.default_rng(3)
    found = series.known_curve(np.random.default_rng(3), [n], 1.0, 0.2, 20)
    z, mu = series.shibata(n, 1.0)
    X, y = np.cos(np.outer(z, np.arange(11))), mu + 0.2 * rng.standard_normal(n)
    models = [list(range(k)) for k in range(1, 12)]
    best = np.square(literal.leave_one_out(X, y, models, range(n))).sum(axis=0).argmin()
    loss = np.sum((X @ literal.ols(X, y, models[best]) - mu) ** 2) / 0.04
    assert found["loss"][0, series.LABELS.index("Cross-validated degree")] == pytest.approx(loss)


def test_the_limit_risk_has_its_closed_form_at_no_signal():
    # With a = E 1/(t² + c), which is a Mills ratio, Stein's identity gives E 1/(t² + c)² too.
    for c in 0.5, 2.0:
        a = stats.norm.sf(c**0.5) / stats.norm.pdf(c**0.5) / c**0.5
        b = (1 + (1 - c) * a) / (2 * c)
        expected = 1 + c * (c + 2) * a - c**2 * (c + 4) * b
        assert prices.limit_risk(prices.at_price(c))[0] == pytest.approx(expected, rel=1e-6)


def test_the_minimax_price_levels_the_two_peaks():
    regret = prices.limit_risk(prices.at_price(prices.minimax_price())) - prices.oracle_risk()
    assert regret[0] == pytest.approx(regret[20:].max(), abs=1e-4)


@pytest.mark.parametrize(
    ("rule", "options"),
    [(prices.by_gcv, {"resampling": "residual", "m": "gcv"}), (prices.by_mma, {"method": "mma"})],
)
def test_the_limits_rules_are_the_librarys_in_a_large_sample(rule, options):
    n = 40_000
    u, noise = np.resize([1, -1], n) / n**0.5, np.resize([1, 1, -1, -1], n)
    X, ts = np.column_stack([np.ones(n), u]), np.array([0.5, 1.2, 1.5, 1.9, 3.0])
    slopes = [btma.fit_arrays(X, t * u + noise, **options).params[1] for t in ts]
    assert_allclose(slopes, rule(ts), atol=1e-3)


def test_the_checks_of_the_limit_hold_and_reject_a_wrong_price(monkeypatch):
    def trials():
        rng = np.random.default_rng(0)
        each = [prices.one_column(rng, [384], 500) for _ in range(25)]
        runs = Runs({name: np.array([one[name] for one in each]) for name in each[0]}, 0.0)
        return best_m.trials(runs, [384], 500)

    assert [trial.passed for trial in trials()] == [True, True]
    monkeypatch.setattr(prices, "_sizes", lambda n: [n] * 7)
    assert [trial.subject.holds for trial in trials()] == [False, False]


def test_a_wild_fit_approaches_the_wild_limit_and_not_the_papers():
    rng, n, sizes, gaps = np.random.default_rng(0), 20_000, np.arange(1, 5), []
    spread = np.diag([1, 3, 1, 1.0])
    for _ in range(30):
        X = np.column_stack([np.ones(n), rng.standard_normal((n, 3))])
        e = X[:, 1] * rng.standard_normal(n)
        error = n**0.5 * btma.fit_arrays(X, e, order="given", resampling="wild").params.to_numpy()
        score = (e @ X / n**0.5)[None]
        rules = wild_penalty, algorithm_2.btma_penalty
        laws = (algorithm_2.solve_draws(score, sizes, r(sizes, 1.0, spread, 2.0)) for r in rules)
        gaps.append([np.abs(law.coefficients - error).max() for law in laws])
    wild, papers = np.mean(gaps, axis=0)
    assert wild < 0.04 < 0.15 < papers


@pytest.mark.parametrize("design", schemes.DESIGNS)
def test_the_loss_at_new_rows_is_that_of_fresh_draws(design, monkeypatch):
    monkeypatch.setattr(schemes, "DESIGNS", (design,))
    found = schemes.scheme_losses(np.random.default_rng(0), [50], 1.0, [0.5], 20)["new"]
    rng, (theta,) = np.random.default_rng(0), hansen.coefficients([1.0], [0.5])
    (X, e), (new, noise) = schemes.draw(rng, 50, design), schemes.draw(rng, 40_000, design)
    fit = btma.fit_arrays(X[:, :11], X @ theta + e, order="given", resampling="wild")
    loss = evidence.mean((new[:, :11] @ fit.params - new @ theta) ** 2)
    assert abs(found[0, 0, 0, schemes.LABELS.index("Wild")] - loss.value) < 4 * loss.se
    assert np.mean(noise**2) == pytest.approx(1, abs=0.05)


def test_the_study_of_real_curves_fits_as_a_user_would(mtcars):
    curve = fragility.real_pairs(3)["mpg ~ poly(wt, 3)"]
    found = fragility.real_curves(np.random.default_rng(0), [curve], 500)
    with pytest.warns(btma.BtmaWarning, match="collapsed"):
        fit = btma.fit("mpg ~ poly(wt, 3)", mtcars, resampling="pairs", seed=0)
    assert found["rsquared"][0, 0] == pytest.approx(fit.rsquared)
    assert found["collapsed"].tolist() == [[True, False, False, False]]
    default = btma.fit("mpg ~ poly(wt, 3)", mtcars, seed=0)
    assert found["rsquared"][0, -1] == pytest.approx(default.rsquared)


def test_a_mean_of_ratios_has_the_error_that_repetition_shows():
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        bottom = rng.chisquare(3, (200, 1)) * [1, 5]
        found.append(evidence.mean_ratio(bottom * [1, 2] + rng.normal(size=(200, 1)), bottom))
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(1.5, abs=0.005)
    assert values.std() == pytest.approx(errors.mean(), rel=0.1)
