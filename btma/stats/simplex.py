"""Minimise a convex quadratic over the simplex, whatever its scale or rank.

quadprog needs a positive definite matrix, and a criterion matrix often is not one. A fixed ridge
would make the weights depend on the units of y. So the problem is first freed of units; where it is
still singular, a ridge pulls towards the previous iterate, not towards zero, and so leaves no bias.
"""

from functools import lru_cache

import numpy as np
import quadprog
from scipy.linalg import lapack

from btma.errors import BtmaError
from btma.stats.types import Floats

_ALL_AT_ONCE = 64  # with more candidates than this, quadprog sees an active set
_ADDED = 24  # candidates that may join the active set in one round
_DEFINITE = 1e-6  # the least pivot for which quadprog needs no ridge
_RIDGE = 1e-4
_KKT = 1e-12
_ROUNDS = 2000


def minimise(matrix: Floats, linear: Floats | float = 0.0) -> Floats:
    """The w ≥ 0 with sum 1 that minimises w'(matrix)w + linear'w."""
    diagonal = matrix.diagonal()
    corners = diagonal + linear
    best = int(first_minimum(corners))
    weights = np.zeros(len(matrix))

    # Move weight v ≥ 0, Σv ≤ 1, away from the best corner: the change is v'(curvature)v + slope'v.
    lean = matrix[best] - diagonal[best]
    bend = diagonal - matrix[best] - lean
    slope = corners - corners[best] - bend
    rounding = 1e-14 * (diagonal + diagonal[best])
    downhill = slope < -rounding
    if downhill.any():
        others = np.flatnonzero((length2 := bend + np.abs(slope)) > rounding)
        length = np.sqrt(length2[others])
        gradient = slope[others] / length
        gain = -gradient.min()
        curvature = (matrix - matrix[best] - lean[:, None]).take(others, 0).take(others, 1)
        curvature /= length
        curvature /= length[:, None]
        # In these units the curvature's diagonal is at most 1 and the steepest slope is −1.
        unit = gain / length
        weights[others] = unit * _solve(curvature, gradient / (2 * gain), unit)
    rest = 1.0 - weights.sum()
    weights[best] = rest if rest > 1e-9 else 0.0  # any less is the rounding of the others
    return weights / weights.sum()


def first_minimum(values: Floats) -> np.ndarray:
    """argmin over the last axis, with ties going to the first, whatever the rounding."""
    least = values.min(axis=-1, keepdims=True)
    return (values <= least + 1e-13 * np.abs(least)).argmax(axis=-1)


def _solve(curvature: Floats, slope: Floats, unit: Floats) -> Floats:
    """Minimise x'(curvature)x/2 + slope'x over x ≥ 0, unit'x ≤ 1, until the KKT conditions hold."""
    size = len(slope)
    if size <= _ALL_AT_ONCE:
        factor, failed = lapack.dpotrf(curvature)
        if not failed and factor.diagonal().min() ** 2 > _DEFINITE:
            x, price = _quadprog(curvature, slope, unit)
            if _violation(x, curvature @ x + slope + price * unit) <= _KKT:
                return x

    rounding = 1e-14 * max(1.0, np.abs(slope).max())
    x, reduced, ridge, stalled = np.zeros(size), slope, _RIDGE, 0
    for _ in range(_ROUNDS):
        tolerance = rounding / ridge  # what a step with this ridge can resolve
        if _violation(x, reduced) <= tolerance:
            return x
        # Rounded, so that candidates which tie join in the same order in any units.
        entering = np.argsort(np.where(x > 0, np.inf, reduced).round(10), kind="stable")[:_ADDED]
        entering = entering[(reduced[entering] < -tolerance) & (x[entering] == 0)]
        active = np.union1d(np.flatnonzero(x), entering)
        block = curvature[np.ix_(active, active)] + ridge * np.eye(len(active))
        x[active], price = _quadprog(block, slope[active] - ridge * x[active], unit[active])
        reduced = x[active] @ curvature[active] + slope + price * unit
        stalled = 0 if len(entering) else stalled + 1
        if stalled == 8:  # a nearly flat valley: take longer steps
            ridge, stalled = ridge / 10, 0
    raise BtmaError("The weights did not converge. Remove candidates that are nearly identical.")


def _quadprog(curvature: Floats, slope: Floats, unit: Floats) -> tuple[Floats, float]:
    """The solution, and the multiplier of unit'x ≤ 1."""
    constraints, bounds = (each.copy() for each in _bounds(len(slope)))
    constraints[:, -1] = -unit
    x, _, _, _, multipliers, _ = quadprog.solve_qp(curvature, -slope, constraints, bounds)
    x[(multipliers[:-1] > 0) | (x < 0)] = 0.0
    return x, multipliers[-1]


@lru_cache(maxsize=_ALL_AT_ONCE)
def _bounds(size: int) -> tuple[Floats, Floats]:
    return np.eye(size, size + 1), np.append(np.zeros(size), -1.0)


def _violation(x: Floats, reduced: Floats) -> float:
    """How far from the KKT conditions: the reduced gradient is ≥ 0, and 0 where x > 0."""
    return np.abs(np.minimum(x, reduced)).max()
