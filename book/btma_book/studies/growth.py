"""Inclusion shares on the growth data, and what they are when there is nothing to find."""

from pathlib import Path

import numpy as np
import pandas as pd

import btma
from btma.core.types import Floats
from btma.errors import check_count


def bayesian() -> pd.DataFrame:
    """Posterior inclusion probabilities from R's BMS package, as ``data/export.R`` stored them."""
    return pd.read_csv(Path(__file__).with_name("data") / "growth_bms.csv", index_col="term")


def inclusion(
    rng: np.random.Generator, X: Floats, y: Floats, decoys: int, n_resamples: int
) -> dict[str, Floats]:
    """Inclusion shares from three fits, each with an intercept added to X.

    A decoy is a column of normal noise. One joins the regressors in the first fit: ``real`` is
    (regressors,), and ``lone`` is its own share. ``beside`` and ``decoy`` are the same with all
    the decoys. ``shuffled`` is (regressors,), with no decoy and y in random order.
    """

    def shares(columns: Floats, response: Floats) -> Floats:
        design = np.column_stack([np.ones(len(y)), columns])
        fit = btma.fit_arrays(design, response, method="oob", n_resamples=n_resamples, seed=rng)
        return fit._estimate.inclusion()[1:]

    noise = rng.standard_normal((len(y), check_count("decoys", decoys)))
    beside, decoy = np.split(shares(np.column_stack([X, noise]), y), [X.shape[1]])
    *real, lone = shares(np.column_stack([X, noise[:, 0]]), y)
    return {
        "real": np.array(real),
        "lone": np.array(lone),
        "decoy": decoy,
        "beside": beside,
        "shuffled": shares(X, rng.permutation(y)),
    }
