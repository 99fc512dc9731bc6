"""The full model's intervals. Each function returns (lower, upper) on the last axis."""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import special

from btma.choices import COVARIANCES, Covariance
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import OptionError, check_choice
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.jackknife import Spread


def upper_tail(level: float) -> float:
    """1 − α/2, for the level 1 − α. Raises unless that is between 0 and 1."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise OptionError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return (1 + level) / 2


class Wald(NamedTuple):
    """A full model's coefficients, whose covariance is inverse @ score_covariance @ inverse'.

    The default interval also has a `spread`, and then that covariance only sets the least width.
    """

    estimate: Floats
    inverse: Floats
    score_covariance: Floats
    df: float  # infinite for the normal law
    spread: Callable[[Floats], Spread] | None = None
    runaway: Floats | None = None  # under separation, the direction that the data cannot bound

    def margins(self, level: float, gradients: Floats | None = None) -> Floats:
        """Half-widths for the coefficients, or for functions of them with these gradients."""
        rows = self.inverse if gradients is None else gradients @ self.inverse
        variances = np.maximum(np.vecdot(rows @ self.score_covariance, rows), 0)
        tail = upper_tail(level)
        critical = special.stdtrit(self.df, tail) if self.df < np.inf else special.ndtri(tail)
        if self.spread is None:
            return critical * np.sqrt(variances)
        # The spread takes fourth powers, which a column's units could push out of range.
        sizes = np.abs(rows).max(axis=1)
        own = self.spread(rows / np.where(sizes > 0, sizes, 1)[:, None])
        robust = special.stdtrit(own.df, tail) * np.sqrt(own.variances) * sizes
        return np.maximum(robust, critical * np.sqrt(variances))

    def bounds(self, level: float, rows: Floats | None = None) -> Floats:
        """The intervals of the coefficients, or of these `rows` (any, k) times them."""
        centres = self.estimate if rows is None else rows @ self.estimate
        found = around(centres, self.margins(level, rows))
        if self.runaway is not None:
            rows = np.eye(len(self.estimate)) if rows is None else rows
            moves, rounding = rows @ self.runaway, 1e-6 * np.abs(rows) @ np.abs(self.runaway)
            found[moves < -rounding, 0], found[moves > rounding, 1] = -np.inf, np.inf
        return found


def wald(design: Design, kind: Covariance, dependence: Dependence = INDEPENDENT) -> Wald:
    """The full model's estimate and covariance, for a linear model with one response."""
    estimate, inverse = design.coefficients(design.fit)[0], design.inverse_triangle
    if kind == "robust":
        spread = dependence.spread(design.basis, design.residuals[0])
        return Wald(estimate, inverse, np.zeros_like(inverse), np.inf, spread)
    covariance = score_covariance(design, kind, dependence)[0]
    df = dependence.degrees_of_freedom(kind) or design.n - design.k
    return Wald(estimate, inverse, covariance, df)


def score_covariance(
    design: Design, kind: Covariance, dependence: Dependence = INDEPENDENT
) -> Floats:
    """The estimated covariance of Q'e, (R, k, k): the paper's Ξ̂ where Q̂ is the identity."""
    check_choice("covariance", kind, COVARIANCES)
    if kind == "homoskedastic":
        return design.sigma2[:, None, None] * np.eye(design.k)
    return dependence.score_covariance(design.basis, design.residuals, kind)


def prediction(
    design: Design,
    rows: Floats,
    level: float,
    weights: Floats | float = 1.0,
    dependence: Dependence = INDEPENDENT,
) -> Floats:
    """The t interval (R, rows, 2) for a new response at each of some rows with relative weights.

    `rows` is (rows, k), in the design's orthonormal coordinates: their columns times R⁻¹.
    """
    kind = dependence.usual_covariance
    df = dependence.degrees_of_freedom(kind) or design.n - design.k
    variance_of_fit = np.vecdot(rows @ score_covariance(design, kind, dependence), rows)
    variance = design.sigma2[:, None] / weights + variance_of_fit
    return around(design.fit @ rows.T, special.stdtrit(df, upper_tail(level)) * np.sqrt(variance))


def around(centre: Floats, margin: Floats) -> Floats:
    """The bounds centre ± margin, on a new last axis."""
    return np.stack([centre - margin, centre + margin], axis=-1)
