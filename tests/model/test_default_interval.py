"""The default interval: against literal versions and R, and where it has no bound."""

import io
import json
from pathlib import Path

import literal_intervals as literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal, special

import btma
from btma.cli import main
from btma.extensions import jackknife
from btma_book.studies.panels import fatalities

CLUB_SANDWICH = pd.read_csv(Path(__file__).parents[1] / "clubsandwich" / "cr3.csv")


def full(X, y, **options):
    return btma.fit_arrays(X, y, method="equal", keep=range(X.shape[1]), **options)


def margins(fit, **options):
    return np.diff(fit.conf_int(**options))[:, 0] / 2


def skewed(rng, n, k=4):
    X = np.column_stack([np.ones(n), rng.lognormal(size=(n, k - 1))])
    return X, X[:, 1] * rng.normal(size=n)


@given(st.integers(0, 10**6), st.sampled_from([None, 3, 12]), st.booleans())
def test_the_linear_interval_is_the_literal_one(seed, n_clusters, is_weighted):
    rng = np.random.default_rng(seed)
    (X, y), weights = skewed(rng, 40), rng.uniform(1, 9, 40) if is_weighted else np.ones(40)
    codes = np.arange(40) if n_clusters is None else np.arange(40) ** 2 * n_clusters // 1600
    fit = full(X, y, cluster=n_clusters and codes, sample_weight=weights)
    rows = X * weights[:, None] ** 0.5, y * weights**0.5, codes
    assert_allclose(margins(fit), literal.jackknife(*rows, np.eye(4)), rtol=1e-6)
    band = fit.predict(X[:3], interval="confidence")
    assert_allclose((band.upper - band.lower) / 2, literal.jackknife(*rows, X[:3]), rtol=1e-6)
    assert not np.allclose(margins(fit), literal.jackknife(*rows, np.eye(4), power=0.5), rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "formula", "cluster"),
    [
        ("rows", "mpg ~ wt + hp + qsec + am", None),
        ("few", "mpg ~ wt + hp", "carb"),
        ("panel", "fatal ~ beertax + unemp + mormon + C(year)", "state"),
        ("years", "fatal ~ beertax + unemp", "year"),
    ],
)
def test_its_parts_are_those_of_club_sandwich(case, formula, cluster, mtcars):
    data = mtcars if formula.startswith("mpg") else fatalities()
    fit = btma.fit(formula, data, cluster=cluster, method="equal", order="given")
    wald, expected = fit._estimate.wald("robust"), CLUB_SANDWICH.query("case == @case")
    variances, _, df = wald.spread.parts(wald.inverse)
    assert_allclose(np.sqrt(variances), expected["se"], rtol=1e-8)
    assert_allclose(df, expected["df"], rtol=1e-8)


@pytest.mark.parametrize("size", [1, 3])
def test_the_shortcuts_for_many_units_move_an_interval_by_under_one_percent(size, monkeypatch):
    rng = np.random.default_rng(0)
    (X, y), codes = skewed(rng, 2400 * size), np.arange(2400).repeat(size)
    X[:, 3] = codes < 3
    fit = full(X, y, cluster=codes if size > 1 else None)
    quick = margins(fit)
    monkeypatch.setattr(jackknife, "_MANY", 10**6)
    monkeypatch.setattr(jackknife, "_MOST_PAIRED", 10**6)
    assert_allclose(quick, margins(fit), rtol=0.01)
    assert (quick != margins(fit)).any()


def test_fixed_effects_have_no_interval_and_the_slopes_keep_theirs():
    rng, codes = np.random.default_rng(0), np.arange(8).repeat(6)
    X, y = skewed(rng, 48, k=3)
    X = np.column_stack([X, np.eye(8)[codes, 1:]])
    fit = full(X, y, cluster=codes)
    assert_allclose(margins(fit)[1:3], literal.jackknife(X, y, codes, np.eye(10)[1:3]))
    assert np.isnan(np.delete(margins(fit), [1, 2])).all()
    assert "one cluster alone determines that estimate" in " ".join(fit.summary().split())
    assert "No interval" in fit.plot_effect(1, Figure().subplots()).texts[0].get_text()
    assert "Caution" in fit.summary(covariance="cluster") and "Caution" not in fit.summary()


def test_a_row_that_is_alone_in_its_category(mtcars):
    fit = btma.fit("mpg ~ wt + C(carb)", mtcars, method="mma")
    missing = fit.tidy()["lower"].isna()
    assert list(missing.index[missing]) == ["C(carb)[T.6]", "C(carb)[T.8]"]
    assert fit.marginal_effects()["upper"].isna().sum() == 2
    assert fit.predict(interval="confidence")["lower"].isna().equals(mtcars["carb"] > 4)
    assert "one row alone" in fit.summary().as_latex()
    ax = fit.plot_coefficients(Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["no interval"] * 2
    assert fit.plot_effect("wt", Figure().subplots()).collections[1].get_paths()  # the band


@pytest.mark.parametrize("persistence", [-0.5, 0.7, 0.999])
def test_the_interval_of_a_series_is_the_literal_one(persistence):
    rng = np.random.default_rng(0)
    x, z, y = signal.lfilter([1], [1, -persistence], rng.normal(size=(3, 300)))
    X = np.column_stack([np.ones(300), x, z])
    assert_allclose(margins(full(X, y, serial=2)), literal.cosines(X, y))


@pytest.mark.parametrize("options", [{}, {"cluster": np.arange(40) // 4}, {"time": "row"}])
def test_units_do_not_matter(options):
    X, y = skewed(np.random.default_rng(0), 40)
    units = np.array([1, 1e100, 1e-100, 1])
    assert_allclose(margins(full(X * units, y, **options)) * units, margins(full(X, y, **options)))


def test_a_long_series_is_cut_into_clusters():
    rng = np.random.default_rng(0)
    x, y = signal.lfilter([1], [1, -0.9], rng.normal(size=(2, 2100)))
    X = np.column_stack([np.ones(2100), x])
    e = sm.OLS(y, X).fit().resid
    codes = np.arange(2100) * int(350 * (1 - e[1:] @ e[:-1] / (e @ e))) // 2100
    assert_allclose(margins(full(X, y, time="row")), margins(full(X, y, cluster=codes)))


def test_counts_take_the_jackknife_on_working_weights_but_never_less_than_the_classical():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(60), rng.normal(size=(60, 2))])
    wild = rng.poisson(np.exp(1 + X[:, 1] / 2) * rng.exponential(size=60))
    theirs = sm.GLM(wild, X, sm.families.Poisson()).fit(tol=1e-13)
    expected = literal.jackknife(
        X * theirs.mu[:, None] ** 0.5, theirs.resid_pearson, np.arange(60), np.eye(3)
    )
    assert_allclose(margins(full(X, wild, family="poisson")), expected, rtol=1e-6)
    tame = full(X, np.exp(1 + X[:, 1] / 2).round(), family="poisson")
    assert_allclose(margins(tame), margins(tame, covariance="homoskedastic"))


@pytest.mark.parametrize("family", ["binomial", "probit"])
def test_people_keep_the_classical_interval_and_survey_weights_lose_their_scale(family):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(200), rng.integers(0, 3, (200, 2))])
    y, weights = 1.0 * (rng.random(200) < 0.2 + X[:, 1] / 5), rng.integers(1, 50, 200)
    people = full(X, y, family=family)
    assert_allclose(margins(people), margins(people, covariance="homoskedastic"))
    assert "classical" in people.conf_int().columns.name
    cells, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    table = full(cells[:, :3], cells[:, 3], family=family, sample_weight=counts)
    assert_allclose(margins(table), margins(people))
    survey, scaled = (full(X, y, family=family, sample_weight=c * weights) for c in (1, 1e-3))
    assert_allclose(margins(survey), margins(scaled))
    assert (margins(survey) > margins(people)).all()


def test_an_effects_interval_also_holds_the_one_around_firths_fit():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(30), rng.normal(size=30)])
    y = 1.0 * (rng.random(30) < special.expit(X[:, 1]))
    fit, beta = full(X, y, family="binomial"), literal.firth_logit(X, y)[0]
    p = special.expit(X @ beta)
    slopes = p * (1 - p)
    gradient = beta[1] * (slopes * (1 - 2 * p)) @ X / 30 + [0, slopes.mean()]
    error = np.sqrt(gradient @ np.linalg.solve(X.T * slopes @ X, gradient))
    firths = beta[1] * slopes.mean() + error * special.ndtri([0.025, 0.975])
    classical = fit.marginal_effects(covariance="homoskedastic").iloc[0, -2:].to_numpy()
    both = np.r_[firths, classical]
    assert_allclose(fit.marginal_effects().iloc[0, -2:], [both.min(), both.max()], atol=1e-5)
    assert both.min() < classical[0] - 1e-3


@pytest.fixture
def cured():
    """Everyone who had the drug was cured, and nobody who had the poison."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=60), "had": np.repeat(["a", "drug", "poison"], 20)})
    chance = data.had.map({"drug": 1, "poison": 0}).fillna(special.expit(data.x))
    return data.assign(y=1 * (rng.random(60) < chance))


@pytest.mark.filterwarnings("ignore:Separation")
def test_under_separation_the_side_that_runs_away_is_infinite(cured):
    fit = btma.fit("y ~ x + had", cured, family="binomial", method="equal")
    X = np.column_stack([np.ones(60), cured.x, cured.had == "drug", cured.had == "poison"])
    beta, errors = literal.firth_logit(X, cured.y.to_numpy())
    expected = beta[:, None] + np.outer(errors, special.ndtri([0.025, 0.975]))
    expected[2, 1], expected[3, 0] = np.inf, -np.inf
    assert_allclose(fit.conf_int(), expected, atol=1e-4)
    assert_allclose(fit.tidy()["full_estimate"], beta, atol=1e-4)
    assert fit.tidy(exponentiate=True)["lower"].iloc[3] == 0
    band = fit.predict(interval="confidence")
    assert (band.upper == 1).equals(cured.had == "drug")
    assert (band.lower == 0).equals(cured.had == "poison")
    assert np.isfinite(fit.marginal_effects()).all(axis=None)


@pytest.mark.filterwarnings("ignore:Separation")
@pytest.mark.parametrize("family", ["probit", "poisson", "negbin"])
def test_separation_in_other_families(family, cured):
    bounds = btma.fit("y ~ x + had", cured, family=family, method="equal").conf_int()
    is_open = [[0, 0], [0, 0], [0, family == "probit"], [1, 0]]
    assert (np.isinf(bounds) == np.array(is_open, dtype=bool)).all(axis=None)


@pytest.mark.filterwarnings("ignore:Separation")
def test_an_infinite_bound_shows_in_every_output(cured, tmp_path, capsys):
    fit = btma.fit("y ~ x + had", cured, family="binomial", method="equal")
    summary = fit.summary()
    assert "-∞" in summary and "separation leaves open" in " ".join(summary.split())
    assert r"$-\infty$" in summary.as_latex() and "<td>∞</td>" in summary.markup
    ax = fit.plot_coefficients(Figure().subplots())
    ax.figure.savefig(io.BytesIO(), dpi=20)
    ends = np.ravel([segment[:, 0] for segment in ax.collections[0].get_segments()])
    assert (ends.min(), ends.max()) == ax.get_xlim()
    cured.to_csv(path := tmp_path / "d.csv", index=False)
    assert main(["fit", str(path), "--formula=y ~ x + had", "--family=binomial", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["conf_int"]
    assert found["infinite"] == {"lower": ["had[T.poison]"], "upper": ["had[T.drug]"]}
    assert found["upper"]["had[T.drug]"] is None and "separation" in found["note"]


def test_unconditional_errors_are_classical_unless_the_variance_is_in_doubt():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(400), rng.normal(size=400)])
    mean = np.exp(1 + X[:, 1] / 2)

    def errors(y, **options):
        return np.diag(full(X, y, family="poisson").cov_params(**options)) ** 0.5

    tame, wild = rng.poisson(mean), rng.poisson(mean * rng.exponential(size=(25, 400)))
    assert_allclose(errors(tame), errors(tame, covariance="homoskedastic"))
    bread = np.linalg.inv(X.T * mean @ X)
    truth = np.diag(bread @ (X.T * (mean + mean**2) @ X) @ bread) ** 0.5
    assert_allclose(np.mean([errors(y) for y in wild], axis=0), truth, rtol=0.15)
    assert (errors(wild[0], covariance="homoskedastic") < 0.6 * truth).all()


def test_it_covers_where_the_classical_interval_does_not():
    rng = np.random.default_rng(0)
    fits = [full(*skewed(rng, 60)) for _ in range(300)]
    robust, classical = (
        np.mean([fit.conf_int(covariance=kind).iloc[1].prod() < 0 for fit in fits])
        for kind in ("robust", "homoskedastic")
    )
    assert robust > 0.88 > classical + 0.2
