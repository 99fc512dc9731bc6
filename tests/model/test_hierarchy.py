import itertools

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 6)), columns=list("abcdef"))
    y = 2 * frame.a * frame.b + 0.4 * frame.c + rng.normal(size=200)
    return frame.assign(g=rng.choice(list("xyz"), 200), y=y)


def is_complete(terms):
    held = {frozenset(term.split(":")) for term in terms}
    return all(each - {factor} in held for each in held if len(each) > 1 for factor in each)


@pytest.mark.parametrize(("family", "response"), [("gaussian", "y"), ("binomial", "(y > 0)")])
@pytest.mark.parametrize(
    "options", [{}, {"max_size": 4}, {"order": "given"}, {"candidates": "all"}]
)
def test_no_interaction_comes_alone(family, response, options, data):
    formula, options = f"{response} ~ a * b * g + c", options | {"family": family, "method": "saic"}
    assert all(map(is_complete, btma.fit(formula, data, **options).candidates))
    free = btma.fit(formula, data, hierarchy=False, **options).candidates
    assert all(map(is_complete, free)) == ("order" in options)


def test_each_step_takes_the_best_term_that_is_ready_or_leads_to_one(data):
    fit = btma.fit("y ~ (a + b + c + d)^2", data, hierarchy=True, method="mma")
    X, names, order = fit._spec.encoder.encode(data)[0], list(fit.params.index), ["Intercept"]

    def rss(terms):
        columns = [names.index(each) for each in (*order, *terms)]
        return np.sum((data.y - X @ literal.ols(X, data.y, columns)) ** 2)

    while left := [t for t in names if t not in order]:
        with_needs = [[*(set(t.split(":")) - {t, *order}), t] for t in left]
        best = max(with_needs, key=lambda terms: (rss([]) - rss(terms)) / len(terms))
        order.append(min((t for t in best if is_complete([*order, t])), key=lambda t: rss([t])))
    assert fit.candidates[-1] == tuple(order)


def test_all_subsets_are_the_complete_ones(data):
    fit = btma.fit("y ~ a * b * c", data, hierarchy=True, candidates="all", seed=0)
    terms = fit.params.index[1:]
    subsets = [
        s for size in range(8) for s in itertools.combinations(terms, size) if is_complete(s)
    ]
    assert [each[1:] for each in fit.candidates] == subsets
    listed = btma.fit("y ~ a * b * c", data, hierarchy=True, candidates=subsets, seed=0)
    assert_allclose(fit.params, listed.params)


def test_the_limit_counts_only_complete_subsets(data):
    options = {"hierarchy": True, "candidates": "all", "method": "aic"}
    assert len(btma.fit("y ~ (a + b + c + d + e)^2", data, **options).weights) == 1450
    with pytest.raises(btma.TooLargeError, match="Even with hierarchy"):
        btma.fit("y ~ .^2", data, **options)


def test_keep_and_by_column(data):
    kept = btma.fit("y ~ a * b + c", data, hierarchy=True, keep="a:b", method="mma")
    assert kept.candidates[0] == ("Intercept", "a", "b", "a:b")
    spelt = btma.fit("y ~ g + a + C(g):a", data, hierarchy=True, candidates="all", method="aic")
    assert len(spelt.candidates) == 5
    data["y"] = 3 * data.a * (data.g == "y") + data.y
    order = btma.fit("y ~ a * g", data, hierarchy=True, by="column", method="mma").candidates[-1]
    assert set(order[-2:]) == {"a:g[T.y]", "a:g[T.z]"}


def test_where_it_cannot_hold_it_says_so(data):
    with pytest.raises(btma.OptionError, match="'a', 'a:b' lacks 'b'"):
        btma.fit("y ~ a * b", data, hierarchy=True, candidates=[["a", "a:b"]])
    with pytest.raises(btma.OptionError, match="cannot keep a hierarchy"):
        btma.fit("y ~ a * b", data, hierarchy=True, method="oob")
    with pytest.raises(btma.OptionError, match="True or False"):
        btma.fit("y ~ a * b", data, hierarchy="no")
    with pytest.warns(btma.BtmaWarning, match="only a formula"):
        btma.fit_arrays(data[["a", "b"]], data.y, hierarchy=True)


@pytest.mark.parametrize(("family", "response"), [("gaussian", "y"), ("binomial", "(y > 0)")])
def test_idle_main_effects_do_not_keep_a_strong_interaction_waiting(family, response, data):
    formula = f"{response} ~ c + d + e + f + g + a * b"
    fit = btma.fit(formula, data, family=family, max_size=3, seed=0)
    assert set(fit.candidates[-1]) == {"Intercept", "a", "b", "a:b"}


def test_the_default_takes_a_list_as_it_is_and_leaves_oob_and_arrays_alone(data):
    listed = btma.fit("y ~ a * b", data, candidates=[["a"], ["a:b"]], seed=0)
    assert listed.candidates == [("Intercept", "a"), ("Intercept", "a:b")]
    assert btma.fit("y ~ a * b", data, method="oob", seed=0).candidates[1] == ("Intercept", "a:b")
    assert len(btma.fit_arrays(data[["a", "b"]], data.y, seed=0).weights) == 2


@pytest.mark.parametrize("formula", ["y ~ x * g", "y ~ x + g", "y ~ g + x:g", "y ~ g * h"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(
    "options", [{}, {"candidates": "all"}, {"method": "saicc", "candidates": "all"}]
)
def test_it_does_not_matter_which_level_comes_first(formula, family, options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=120), "h": np.repeat(["u", "v"], 60)})
    g = np.tile(list("abc"), 40)
    y = 0.8 * data.x * (g != "a") + (g == "b") + rng.normal(size=120)
    data["y"] = y if family == "gaussian" else 1 * (y > 0)

    def fitted(levels, **more):
        coded = data.assign(g=pd.Categorical(g, list(levels)))
        return btma.fit(formula, coded, family=family, seed=0, **options, **more).fittedvalues

    assert_allclose(fitted("abc"), fitted("bca"), atol=1e-7)
    if formula == "y ~ x * g" and "method" in options:
        assert abs(fitted("abc", hierarchy=False) - fitted("bca", hierarchy=False)).max() > 1e-3
