"""Minimise a convex quadratic over the simplex, whatever its scale or rank.

The problem is first freed of units. If it is then small and definite, a compiled loop solves it.
Otherwise quadprog does, which needs a ridge where the matrix is singular. That ridge pulls towards
the previous iterate, not towards zero, and so leaves no bias.
"""

import numpy as np
import quadprog

from btma.core.ties import is_tied
from btma.core.types import Floats, Ints
from btma.errors import BtmaError
from btma.fast.compiling import compiled
from btma.fast.pivoting import factorise, index, remove, substitute

_EASY = 64  # the most candidates, beside the best, that are solved all at once
_ADDED = 24  # candidates that may join the active set in one round
_DEFINITE = 1e-6  # the least pivot of a program that needs no ridge
_RIDGE = 1e-4
_KKT = 1e-12
_ROUNDS = 2000


def minimise(matrix: Floats, linear: Floats | None = None) -> Floats:
    """The w ≥ 0 with sum 1 that minimises w'(matrix)w + linear'w."""
    return minimise_each(matrix[None], None if linear is None else linear[None])[0]


def minimise_each(matrices: Floats, linears: Floats | None = None) -> Floats:
    """The same for a stack of programs, (R, M, M) and (R, M)."""
    matrices, weights = np.ascontiguousarray(matrices), np.zeros(matrices.shape[:2])
    linears = np.zeros(weights.shape) if linears is None else np.ascontiguousarray(linears)
    r = 0
    while (r := _solve_easy(matrices, linears, weights, r)) < len(weights):
        best, others, curvature, slope, unit = _from_best_corner(matrices[r], linears[r])
        x = _solve(curvature, slope, unit) if len(others) else slope
        _place(x, unit, best, others, weights[r])
        r += 1
    return weights


@compiled
def _solve_easy(matrices: Floats, linears: Floats, weights: Floats, start: int) -> int:
    """Fill the weights from `start` on, as far as the first program that needs quadprog."""
    for r in range(start, len(matrices)):
        if len(matrices[r]) > _EASY + 1:
            return r
        best, others, curvature, slope, unit = _from_best_corner(matrices[r], linears[r])
        x = np.empty(len(others))
        if not _by_pivoting(curvature, slope, unit, x):
            return r
        _place(x, unit, best, others, weights[r])
    return len(matrices)


@compiled
def _place(x: Floats, unit: Floats, best: int, others: Ints, weights: Floats) -> None:
    moved = 0.0
    for i in range(len(x)):
        moved += unit[i] * x[i]
    emptied = moved > 1 - 1e-9  # what is left is the rounding of the others
    for i in range(len(x)):
        weights[others[i]] = unit[i] * x[i] / (moved if emptied else 1.0)
    weights[best] = 0.0 if emptied else 1 - moved


@compiled
def _from_best_corner(matrix: Floats, linear: Floats) -> tuple[int, Ints, Floats, Floats, Floats]:
    """The problem of moving weight unit·x from the best corner to the others, free of units.

    The curvature's diagonal is at most 1, and the steepest slope is −1/2. There are no others if
    the corner is optimal. Candidates that merely repeat the corner are left out.
    """
    size, best, least = len(matrix), 0, np.inf
    for q in range(size):
        least = min(least, matrix[q, q] + linear[q])
    while best < size - 1 and not is_tied(matrix[best, best] + linear[best], least):
        best += 1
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


@compiled
def _by_pivoting(curvature: Floats, slope: Floats, unit: Floats, x: Floats) -> bool:
    """`_solve` for a definite program, by an active set. True if x meets the KKT conditions."""
    size = len(x)
    free, lower = np.empty(size, np.int64), np.empty((size, size))
    for i in range(size):
        free[i], x[i] = i, 0.0
    count = done = index(0)  # the first `count` are free
    if factorise(curvature, free, done, size, lower) <= _DEFINITE:
        return False
    target, along, tight = np.empty(size), np.empty(size), False  # `tight` is unit'x = 1
    for _ in range(10 * size + 1):
        # Head for the minimum over the free entries, and stop at the first bound on the way.
        factorise(curvature, free, done, count, lower)
        substitute(lower, free, count, slope, target)
        substitute(lower, free, count, unit, along)
        done, now, then, per_price = count, 0.0, 0.0, 0.0
        for i in range(count):
            now += unit[free[i]] * x[free[i]]
            then -= unit[free[i]] * target[i]
            per_price += unit[free[i]] * along[i]
        price = (then - 1) / per_price if tight else 0.0
        step, blocked = 1.0, index(-1)
        if not tight and then > 1:
            step, blocked = (1 - now) / (then - now), size
        for i in range(count):
            target[i] = -target[i] - price * along[i]
            if target[i] < 0 and x[free[i]] < step * (x[free[i]] - target[i]):
                step, blocked = x[free[i]] / (x[free[i]] - target[i]), i
        for i in range(count):
            x[free[i]] += step * (target[i] - x[free[i]])
        if blocked == size or (blocked < 0 and price < 0):
            tight = not tight
        elif blocked >= 0:
            x[free[blocked]] = 0.0
            remove(free, blocked, count)
            count, done = count - 1, blocked
        else:
            steepest, entering = -_KKT, -1
            for i in range(size):
                reduced = slope[free[i]] + price * unit[free[i]]
                for j in range(count):
                    reduced += curvature[free[i], free[j]] * x[free[j]]
                if i < count and not abs(reduced) <= _KKT:
                    return False
                if reduced < steepest:
                    steepest, entering = reduced, i
            if entering < 0:
                return True
            free[count], free[entering] = free[entering], free[count]
            count += 1
    return False


def _solve(curvature: Floats, slope: Floats, unit: Floats) -> Floats:
    """Minimise x'(curvature)x/2 + slope'x over x ≥ 0, unit'x ≤ 1, until the KKT conditions hold."""
    size = len(slope)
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
