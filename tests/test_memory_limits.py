"""The limits that cut large arrays into blocks change no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import btma

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::btma.BtmaWarning")]
MEMORY_LIMITS = [
    "core.algorithm_1._COUNTS",
    "core.algorithm_1._DRAWN",
    "core.least_squares._BLOCK",
    "core.refits._FITS",
    "extensions.glm.criterion._BLOCK",
    "extensions.oob.walks._DRAWN",
    "extensions.subsets._BLOCK",
    "fast.newton._CACHED",
    "fast.refits._FITS",
    "fast.refits._PRODUCTS",
    "fast.wide._FITS",
]
# (rows, columns, options). These are drawn in several blocks of rows, or batches of resamples.
LARGE = {
    "many rows": (5000, 4, {}),
    "many resamples": (60, 5, {"n_resamples": 1300}),
    "many redraws": (30, 12, {"m": 16, "n_resamples": 700}),
    "singular kept": (30, 12, {"m": 16, "n_resamples": 700, "on_singular": "original"}),
    "many columns": (1500, 40, {"n_resamples": 100}),
    "wide": (700, 190, {"n_resamples": 50}),
    "huge m": (2500, 3, {"m": 60_000, "n_resamples": 50}),
    "gcv": (2500, 4, {"m": "gcv", "n_resamples": 50}),
    "subsampling": (5000, 4, {"method": "subsampling", "n_resamples": 600}),
    "bagging": (2500, 4, {"method": "bagging", "n_resamples": 600}),
    "subsets": (2500, 5, {"candidates": "all", "n_resamples": 600}),
    "many clusters": (40_000, 3, {"cluster": np.arange(40_000) // 2, "n_resamples": 450}),
    "blocks": (3000, 4, {"serial": 3, "n_resamples": 600}),
    "logit": (9000, 4, {"family": "binomial", "n_resamples": 250}),
    "poisson": (9000, 3, {"family": "poisson", "cluster": np.arange(9000) // 3}),
    "oob": (900, 6, {"method": "oob"}),
}


def results(name):
    """The weights, the coefficients, the rejected resamples, and the generator's next number."""
    n, k, options = LARGE[name]
    rng = np.random.default_rng(n)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))])
    signal = X @ (4 / np.sqrt(n) / np.arange(1, k + 1))  # weak, so that the weights are spread
    y = signal + rng.normal(size=n)
    if "family" in options:
        y = y > 0 if options["family"] == "binomial" else rng.poisson(np.exp(signal))
    seed = np.random.default_rng(1)
    fit = btma.fit_arrays(X, y, order="given", seed=seed, **options)
    return np.r_[fit.weights, fit.params, fit.n_rejected, seed.random()]


@pytest.mark.parametrize("name", LARGE)
def test_tiny_blocks_give_what_huge_ones_do(name, monkeypatch):
    found = []
    for limit in 2**11, 2**27:
        for each in MEMORY_LIMITS:
            monkeypatch.setattr(f"btma.{each}", limit)
        found.append(results(name))
    assert_allclose(*found, rtol=1e-6, atol=1e-7)
