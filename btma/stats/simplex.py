"""Minimise a convex quadratic over the simplex, whatever its scale or rank.

quadprog needs a positive definite matrix, and a criterion matrix often is not one. A fixed ridge
would make the weights depend on the units of y. So the problem is first freed of units; where it is
still singular, a ridge pulls towards the previous iterate, not towards zero, and so leaves no bias.
"""

import numpy as np
import quadprog
from scipy.linalg import lapack

from btma.errors import BtmaError
from btma.stats.compiling import compiled
from btma.stats.types import Floats, Ints

_ALL_AT_ONCE = 64  # with more candidates than this, quadprog sees an active set
_ADDED = 24  # candidates that may join the active set in one round
_DEFINITE = 1e-6  # the least pivot for which quadprog needs no ridge
_RIDGE = 1e-4
_KKT = 1e-12
_TIE = 1e-13
_ROUNDS = 2000


def minimise(matrix: Floats, linear: Floats | None = None) -> Floats:
    """The w ≥ 0 with sum 1 that minimises w'(matrix)w + linear'w."""
    weights = np.zeros(len(matrix))
    best, others, curvature, slope, unit = _from_best_corner(
        np.ascontiguousarray(matrix), weights if linear is None else linear
    )
    if len(others):
        weights[others] = unit * _solve(curvature, slope, unit)
    if (moved := weights.sum()) > 1 - 1e-9:  # what is left is the rounding of the others
        return weights / moved
    weights[best] = 1 - moved
    return weights


@compiled
def _from_best_corner(matrix: Floats, linear: Floats) -> tuple[int, Ints, Floats, Floats, Floats]:
    """The problem of moving weight unit·x from the best corner to the others, free of units.

    The curvature's diagonal is at most 1, and the steepest slope is −1/2. There are no others if
    the corner is optimal. Candidates that merely repeat the corner are left out.
    """
    size, best = len(matrix), 0
    for q in range(size):
        least = matrix[best, best] + linear[best]
        if matrix[q, q] + linear[q] < least - _TIE * abs(least):
            best = q
    others, slope, length = np.empty(size, np.int64), np.empty(size), np.empty(size)
    base, count, gain = matrix[best, best], 0, 0.0
    for q in range(size):
        bend = matrix[q, q] - 2 * matrix[best, q] + base
        lean = 2 * (matrix[best, q] - base) + linear[q] - linear[best]
        rounding = 1e-14 * (matrix[q, q] + base)
        if bend + abs(lean) > rounding:
            others[count], length[count] = q, np.sqrt(bend + abs(lean))
            slope[count] = lean / length[count]
            if lean < -rounding:
                gain = max(gain, -slope[count])
            count += 1
    if gain == 0:
        count = 0
    curvature, unit = np.empty((count, count)), np.empty(count)
    for i in range(count):
        slope[i], unit[i] = slope[i] / (2 * gain), gain / length[i]
        for j in range(i + 1):
            q, r = others[i], others[j]
            centred = matrix[q, r] - matrix[best, q] - matrix[best, r] + base
            curvature[i, j] = curvature[j, i] = centred / (length[i] * length[j])
    return best, others[:count], curvature, slope[:count], unit


def first_minimum(values: Floats) -> np.ndarray:
    """argmin over the last axis, with ties going to the first, whatever the rounding."""
    least = values.min(axis=-1, keepdims=True)
    return (values <= least + _TIE * np.abs(least)).argmax(axis=-1)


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
    size = len(slope)
    constraints, bounds = np.eye(size, size + 1), np.zeros(size + 1)
    constraints[:, -1], bounds[-1] = -unit, -1.0
    x, _, _, _, multipliers, _ = quadprog.solve_qp(curvature, -slope, constraints, bounds)
    x[multipliers[:-1] > 0] = 0.0  # exactly
    return np.maximum(x, 0.0), multipliers[-1]


def _violation(x: Floats, reduced: Floats) -> float:
    """How far from the KKT conditions: the reduced gradient is ≥ 0, and 0 where x > 0."""
    return np.abs(np.minimum(x, reduced)).max()
