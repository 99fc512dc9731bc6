"""The studies of logit, Poisson and clusters do what `btma.fit` does, on sound designs."""

import literal_glm
import numpy as np
import pytest
from numpy.testing import assert_allclose

import btma
from btma.extensions.families import FAMILIES
from btma.extensions.glm.newton import Response
from btma_book import evidence
from btma_book.studies import outcomes, panels


@pytest.mark.parametrize("family", outcomes.OUTCOMES)
def test_each_label_is_the_librarys_method(family):
    data = literal_glm.example(family)
    X, y = np.column_stack([np.ones(240), data[["v", "x", "z"]]]), data.y.to_numpy()
    response = Response(FAMILIES[family], y, np.ones(240), np.zeros(240))
    found = outcomes._predictors(np.random.default_rng(0), X, response, X, 30)
    ways = {
        "BTMA": {},
        "AIC": {"method": "aic"},
        "S-AIC": {"method": "saic"},
        "S-BIC": {"method": "sbic"},
        "Full, slight ridge": {"keep": [0, 1, 2, 3]},
    }
    for label, options in ways.items():
        fit = btma.fit_arrays(X, y, family=family, n_resamples=30, seed=0, **options)
        assert_allclose(found[outcomes.LABELS.index(label)], X @ fit.params, atol=1e-7)


def test_rows_of_a_cluster_have_the_stated_correlation():
    pairs = panels.correlated(np.random.default_rng(0), np.arange(20_000).repeat(2), 0.3, 1)
    assert_allclose(np.cov(pairs.reshape(-1, 2).T), [[1, 0.3], [0.3, 1]], atol=0.03)


def test_only_intervals_by_cluster_cover_correlated_errors():
    rng = np.random.default_rng(0)
    covers = np.array([panels.ignoring(rng, 50, 4, [0.8], 10)["covers"][0] for _ in range(150)])
    verdicts = [evidence.mean(each).above(0.88) for each in covers.T]
    assert dict(zip(panels.INTERVALS, verdicts, strict=True)) == {
        "Classical": False,
        "HC3": False,
        "Cluster-robust": True,
        "Default": True,
    }
