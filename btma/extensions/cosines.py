"""The default interval for a series: the cosine estimator, adjusted as the jackknife is.

The estimate r'Q'y has the scores (Qr)_t e_t. Their projections on ν slow cosines are Ae. Under
first-order autoregressive errors with the residuals' own correlation, those have some covariance
matrix B. So |Ae|² is rescaled to be unbiased there, and gets (tr B)² / tr B² degrees of freedom.
This adjustment is btma's own, and is only simulated. The chapter on time series has its sources.
"""

import numpy as np

from btma.core.least_squares import LEVERAGE_ONE
from btma.core.types import Floats, Ints
from btma.extensions.jackknife import Spread, rests_on_one

_MOST_COSINES, _MOST_CORRELATION = 40, 0.96


def autocorrelation(residuals: Floats) -> float:
    """That of neighbours, but at least 0."""
    total = residuals @ residuals
    return float(np.clip(residuals[1:] @ residuals[:-1] / total, 0, 1)) if total else 0.0


def stretches(residuals: Floats, n_cosines: int) -> Ints:
    """A number for each row of a long series, which cuts it into nearly independent clusters."""
    n = len(residuals)
    count = max(min(int(n * (1 - autocorrelation(residuals)) / 6), n_cosines + 1), 5)
    return np.arange(n) * count // n


class Cosines:
    """For the `basis` Q' (k, n) and the `residuals` of rows that are in time order.

    It closes any gaps between them. That only brings distant rows nearer, which is the safe side.
    """

    def __init__(self, basis: Floats, residuals: Floats, n_cosines: int) -> None:
        self.basis, self.residuals, n = basis, residuals, len(residuals)
        frequencies = np.arange(1, min(n_cosines, _MOST_COSINES) + 1)
        self.cosines = np.cos(np.pi * np.outer(frequencies, np.arange(n) + 0.5) / n)
        self.correlation = min(autocorrelation(residuals), _MOST_CORRELATION)
        self.alone = basis.T[np.einsum("kn,kn->n", basis, basis) >= LEVERAGE_ONE]

    def __call__(self, r: Floats) -> Spread:
        """That of the estimates r'Q'y, for each row of r (estimates, k)."""
        variances, df = np.zeros(len(r)), np.ones(len(r))
        step = max(2**20 // self.cosines.size, 1)
        for start in range(0, len(r), step):
            some = slice(start, start + step)
            weights = r[some] @ self.basis
            A = weights[:, None] * self.cosines
            of_errors = self._on_shocks(A - A @ self.basis.T @ self.basis)
            B = of_errors @ of_errors.mT
            trace = np.trace(B, axis1=1, axis2=2).clip(1e-150)
            truth = np.square(self._on_shocks(weights)).sum(axis=1)
            variances[some] = np.square(A @ self.residuals).sum(axis=1) * truth / trace
            df[some] = 1 / np.square(B / trace[:, None, None]).sum(axis=(1, 2)).clip(1e-9)
        return Spread(np.where(rests_on_one(r, self.alone), np.nan, variances), df)

    def _on_shocks(self, weights: Floats) -> Floats:
        """From weights on the errors to weights on the independent shocks that make them up."""
        from scipy.signal import lfilter  # slow to import

        found = lfilter([1], [1, -self.correlation], weights[..., ::-1])
        found[..., :-1] *= np.sqrt(1 - self.correlation**2)
        return found
