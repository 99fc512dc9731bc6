"""Minimise over the simplex when the matrix is singular, badly scaled or large.

quadprog needs a definite matrix, and is slow for a large one. So it is given a few candidates at a
time, the *active set*, with a ridge. That pulls towards the last answer, and so leaves no bias.
"""

import numpy as np
import quadprog

from btma.core.types import Floats
from btma.errors import BtmaError

_ADDED = 24  # candidates that may join the active set in one round


def minimise(matrix: Floats, linear: Floats, best: int) -> Floats:
    """The weights (M,) that minimise w'(`matrix`)w + (`linear`)'w, starting from the `best` corner.

    The unknowns x move the weights scale · x from that corner to the others. The scale frees the
    program of units: its Hessian's diagonal is at most 1, and its steepest gradient is −1/2.
    """
    row, base = matrix[best], matrix[best, best]
    # The derivatives along the edge from the best corner to each of the others.
    first = 2 * (row - base) + linear - linear[best]
    second = matrix.diagonal() - 2 * row + base
    rounding = 1e-14 * (matrix.diagonal() + base)
    others = np.flatnonzero(second + np.abs(first) > rounding)  # the rest repeat that corner
    goes_down = first[others] < -rounding[others]

    weights = np.zeros(len(matrix))
    if goes_down.any():
        length = np.sqrt(second[others] + np.abs(first[others]))
        gradient = first[others] / length
        steepest = -gradient[goes_down].min()
        hessian = matrix[np.ix_(others, others)]
        hessian -= row[others, None]
        hessian -= row[others] - base
        hessian /= np.outer(length, length)
        scale = steepest / length
        weights[others] = scale * _solve(hessian, gradient / (2 * steepest), scale)
    if weights.sum() > 1 - 1e-9:  # what is left is the rounding of the others
        return weights / weights.sum()
    weights[best] = 1 - weights.sum()
    return weights


def _solve(hessian: Floats, gradient: Floats, scale: Floats) -> Floats:
    """The x ≥ 0 that minimises x'(`hessian`)x/2 + (`gradient`)'x, with (`scale`)'x ≤ 1."""
    rounding = 1e-14 * max(1.0, np.abs(gradient).max())
    x, reduced_gradient, ridge, n_stalled = np.zeros(len(gradient)), gradient, 1e-4, 0
    for _ in range(2000):
        tolerance = rounding / ridge  # what a step with this ridge can resolve
        # The KKT conditions: the reduced gradient is not negative, and is zero where x > 0.
        if np.abs(np.minimum(x, reduced_gradient)).max() <= tolerance:
            return x
        # Rounded, so that candidates which tie join in the same order in any units.
        promise = np.where(x > 0, np.inf, reduced_gradient).round(10)
        entering = np.argsort(promise, kind="stable")[:_ADDED]
        entering = entering[(reduced_gradient[entering] < -tolerance) & (x[entering] == 0)]
        active = np.union1d(np.flatnonzero(x), entering)

        size = len(active)
        G = hessian[np.ix_(active, active)] + ridge * np.eye(size)
        A, b = np.column_stack([np.eye(size), -scale[active]]), np.append(np.zeros(size), -1.0)
        found, *_, multipliers, _ = quadprog.solve_qp(G, ridge * x[active] - gradient[active], A, b)
        x[active] = np.where(multipliers[:-1] > 0, 0.0, np.maximum(found, 0.0))
        reduced_gradient = x[active] @ hessian[active] + gradient + multipliers[-1] * scale
        n_stalled = 0 if len(entering) else n_stalled + 1
        if n_stalled == 8:  # a nearly flat valley: take longer steps
            ridge, n_stalled = ridge / 10, 0
    raise BtmaError("The weights did not converge. Remove candidates that are nearly identical.")
