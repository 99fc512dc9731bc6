"""Model averaging as a scikit-learn regressor."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from btma.errors import OptionError
from btma.interface import arrays
from btma.interface.fitting import fit_sample
from btma.interface.options import FitOptions
from btma.stats.methods import MethodName
from btma.stats.types import Floats, OnSingular, ResampleSize, Resampling, Seed

__all__ = ["ModelAveragingRegressor"]


class ModelAveragingRegressor(RegressorMixin, BaseEstimator):
    """A weighted average of linear regressions.

    The parameters not listed here are those of :func:`btma.fit`. ``keep`` and ``candidates`` take
    the positions of columns of X, or their names if X is a data frame. Each feature is a term of
    one column, so ``by`` changes nothing.

    Parameters
    ----------
    fit_intercept : bool
        Whether to add an intercept, which is then in every candidate.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None
        The source of the resamples. None follows ``numpy.random.seed``.

    Attributes
    ----------
    coef_ : numpy.ndarray
        The averaged coefficient of each feature.
    intercept_ : float
        The averaged intercept.
    weights_ : numpy.ndarray
        The weight of each candidate.
    result_ : btma.Fit
        The whole result, with its summary and intervals.
    """

    def __init__(
        self,
        method: MethodName = "btma",
        *,
        candidates: Literal["nested", "all"] | Sequence[Sequence[int | str]] = "nested",
        max_size: int | None = None,
        order: Literal["forward", "given"] = "forward",
        by: Literal["term", "column"] = "term",
        keep: Sequence[int | str] | None = None,
        resampling: Resampling = "pairs",
        m: ResampleSize = None,
        n_resamples: int = 500,
        on_singular: OnSingular = "redraw",
        fit_intercept: bool = True,
        random_state: Seed | np.random.RandomState = None,
    ) -> None:
        self.method = method
        self.candidates = candidates
        self.max_size = max_size
        self.order = order
        self.by = by
        self.keep = keep
        self.resampling = resampling
        self.m = m
        self.n_resamples = n_resamples
        self.on_singular = on_singular
        self.fit_intercept = fit_intercept
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Stored format version 1 lacks these options.
        super().__setstate__({"by": "term", "resampling": "pairs"} | state)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose the weights on X, of shape (n_samples, n_features), and y."""
        table, target = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2)
        options = FitOptions.among(vars(self))
        intercept, seed = self.fit_intercept, self.random_state
        if not isinstance(intercept, bool | np.bool_):
            raise OptionError(f"fit_intercept must be True or False, not {intercept!r}.")
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        names = getattr(self, "feature_names_in_", [])
        index = X.index if isinstance(X, pd.DataFrame) else None
        sample = arrays.features(table, target, list(names), bool(intercept), index)
        self.result_ = fit_sample(sample, options, seed)
        params = self.result_.params.to_numpy(copy=True)
        self.intercept_ = float(params[0]) if intercept else 0.0
        self.coef_ = params[int(intercept) :]
        self.weights_ = self.result_.weights.to_numpy(copy=True)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The averaged prediction for each row of X."""
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
