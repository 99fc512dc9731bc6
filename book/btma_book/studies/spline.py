"""The cubic smoothing spline, as a rival for series estimators.

SciPy's own refuses tied x, and solves anew for each penalty. Here one eigendecomposition serves
every penalty and every response.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh

from btma.core.types import Floats


class SmoothingSpline:
    """Minimises RSS + penalty · ∫ f″², for one set of x."""

    def __init__(self, x: Floats) -> None:
        self.knots, self.rows, counts = np.unique(x, return_inverse=True, return_counts=True)
        bends = CubicSpline(self.knots, np.eye(len(counts)), bc_type="natural")(self.knots, 2)
        # f″ is linear between knots, so its square has a closed integral.
        left, right, width = bends[:-1], bends[1:], np.diff(self.knots)[:, None]
        roughness = left.T @ (width * (2 * left + right)) + right.T @ (width * (left + 2 * right))
        self.stiffness, self.shapes = eigh(roughness / 6, np.diag(counts))
        self.stiffness[:2] = 0.0  # straight lines

    def predict(self, y: Floats, new: Floats, penalty: float | None = None) -> Floats:
        """With no penalty given, GCV chooses one that leaves half the degrees of freedom."""
        scores = y @ self.shapes[self.rows]
        if penalty is None:
            penalty = self._by_gcv(y, scores)
        heights = self.shapes @ (scores / (1 + penalty * self.stiffness))
        spline = CubicSpline(self.knots, heights, bc_type="natural")
        within = new.clip(self.knots[0], self.knots[-1])
        return spline(within) + spline(within, 1) * (new - within)

    def _by_gcv(self, y: Floats, scores: Floats) -> float:
        penalties = np.geomspace(0.1 / self.stiffness[-1], 100 / self.stiffness[2], 400)
        kept = 1 / (1 + penalties[:, None] * self.stiffness)
        rss = y @ y - scores @ scores + np.square((1 - kept) * scores).sum(axis=1)
        left = len(y) - kept.sum(axis=1)
        return float(penalties[np.where(left >= len(y) / 2, rss / left**2, np.inf).argmin()])
