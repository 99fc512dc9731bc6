"""Both kinds of standard error, against literal versions, closed forms and simulation."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.api import families

import btma
from btma import machine
from btma.core.least_squares import Design
from btma.extensions.clusters import Clusters
from btma.extensions.dependence import INDEPENDENT
from btma.model.refitting import RepeatedFits
from btma.model.regressors import regressors

TERMS = ["a", "b", "g"]
FULL = {"method": "aic", "keep": TERMS}  # one candidate
THEIRS = {"binomial": families.Binomial(), "poisson": families.Poisson()}
RESPONSES = {"gaussian": "y", "binomial": "won", "poisson": "count"}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 240
    firm = np.arange(n) // 6
    data = pd.DataFrame({"a": rng.normal(size=40)[firm], "b": rng.normal(size=n), "firm": firm})
    data = data.assign(g=rng.choice(list("xyz"), n), w=rng.uniform(0.5, 2, n), o=rng.random(n))
    eta, shock = 0.4 * data.a + 0.12 * data.b, rng.normal(size=40)[firm]
    return data.assign(
        y=eta + shock + rng.normal(size=n),
        won=1 * (eta + 1.5 * shock + rng.logistic(size=n) > 0),
        count=rng.poisson(np.exp(eta + data.o)),
        wild=rng.poisson(np.exp(1 + eta + shock)),
    )


def errors_of(fit, kind, **options):
    return fit.tidy(std_error=kind, **options)["std_error"]


def full_models(fit, covariance="homoskedastic"):
    """Its standard errors, from the width of its intervals."""
    bounds = fit.conf_int(covariance=covariance)
    return (bounds["upper"] - bounds["lower"]) / 2 / 1.98


@pytest.mark.filterwarnings("ignore:.*as if the rows were independent")
@pytest.mark.parametrize("covariance", ["homoskedastic", "hc0", "cluster"])
@pytest.mark.parametrize("family", RESPONSES)
def test_the_unconditional_covariance_is_the_literal_sum(family, covariance, data):
    y, cluster = RESPONSES[family], "firm" if covariance == "cluster" else None
    options = {"family": family, "cluster": cluster, "offset": "o", "candidates": "all"}
    weights = {"sample_weight": "w"} if family == "gaussian" else {}
    fit = btma.fit(f"{y} ~ a + b + g", data, method="saicc", **options, **weights)
    names, total, within = fit.params.index, 0.0, 0.0
    for weight, terms in zip(fit.weights, fit.candidates, strict=True):
        right = " + ".join(["1", *terms[1:]])
        if family == "gaussian":
            model = smf.wls(f"I(y - o) ~ {right}", data, weights=data.w)
        else:
            model = smf.glm(f"{y} ~ {right}", data, family=THEIRS[family], offset=data.o)
        kind = {"homoskedastic": "nonrobust", "hc0": "HC0"}.get(covariance, covariance)
        theirs = model.fit(cov_type=kind, cov_kwds=cluster and {"groups": data.firm}, tol=1e-13)
        gap = theirs.params.reindex(names, fill_value=0) - fit.params
        own = theirs.cov_params().reindex(index=names, columns=names, fill_value=0)
        total, within = total + weight * (own + np.outer(gap, gap)), within + weight * own
    assert_allclose(fit.cov_params("unconditional", covariance=covariance), total, atol=1e-7)
    assert np.abs(total - within).max(axis=None) > 1e-4  # without the disagreement it would fail
    if cluster:
        assert fit.cov_params().equals(fit.cov_params(covariance="cluster"))


@pytest.mark.parametrize("family", [*RESPONSES, "probit", "negbin"])
@pytest.mark.parametrize("options", [{"seed": 0}, {"resampling": "residual"}, {"method": "equal"}])
def test_a_conditional_estimate_is_the_default_over_the_inclusion(family, options, data):
    y = (RESPONSES | {"probit": "won", "negbin": "wild"})[family]
    fit = btma.fit(f"{y} ~ a + b + g", data, family=family, **options)
    default, conditional = fit.tidy(), fit.tidy(conditional=True)
    expected = default["estimate"] / default["inclusion"].where(default["inclusion"] > 0)
    assert_allclose(conditional["estimate"], expected, rtol=1e-6)
    assert conditional.drop(columns="estimate").equals(default.drop(columns="estimate"))


def test_a_tiny_inclusion_leaves_the_conditional_estimate_its_digits(data):
    many = data.assign(h=np.arange(240) % 40)
    fit = btma.fit("y ~ a + C(h)", many, method="sbic", keep="a")
    tidy = fit.tidy(conditional=True, std_error="unconditional")[2:]
    assert tidy["inclusion"].max() < 1e-25
    theirs = smf.ols("y ~ a + C(h)", many).fit()
    assert_allclose(tidy["estimate"], theirs.params[tidy.index], atol=1e-9)
    assert_allclose(tidy["std_error"], theirs.bse[tidy.index], rtol=1e-8)


@pytest.mark.parametrize("clustered", [False, True])
def test_wild_errors_have_the_wild_criterions_covariance(clustered, data):
    rows = data[:30]
    alone = rows.firm == 0 if clustered else rows.index == 0  # a column that one unit alone fits
    design = Design.decompose(
        np.column_stack([np.ones(30), rows.b, alone]), rows.y.values, range(3)
    )
    dependence = Clusters.of(rows.firm.values) if clustered else INDEPENDENT
    errors = dependence.wild_errors(np.random.default_rng(0), design)
    scores = np.array(list(itertools.islice(errors, 20_000))) @ design.basis.T
    expected = dependence.wild_covariance(design, design.sigma2)[0]
    assert_allclose(scores.T @ scores / 20_000, expected, atol=0.03 * expected.max())


def test_with_fixed_weights_the_bootstrap_has_a_closed_form(data):
    fit = btma.fit("y ~ b + a", data, method="equal", order="given", sample_weight="w", offset="o")
    root = np.sqrt(data.w.to_numpy())
    X, y = np.column_stack([np.ones(240), data.b, data.a]) * root[:, None], (data.y - data.o) * root
    A = sum(np.eye(3, k) @ np.linalg.pinv(X[:, :k]) for k in (1, 2, 3)) / 3  # the average is Ay
    beta, leverage = np.linalg.lstsq(X, y)[0], np.diag(X @ np.linalg.pinv(X))
    variances = np.square(A) @ ((y - X @ beta) ** 2 / (1 - leverage))
    squared_bias = (A @ X @ beta - beta) ** 2
    found = errors_of(fit, "bootstrap", n_draws=1500, seed=0) ** 2
    assert_allclose(found, variances + squared_bias / 2, rtol=0.1)
    assert squared_bias[2] > 5 * variances[2]  # so that any other share of it would fail


@pytest.mark.parametrize(
    ("family", "y"), [*RESPONSES.items(), ("probit", "won"), ("negbin", "wild")]
)
def test_with_one_candidate_both_kinds_are_the_full_models(family, y, data):
    fit = btma.fit(f"{y} ~ a + b + g", data, family=family, offset="o", **FULL)
    assert_allclose(errors_of(fit, "unconditional"), full_models(fit), rtol=0.012)
    assert_allclose(errors_of(fit, "bootstrap", seed=0), full_models(fit), rtol=0.2)
    assert "responses drawn around" in " ".join(fit.summary(std_error="bootstrap", seed=0).split())


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_bootstrap_respects_clusters(family, data):
    formula, options = f"{RESPONSES[family]} ~ a + b + g", {"family": family, "resampling": "wild"}
    fit = btma.fit(formula, data, cluster="firm", keep=TERMS, **options)
    found = errors_of(fit, "bootstrap", seed=0)
    assert_allclose(found, full_models(fit, "cluster"), rtol=0.25)
    ignoring = errors_of(btma.fit(formula, data, keep=TERMS, **options), "bootstrap", seed=0)
    assert found["a"] > 1.3 * ignoring["a"]


def test_the_bootstrap_does_not_trust_an_overdispersed_poisson(data):
    with pytest.warns(btma.BtmaWarning, match="Overdispersion"):
        fit = btma.fit("wild ~ a + b + g", data, family="poisson", **FULL)
    found = errors_of(fit, "bootstrap", seed=0)
    assert_allclose(found, full_models(fit, covariance="hc0"), rtol=0.2)
    assert (found > 1.3 * full_models(fit)).all()


def test_a_table_of_counts_draws_people_and_not_rows():
    table = pd.DataFrame({"dose": [0, 1, 2, 4], "n": [200, 180, 70, 25], "cured": [21, 30, 19, 14]})
    options = {"family": "binomial", "sample_weight": "n", "resampling": "residual", "keep": "dose"}
    fit = btma.fit("cured / n ~ dose", table, **options)
    assert_allclose(errors_of(fit, "bootstrap", seed=0), full_models(fit), rtol=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"resampling": "residual", "m": "gcv", "by": "column", "keep": "g[T.y]", "max_size": 2},
        {"method": "jma", "hierarchy": True, "sample_weight": "w", "offset": "o"},
        {"method": "saicc", "candidates": [["b"], ["a", "g"]]},
        {"resampling": "wild", "cluster": "firm"},
    ],
)
def test_each_draw_repeats_the_whole_fit(options, data):
    fit = btma.fit("y ~ a * b + g", data, **options)
    refits = RepeatedFits(fit._estimate, regressors(fit._estimate, None), "homoskedastic", 8, 0)
    orders = set()
    for refit in refits:
        again = btma.fit("y ~ a * b + g", data.assign(y=refit.observed()), **options)
        assert_allclose(refit.coefficients, again.params, atol=1e-8)
        orders.add(again.candidates[-1])
    assert len(orders) > 1 or "candidates" in options


@pytest.mark.parametrize("method", ["btma", "bagging", "oob"])
def test_the_seed_fixes_the_bootstrap(method, mtcars):
    def fit(seed):
        return btma.fit("mpg ~ wt + hp", mtcars, method=method, n_resamples=20, seed=seed)

    first = fit(0).cov_params("bootstrap", 5)
    assert first.equals(fit(np.random.default_rng(0)).cov_params("bootstrap", 5))
    assert first.equals(pickle.loads(pickle.dumps(fit(0))).cov_params("bootstrap", 5))
    assert not first.equals(fit(1).cov_params("bootstrap", 5))
    seeded = fit(0).cov_params("bootstrap", 5, seed=3)
    assert seeded.equals(fit(0).cov_params("bootstrap", 5, np.random.default_rng(3)))
    assert not seeded.equals(first)


def test_every_table_of_a_fit_shares_one_bootstrap(data, monkeypatch):
    fit, runs, real = btma.fit("y ~ a + b", data, method="mma"), [], RepeatedFits.__iter__
    monkeypatch.setattr(RepeatedFits, "__iter__", lambda self: runs.append(1) or real(self))
    errors, options = np.sqrt(np.diag(fit.cov_params("bootstrap"))), {"std_error": "bootstrap"}
    assert_allclose(fit.tidy(**options)["std_error"], errors)
    assert_allclose(fit.marginal_effects(**options)["std_error"], errors[1:])
    assert_allclose(fit.predict({"a": [0], "b": [0]}, **options)["std_error"], errors[0])
    assert f"{errors[1]:.4g}" in fit.summary(**options) and len(runs) == 1


@pytest.mark.parametrize("kind", ["unconditional", "bootstrap"])
def test_effects_predictions_and_ratios_use_the_delta_method(kind, data):
    fit = btma.fit("count ~ a + b", data, family="poisson", offset="o", method="saicc", seed=0)
    V, beta = fit.cov_params(kind, 30).to_numpy(), fit.params.to_numpy()
    X, options = np.column_stack([np.ones(240), data.a, data.b]), {"std_error": kind, "n_draws": 30}

    def delta(function):
        steps = 1e-6 * np.eye(3)
        gradients = np.array([(function(beta + h) - function(beta - h)) / 2e-6 for h in steps]).T
        return np.sqrt(np.einsum("ij,jk,ik->i", gradients, V, gradients))

    def means(beta):
        return np.exp(X @ beta + data.o.to_numpy())

    for rows in None, data:
        assert_allclose(fit.predict(rows, **options)["std_error"], delta(means), rtol=1e-6)
    effects = fit.marginal_effects(**options)["std_error"]
    assert_allclose(effects, delta(lambda beta: means(beta).mean() * beta[1:]), rtol=1e-6)
    ratios, plain = fit.tidy(exponentiate=True, **options), fit.tidy()
    assert_allclose(ratios["std_error"], delta(np.exp), rtol=1e-6)
    assert ratios["inclusion"].equals(plain.pop("inclusion"))
    assert_allclose(ratios[plain.columns], np.exp(plain))


def test_a_cubic_in_the_calendar_year_keeps_its_digits(data):
    years = data.assign(t=1990 + data.firm, s=data.firm - 20.0)
    raw, centred = (
        btma.fit(f"y ~ {x} + I({x}^2) + I({x}^3)", years, method="equal", order="given", seed=0)
        for x in "ts"
    )
    for kind in "unconditional", "bootstrap":
        found = (fit.predict(years, std_error=kind, n_draws=20) for fit in (raw, centred))
        assert_allclose(*found, rtol=1e-4, atol=1e-5)


def test_they_change_no_bound_and_make_no_test(data):
    fit = btma.fit("y ~ a + b + g", data, method="aicc")
    tidy = fit.tidy(std_error="unconditional")
    assert list(tidy)[:2] == ["estimate", "std_error"]
    assert tidy.drop(columns="std_error").equals(fit.tidy())
    summary = fit.summary(std_error="unconditional")
    for text in " ".join(summary.split()), summary.markup, summary.as_latex():
        assert "Std. error" in text and "makes no test" in text and "*" not in text
        assert "It is 0 for a term that has no weight" in text


@pytest.mark.parametrize("kind", ["unconditional", "bootstrap"])
def test_what_is_not_identified_has_no_standard_error(kind, data):
    with pytest.warns(btma.BtmaWarning, match="not identified"):
        fit = btma.fit("y ~ a + b + twice", data.assign(twice=2 * data.b), method="saic", seed=0)
    options = {"std_error": kind, "n_draws": 10}
    assert fit.tidy(**options)["std_error"].isna().tolist() == [False, False, True, True]
    assert fit.cov_params(kind, 10).notna().sum().tolist() == [2, 2, 0, 0]
    assert fit.marginal_effects(**options)["std_error"].isna().tolist() == [False, True, True]
    with pytest.warns(btma.BtmaWarning, match="not identified in 1"):
        found = fit.predict({"a": [0, 0, None], "b": [1, 1, 1], "twice": [2, 3, 2]}, **options)
    assert found["std_error"].isna().tolist() == [False, True, True]


def test_the_rows_are_recovered_with_their_collinear_columns(data):
    X = np.column_stack([np.ones(240), data.a, data.b, data.a - 3 * data.b])
    fit = btma.fit_arrays(X, data.y, method="oob", sample_weight=data.w, n_resamples=20, seed=0)
    assert_allclose(regressors(fit._estimate, fit._collinearity.null_space), X, atol=1e-12)


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_resamples_that_lose_a_column_are_replaced_or_refused(data):
    options = {"family": "poisson", "cluster": "firm", "resampling": "wild", "seed": 0}
    with pytest.warns(btma.BtmaWarning, match=r"replaced \d+ resamples of 40 clusters"):
        btma.fit("count ~ a + I(firm == 0)", data, **options).cov_params("bootstrap", 30)
    with pytest.raises(btma.DataError, match="could not fit 21 of 21.*fixed effects"):
        btma.fit("count ~ b + C(firm)", data, **options).cov_params("bootstrap")


def test_a_long_bootstrap_shows_its_progress(data, monkeypatch):
    bars = []
    monkeypatch.setattr(machine, "is_watched", lambda: True)
    monkeypatch.setattr("tqdm.tqdm", lambda items, **options: bars.append(options) or items)
    btma.fit("y ~ a", data, method="mma").cov_params("bootstrap", 5)
    assert [bar["desc"] for bar in bars] == ["Refits"]


@pytest.mark.parametrize(
    ("method", "call", "message"),
    [
        ("mma", lambda fit: fit.cov_params("hc3"), "kind must be one of"),
        ("mma", lambda fit: fit.cov_params(None), "kind must be one of"),
        ("mma", lambda fit: fit.tidy(std_error=True), "std_error must be one of"),
        ("mma", lambda fit: fit.cov_params("bootstrap", 1), "n_draws must be"),
        ("mma", lambda fit: fit.cov_params("bootstrap", seed=[1]), "seed must be"),
        ("mma", lambda fit: fit.cov_params(covariance="cluster"), "needs clusters"),
        ("mma", lambda fit: fit.tidy(conditional="no"), "True or False"),
        ("mma", lambda fit: fit.tidy(exponentiate=True), "'binomial', 'poisson', 'negbin', not"),
        ("bagging", lambda fit: fit.cov_params(), 'no unconditional.*Use "bootstrap"'),
        ("oob", lambda fit: fit.tidy(conditional=True), "no conditional estimates"),
    ],
)
def test_refusals(method, call, message, data):
    with pytest.raises(btma.OptionError, match=message):
        call(btma.fit("y ~ a + b", data, method=method, n_resamples=20, seed=0))


def test_there_is_no_bootstrap_or_band_without_a_full_model(mtcars):
    fit = btma.fit("mpg ~ .", mtcars[:10], method="oob", seed=0)
    for call in lambda: fit.cov_params("bootstrap"), lambda: fit.predict(interval="confidence"):
        with pytest.raises(btma.DataError, match="no full model"):
            call()
