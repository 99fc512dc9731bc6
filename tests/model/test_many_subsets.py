"""More than 4,096 subsets are fitted in blocks, and give what the usual candidates would."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import btma
from btma.extensions import subsets, terms
from btma.model import combinations

SINGLY = combinations.able_to(lambda each: each.many_subsets)


@given(
    st.integers(0, 7), st.integers(0, 7), st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)))
)
def test_the_table_lists_the_complete_subsets_in_order(count, most, pairs):
    most, needs = (
        min(most, count),
        {t: [n for n, own in pairs if own == t > n] for t in range(count)},
    )
    every = (
        each for size in range(most + 1) for each in itertools.combinations(range(count), size)
    )
    expected = [list(each) for each in every if all({*needs[t]} <= {*each} for t in each)]
    table = subsets.choose(count, most, needs)
    assert list(subsets.Subsets(table, [], [[t] for t in range(count)])) == expected


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        *(("y ~ x + z + g + a", {"method": method}) for method in SINGLY),
        ("y ~ x * z + g + k", {"hierarchy": True, "max_size": 3, "sample_weight": "k"}),
        ("y ~ x + z + g + poly(k, 2)", {"keep": "g", "by": "column", "offset": "z"}),
        ("y ~ 0 + x + z + k", {}),
        ("a ~ x + z + g", {"family": "probit"}),
        ("k ~ x + z + g", {"family": "negbin", "keep": "x"}),
    ],
)
@pytest.mark.parametrize("block", [50, 2**18])
def test_blocks_change_no_result(formula, options, block, d, monkeypatch):
    def results():
        fit = btma.fit(formula, d, **{"candidates": "all", "method": "saicc"} | options)
        fit, robust = pickle.loads(pickle.dumps(fit)), fit.cov_params(covariance="hc0")
        tidy = fit.tidy(std_error="unconditional", conditional=True)
        models = fit.model_table().set_index("terms").sort_index()
        return fit, [fit.weights, fit.params, fit.cov_params(), robust, tidy, models]

    usual, expected = results()
    monkeypatch.setattr(terms, "MOST_CANDIDATES", 2)
    monkeypatch.setattr(subsets, "_BLOCK", block)
    fit, found = results()
    assert isinstance(fit._estimate.chosen.models, subsets.SubsetModels)
    assert fit.candidates == usual.candidates and fit.summary() == usual.summary()
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.index.equals(theirs.index)
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-10)


def test_nearly_collinear_columns_keep_their_digits(d, monkeypatch):
    years = d.assign(t=1950.0 + np.arange(60))
    arguments = "y ~ t + I(t^2) + I(t^3) + x", years
    usual = btma.fit(*arguments, method="saic", candidates="all")
    monkeypatch.setattr(terms, "MOST_CANDIDATES", 2)
    fit = btma.fit(*arguments, method="saic", candidates="all")
    assert_allclose(fit.weights, usual.weights, atol=1e-7)
    assert_allclose(*(each.predict(std_error="unconditional") for each in (fit, usual)), rtol=1e-6)


def test_the_summary_and_plots_count_every_candidate(crime):
    fit = btma.fit("y ~ .", crime, method="saicc", candidates="all")
    assert "32,768, not nested" in fit.summary() and "(32,743 others)" in fit.summary()
    assert fit.weights.idxmax() in fit.summary()
    assert fit.plot_weights(Figure().subplots()).get_title().endswith("of 32,768 candidates")
    assert fit.plot_candidates(Figure().subplots()).get_title().startswith("The 4,096 heaviest")


@pytest.mark.parametrize("method", sorted({*btma.choices.CHOICES["method"]} - {*SINGLY, "oob"}))
def test_other_methods_refuse_before_fitting_and_name_these(method, crime, monkeypatch):
    monkeypatch.delattr(terms, "build")
    with pytest.raises(btma.TooLargeError, match="32,768 .* 4,096 .*max_size.*'mallows', 'saicc'"):
        btma.fit("y ~ .", crime, method=method, candidates="all")


def test_the_refusal_names_only_methods_that_the_family_takes(crime):
    with pytest.raises(btma.TooLargeError, match="'bic', 'saicc'"):
        btma.fit("So ~ .", crime, family="binomial", candidates="all")


def test_21_terms_are_refused_unless_the_size_is_limited():
    growth = btma.datasets.load_growth().iloc[:, :22]
    with pytest.raises(btma.TooLargeError, match="21 terms make 2,097,152.*max_size") as caught:
        btma.fit("y ~ .", growth, method="saicc", candidates="all")
    assert "use a method" not in str(caught.value)
    assert (
        len(btma.fit("y ~ .", growth, method="bic", candidates="all", max_size=4).weights) == 7547
    )


@pytest.mark.slow
def test_20_terms():
    growth = btma.datasets.load_growth().iloc[:, :21]
    fit = btma.fit("y ~ .", growth, method="bic", candidates="all")
    best = fit.model_table(1).iloc[0]
    alone = btma.fit("y ~ .", growth, method="bic", candidates=[best["terms"].split(" + ")])
    assert "1048576 candidates" in repr(fit)
    assert_allclose(fit.params, alone.params, atol=1e-10)
    assert best["criterion"] == pytest.approx(alone.model_table()["criterion"].item())
    assert (
        best["criterion"]
        < btma.fit("y ~ .", growth, method="bic").model_table()["criterion"].min() + 1e-9
    )
