"""A fit's predictions at some rows, with their standard errors and intervals."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from btma import _compat
from btma.choices import Covariance
from btma.core.types import Floats
from btma.formula.frames import as_frame
from btma.formula.roles import NONE, Role
from btma.model import far_rows
from btma.model.collinear import Collinearity
from btma.model.estimate import Estimate
from btma.model.regressors import regressors
from btma.model.standard_errors import StandardErrors


class Predictions:
    """The averaged fit's `values` at the `new` rows, or if those are None, at the rows it used."""

    index: pd.Index | None

    def __init__(
        self, estimate: Estimate, collinearity: Collinearity, new: Any, offset: Role
    ) -> None:
        spec, roles = estimate.spec, estimate.spec.roles
        self._estimate, self._null_space = estimate, collinearity.null_space
        if new is None:
            self._new, self._frame, self.index = None, None, copy.copy(spec.index)
            self.values, shift = estimate.fitted(), roles.offset
        else:
            self._new, self.index = spec.encoder.encode(new)
            _compat.check_new_dates(spec, new)
            unidentified = collinearity.check_rows(self._new, self.index, "It is NaN there.")
            far_rows.check(estimate, self._new, self.index)
            self._frame = None if self.index is None or roles is NONE else as_frame(new)
            shift = roles.new_offset(offset, self._frame, len(self._new))
            eta = self._new @ estimate.coefficients
            self.values = spec.family.mean(eta if shift is None else eta + shift)
            self.values[unidentified] = np.nan
        self._offset = np.zeros(len(self.values)) if shift is None else shift
        self._unknown = np.isnan(self.values)

    def std_errors(self, of_coefficients: StandardErrors) -> Floats:
        """Those of the `values`, on the response's scale."""
        X, estimate = self._regressors(), self._estimate
        slopes = estimate.spec.family.slope(X @ estimate.coefficients + self._offset)
        return np.where(self._unknown, np.nan, slopes * of_coefficients.of(X))

    def confidence_bounds(
        self, level: float, covariance: Covariance, without_interval: Sequence[int]
    ) -> Floats:
        """The full model's interval (rows, 2) for the mean, made on the link's scale.

        A row that needs one of the columns `without_interval` has none.
        """
        X, estimate = self._regressors(), self._estimate
        wald, own = estimate.wald(covariance), X[:, estimate.full_columns]
        bounds = wald.bounds(level, own) + self._offset[:, None]
        thin = np.abs(X[:, without_interval])
        needs_thin = (thin > 1e-12 * np.nanmax(thin, axis=0, initial=0)).any(axis=1)
        bounds[self._unknown | needs_thin] = np.nan
        return estimate.spec.family.mean(bounds)

    def prediction_bounds(self, level: float, sample_weight: Role) -> Floats:
        """An interval (rows, 2) for a new observation."""
        roles = self._estimate.spec.roles
        weights = roles.weights
        if self._new is not None:
            weights = roles.new_weights(sample_weight, self._frame, len(self._new))
        relative: Floats | float = 1.0
        if weights is not None and roles.weights is not None:
            relative = weights / roles.weights.mean()
        less_offset = self.values - self._offset
        with np.errstate(divide="ignore"):  # a weight of zero means an infinite variance
            bounds = self._estimate.prediction_bounds(self._new, less_offset, relative, level)
        bounds += self._offset[:, None]
        bounds[self._unknown] = np.nan
        return bounds

    def _regressors(self) -> Floats:
        return regressors(self._estimate, self._null_space) if self._new is None else self._new
