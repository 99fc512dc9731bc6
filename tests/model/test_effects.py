import warnings

import literal_glm as literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import btma


def fit_of(formula, data, **options):
    return btma.fit(formula, data, n_resamples=30, seed=0, **options)


@pytest.mark.parametrize("roles", [{}, {"cluster": "g"}, {"sample_weight": "w", "cluster": "g"}])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_they_equal_statsmodels_margeff(family, roles):
    data = literal.example(family).assign(b=lambda d: d.c == "b", one=lambda d: 1 * (d.v > 0))
    ours = fit_of("y ~ b + x + one", data, family=family, **roles).marginal_effects(
        0.9, covariance="cluster" if roles else "homoskedastic"
    )
    weights = data.w if "sample_weight" in roles else None
    model = smf.glm("y ~ b + x + one", data, family=literal.FAMILIES[family], var_weights=weights)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": data.g}} if roles else {}
    with warnings.catch_warnings(action="ignore"):
        result = model.fit(tol=1e-12, **robust)
        slopes, contrasts = (result.get_margeff(dummy=dummy) for dummy in (False, True))
    theirs = [np.column_stack([m.margeff, m.conf_int(0.1)]) for m in (contrasts, slopes)]
    assert list(ours.index) == ["b[T.True]", "x", "one"]
    assert_allclose(ours.iloc[:, 1:], [theirs[0][0], *theirs[1][1:]], rtol=1e-6)


@pytest.mark.parametrize("family", literal.FAMILIES)
def test_through_transforms_interactions_and_offsets(family):
    """statsmodels' margeff knows none of these, so differentiate its predictions."""
    data, formula = literal.example(family), "y ~ x * c + I(x ** 2) + np.log(z) * v"
    fit = fit_of(formula, data, family=family, sample_weight="w", offset="o", cluster="g")
    model = smf.glm(
        formula, data, family=literal.FAMILIES[family], var_weights=data.w, offset=data.o
    )
    with warnings.catch_warnings(action="ignore"):
        result = model.fit(tol=1e-12, cov_type="cluster", cov_kwds={"groups": data.g})
    columns = fit.params.index.get_indexer(result.params.index)
    assert_allclose(fit._spec.encoder.encode(data)[0][:, columns], model.exog)
    pairs = {f"c[T.{c}]": (data.assign(c=c), data.assign(c="a"), 1) for c in "bc"}
    pairs |= {v: (*(data.assign(**{v: data[v] + h}) for h in (1e-5, -1e-5)), 2e-5) for v in "xzv"}
    table = fit.marginal_effects(covariance="cluster")
    critical = stats.t(39).ppf(0.975) if family == "gaussian" else special.ndtri(0.975)
    assert sorted(table.index) == sorted(pairs)
    for name, (*frames, step) in pairs.items():
        high, low = (fit._spec.encoder.encode(frame)[0][:, columns] for frame in frames)

        def effect(beta, high=high, low=low, step=step):
            return (
                np.mean(np.subtract(*(model.predict(beta, X, offset=data.o) for X in (high, low))))
                / step
            )

        gradient = approx_fprime(result.params.to_numpy(), effect, 1e-4, centered=True)
        full, margin = (
            effect(result.params),
            critical * np.sqrt(gradient @ result.cov_params() @ gradient),
        )
        averaged = np.mean(fit.predict(frames[0]) - fit.predict(frames[1])) / step
        assert_allclose(table.loc[name], [averaged, full, full - margin, full + margin], rtol=1e-4)


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("log(x)", lambda x: 1 / x),
        ("log(x + 1)", lambda x: 1 / (x + 1)),
        ("I(x^2)", lambda x: 2 * x),
        ("scale(x)", lambda x: 1 / x.std(ddof=1)),
        ("pmax(x, 10)", lambda x: (x > 10) + (x == 10) / 2),
    ],
)
@pytest.mark.parametrize(
    "x", [np.geomspace(1e-4, 1e5, 60), np.arange(1.0, 61), 1e9 + np.arange(60.0)]
)
def test_slopes_on_awkward_scales(term, slope, x):
    y = np.random.default_rng(0).normal(size=60)
    if x[0] > 1e8 and "log" in term:
        x = x / 1e9 * 2000 + np.arange(60)
    fit = fit_of(f"y ~ {term}", {"x": x, "y": y}, method="aic", keep=term)
    expected = fit.params.iloc[1] * np.mean(slope(x))
    assert fit.marginal_effects()["estimate"]["x"] == pytest.approx(expected, rel=1e-4)


def test_a_spline_is_differentiated_up_to_its_ends():
    data = literal.example("gaussian")
    spline, cubic = (
        fit_of(f"y ~ {curve}", data, method="mma").marginal_effects()
        for curve in ("bs(x, df=3)", "poly(x, 3)")
    )
    assert_allclose(spline, cubic, rtol=1e-6)


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("C(k)", ["k[T.2]", "k[T.3]"]),
        ("relevel(c, 'b')", ["c[T.a]", "c[T.c]"]),
        ("lag(x)", ["lag(x)"]),
    ],
)
def test_in_a_plain_linear_model_they_are_the_coefficients(term, rows):
    data = literal.example("gaussian").assign(k=lambda d: d.g % 3 + 1.0)
    fit = fit_of(f"y ~ {term}", data, time="row")
    effects = fit.marginal_effects(covariance="hc3")
    assert list(effects.index) == rows
    assert_allclose(effects, fit.tidy(covariance="hc3").drop(columns="inclusion")[1:])


def test_what_has_no_slope_is_not_called_zero():
    data = literal.example("gaussian").assign(
        r=lambda d: d.x.clip(0), day=pd.date_range("2020", periods=240)
    )
    for term, why in {
        "I(x > 0)": "only by steps",
        "sqrt(r)": "no finite slope at 0",
        "month(day)": "a date",
    }.items():
        with pytest.warns(btma.BtmaWarning, match=f"no marginal effect.*{why}"):
            assert fit_of(f"y ~ {term}", data).marginal_effects().isna().all(axis=None)
    fit = fit_of("y ~ r + I(r > 0)", data)
    with pytest.warns(btma.BtmaWarning, match="leaves out the steps"):
        assert fit.marginal_effects()["estimate"]["r"] == pytest.approx(fit.params["r"])


def test_a_dropped_column_and_its_twin_have_no_interval():
    data = literal.example("gaussian").assign(twice=lambda d: 2 * d.x)
    with pytest.warns(btma.BtmaWarning, match="Dropped"):
        table = fit_of("y ~ x + twice + z", data).marginal_effects()
    assert table["lower"].isna().tolist() == [True, True, False]


def test_arrays_and_fits_with_no_full_model():
    data = literal.example("binomial")
    X = data[["x", "z"]].assign(one=1.0)
    ours = btma.fit_arrays(X, data.y, keep=["one"], family="binomial", n_resamples=30, seed=0)
    X.iloc[:, 0] = 0.0
    assert_allclose(
        ours.marginal_effects(),
        fit_of("y ~ x + z", data, family="binomial").marginal_effects(),
        rtol=1e-6,
    )
    wide = fit_of("y ~ (x + z + v + w + o)^2", data.head(14), method="oob")
    assert list(wide.marginal_effects()) == ["estimate"]
