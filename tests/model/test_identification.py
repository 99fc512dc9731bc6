"""What the data cannot tell is NaN, or is named in a warning."""

import itertools
import pickle
import warnings

import literal_glm as literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma.sklearn import ModelAveragingRegressor

KINDS = [
    {"resampling": "wild"},
    {"method": "mma", "order": "given", "sample_weight": "w"},
    {"method": "oob", "n_resamples": 30, "seed": 0},
    {"family": "binomial", "method": "saic"},
    {"family": "poisson", "resampling": "wild", "sample_weight": "w"},
]


def said(call):
    """What the call returns, and all of its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", btma.BtmaWarning)
        return call(), "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("terms", [*itertools.permutations(["x", "foreign", "C(firm)"])])
def test_a_variable_that_fixed_effects_absorb(terms, options):
    data = literal.example(options.get("family", "gaussian"), n=500)
    data = data.assign(firm=data.g % 24, foreign=data.g % 2)
    fit, text = said(lambda: btma.fit(f"y ~ {' + '.join(terms)}", data, **options))
    assert "'foreign'" in text or fit.method == "oob"  # which drops no column
    without = said(lambda: btma.fit("y ~ x + C(firm)", data, **options))[0]
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        effects, tidy = each.marginal_effects(), each.tidy()
        assert effects.loc["foreign"].isna().all()
        assert tidy.loc["foreign", "full_estimate":].isna().all()
        assert_allclose(tidy.loc["x"][2:], without.tidy().loc["x"][2:], rtol=1e-6)
        assert_allclose(effects.loc["x"][1:], without.marginal_effects().loc["x"][1:], rtol=1e-6)
    assert "not identified" in fit.summary()
    assert fit.predict(data).notna().all()
    with pytest.warns(
        btma.BtmaWarning, match="not identified in 2 of the new rows: 0, 1. .*'foreign'"
    ):
        fit.predict(data.head(2).assign(foreign=lambda d: 1 - d.foreign))


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("formula", ["y ~ c * s + x", "y ~ x + s * c"])
@pytest.mark.parametrize("empty", [("a", "no"), ("b", "no"), ("c", "yes")])
def test_an_empty_cell_of_an_interaction(empty, formula, options):
    whole = literal.example(options.get("family", "gaussian"), n=300)
    whole["s"] = np.where(whole.v > 0, "yes", "no")
    in_cell = (whole.c == empty[0]) & (whole.s == empty[1])
    fit, _ = said(lambda: btma.fit(formula, whole[~in_cell], **options))
    unknown = {"s[T.yes]", *(f"c[T.{level}]" for level in "bc" if empty[0] in ("a", level))}
    effects = fit.marginal_effects()
    assert set(effects.index[effects.isna().all(axis=1)]) == unknown
    assert effects.drop(index=unknown).notna().all(axis=None)
    interval = "prediction" if fit.family == "gaussian" else None
    with pytest.warns(btma.BtmaWarning, match=f"not identified in {in_cell.sum()} of the new rows"):
        predicted = fit.predict(whole, interval=interval)
    for _, column in pd.DataFrame(predicted).items():
        assert column.isna().tolist() == in_cell.tolist()


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_coefficient_is_nan_just_when_its_column_adds_no_rank(seed, redundant):
    rng = np.random.default_rng(seed)
    free = np.column_stack([np.ones(40), rng.normal(size=(40, 5))])
    sums = rng.integers(1, 4, (5, redundant)) * (rng.random((5, redundant)) < 0.4)
    X = np.column_stack([free, free[:, 1:] @ sums])[:, [0, *1 + rng.permutation(5 + redundant)]]
    rank = np.linalg.matrix_rank
    expected = [rank(np.delete(X, j, axis=1)) == rank(X) for j in range(X.shape[1])]
    units, y = 10.0 ** rng.integers(-8, 9, X.shape[1]), rng.normal(size=40)
    fit, _ = said(lambda: btma.fit_arrays(X * units, y, method="mma", order="given"))
    known = fit.tidy()["full_estimate"].notna().to_numpy()
    assert (~known).tolist() == expected
    assert fit.conf_int(method="simulation", n_draws=9)["lower"].isna().tolist() == expected
    least_norm = np.linalg.lstsq(X, y)[0]
    assert_allclose((fit.tidy()["full_estimate"] * units)[known], least_norm[known], atol=1e-7)


def test_a_full_set_of_dummies_gets_a_baseline_that_is_named():
    data = literal.example("gaussian")
    fit, text = said(lambda: btma.fit("y ~ x + I(x * 0 + 3)", data, method="mma"))
    assert "sets the baseline of 'Intercept'" in text
    assert_allclose(
        fit.conf_int(covariance="homoskedastic")[:2], smf.ols("y ~ x", data).fit().conf_int()
    )


def test_an_effect_that_is_identified_keeps_its_interval():
    data = literal.example("gaussian")
    fit, _ = said(lambda: btma.fit("y ~ x + I(2 * x)", data, method="mma"))
    assert fit.conf_int()[1:].isna().all(axis=None)
    expected = smf.ols("y ~ x", data).fit().conf_int().loc["x"]
    assert_allclose(fit.marginal_effects(covariance="homoskedastic").loc["x", "lower":], expected)


def test_an_estimator_warns_of_a_column_that_training_never_saw():
    data = literal.example("gaussian")
    X = data[["x"]].assign(rare=0.0)
    model, _ = said(lambda: ModelAveragingRegressor("mma").fit(X, data.y))
    assert_allclose(model.predict(X), model.result_.fittedvalues)
    with pytest.warns(btma.BtmaWarning, match="not identified in 1 of the new rows: 7. .*'rare'"):
        model.predict(X.assign(rare=1.0 * (X.index == 7)))


def panel(n_states, family="gaussian"):
    rng, state = np.random.default_rng(0), np.arange(n_states * 10) // 10
    data = pd.DataFrame({"state": state, "year": np.tile(range(10), n_states)})
    data["x"], eta = rng.normal(size=len(data)), rng.normal(size=n_states)[state] / 3
    return data.assign(
        y=eta + rng.normal(size=len(data)) if family == "gaussian" else rng.poisson(np.exp(eta + 1))
    )


@pytest.mark.parametrize("kind", ["robust", "jackknife"])
@pytest.mark.parametrize("n_states", [8, 60])
@pytest.mark.parametrize(
    "options", [KINDS[0], KINDS[2], {"family": "poisson", "resampling": "wild"}]
)
@pytest.mark.parametrize("formula", ["y ~ treated + x", "y ~ C(state) + C(year) + x + treated"])
def test_one_treated_cluster_has_no_interval(kind, formula, options, n_states):
    data = panel(n_states, options.get("family", "gaussian"))
    data["treated"] = 1.0 * ((data.state == 3) & ((data.year > 4) | ("year" not in formula)))
    fit, _ = said(lambda: btma.fit(formula, data, cluster="state", **options))
    bounds, effects = fit.conf_int(covariance=kind), fit.marginal_effects(covariance=kind)
    assert bounds.loc["treated"].isna().all() and effects.loc["treated", "lower":].isna().all()
    assert bounds.loc["x"].notna().all() and effects.loc["x"].notna().all()


def test_no_warning_hides_another():
    data = literal.example("binomial").assign(w=lambda d: d.w / d.w.sum())
    data["g"] = np.where(data.index < 160, 0, data.index % 12)
    options = {"family": "binomial", "method": "sbic", "sample_weight": "w", "cluster": "g"}
    _, text = said(lambda: btma.fit("y ~ x + I(g == 5) + I(2 * x)", data, **options))
    for each in ("independent", "weights average", "Dropped"):
        assert each in text
    counts = literal.example("poisson").assign(y=lambda d: 7.5 * d.y)
    _, text = said(lambda: btma.fit("y ~ x", counts, family="poisson", method="aic", cluster="g"))
    assert "Overdispersion" in text and "not all whole numbers" in text


def test_compare_notes_both_a_collapse_and_ignored_clusters(mtcars):
    options = {"cluster": np.arange(32) // 2, "folds": 4, "repeats": 1, "seed": 0}
    table = btma.compare("mpg ~ poly(wt, 5)", mtcars, methods=["subsampling"], **options)
    assert "as independent. Collapsed in" in table["note"]["subsampling"]


@pytest.mark.parametrize(
    "spelling",
    [
        *["g+c", "g + c", "g, c", "g c", "~g+c", "g*c", "g:c", "g^c", "c(g, c)", "g + typo"],
        *[["g", "c"], ("g", "c"), {"g", "c"}, np.array(["g", "c"]), {"CRV1": "g+c"}],
        lambda d: d[["g", "c"]],
        lambda d: d[["g", "c"]].to_numpy(),
        lambda d: [d.g, d.c],
        lambda d: pd.MultiIndex.from_frame(d[["g", "c"]]),
    ],
)
def test_two_way_clusters_are_refused_as_that(spelling):
    data = literal.example("gaussian").assign(c=lambda d: d.index % 5)
    cluster, X = spelling(data) if callable(spelling) else spelling, data[["x", "g", "c"]]
    for call in (
        lambda: btma.fit("y ~ x", data, cluster=cluster),
        lambda: btma.compare("y ~ x", data, cluster=cluster),
        lambda: btma.fit_arrays(X, data.y, cluster=cluster),
        lambda: ModelAveragingRegressor().fit(X, data.y, cluster=cluster),
    ):
        with pytest.raises(btma.DataError, match="Two-way clustering is not supported"):
            call()


def test_a_column_whose_name_only_looks_two_way_is_used():
    data = literal.example("gaussian").assign(**{"g + c": lambda d: d.g})
    assert "40, by g + c" in btma.fit("y ~ x", data, cluster="g + c", resampling="wild").summary()
    with pytest.raises(btma.DataError, match="no column 'gg'"):
        btma.fit("y ~ x", data, cluster="gg")
