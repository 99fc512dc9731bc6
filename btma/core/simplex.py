"""Minimise over the simplex: the weights that are not negative, and that sum to one.

A *corner* gives all of the weight to one candidate. quadprog solves the quadratic programs, once
they are freed of units, so that the scale of y changes nothing.
"""

from typing import NamedTuple

import numpy as np
import quadprog
from scipy.linalg import lapack

from btma.core.types import Floats, Ints
from btma.errors import BtmaError
from btma.fast import has_twin

TIE = 1e-13  # values that differ by less than this share are equal, but for rounding
_ALL_AT_ONCE = 64  # the most unknowns that quadprog is given together
_ADDED = 24  # in a larger program, so many may join the active set in one round


def first_minimum(values: Floats) -> np.ndarray:
    """The argmin of `values` (..., M). The first of a tie wins, so that rounding cannot decide."""
    least = values.min(axis=-1, keepdims=True)
    return (values <= least + TIE * np.abs(least)).argmax(axis=-1)


def best_corner(scores: Floats) -> Floats:
    """The weights (..., M) that select the candidate with the least of the `scores` (..., M)."""
    return (np.arange(scores.shape[-1]) == first_minimum(scores)[..., None]).astype(float)


def minimise_each(matrices: Floats, linears: Floats | None = None) -> Floats:
    """The weights (R, M) that `minimise` each of `matrices` (R, M, M) and `linears` (R, M)."""
    if linears is None:
        return np.array([minimise(matrix) for matrix in matrices])
    return np.array([minimise(*program) for program in zip(matrices, linears, strict=True)])


def minimise(matrix: Floats, linear: Floats | None = None) -> Floats:
    """The weights w (M,) that minimise w'(`matrix`)w + (`linear`)'w. The matrix may be singular."""
    weights = np.zeros(len(matrix))
    best, others, hessian, gradient, scale = rescale(matrix, weights if linear is None else linear)
    moved = 0.0
    if len(others):
        weights[others] = scale * _solve(hessian, gradient, scale)
        moved = weights.sum()
    if moved > 1 - 1e-9:  # what is left is the rounding of the others
        return weights / moved
    weights[best] = 1 - moved
    return weights


class Program(NamedTuple):
    """Minimise x'(hessian)x/2 + gradient'x over x ≥ 0, scale'x ≤ 1.

    The weights scale · x move from the `best` corner to the `others`.
    """

    best: int
    others: Ints
    hessian: Floats
    gradient: Floats
    scale: Floats


@has_twin
def rescale(matrix: Floats, linear: Floats) -> Program:
    """The program of a `matrix` (M, M) and a `linear` term (M,), free of units.

    Its Hessian's diagonal is at most 1, and its steepest gradient is −1/2. Candidates that merely
    repeat the best corner are left out, and all are if that corner is optimal.
    """
    best = int(first_minimum(matrix.diagonal() + linear))
    row, base = matrix[best], matrix[best, best]
    # The derivatives along the edge from the best corner to each of the others.
    first = 2 * (row - base) + linear - linear[best]
    second = matrix.diagonal() - 2 * row + base
    rounding = 1e-14 * (matrix.diagonal() + base)
    differs = second + np.abs(first) > rounding
    goes_down = differs & (first < -rounding)
    others = np.flatnonzero(differs & goes_down.any())

    length = np.sqrt(second[others] + np.abs(first[others]))
    gradient = first[others] / length
    steepest = np.max(-gradient, where=goes_down[others], initial=0.0)
    hessian = matrix[np.ix_(others, others)] - row[others, None] - row[others] + base
    hessian /= np.outer(length, length)
    return Program(best, others, hessian, gradient / (2 * steepest), steepest / length)


def _solve(hessian: Floats, gradient: Floats, scale: Floats) -> Floats:
    """The x that solves the `Program` with this `hessian`, `gradient` and `scale`.

    quadprog needs a definite matrix, and is slow for a large one. So any other program is solved
    on an active set, with a ridge. That pulls towards the last x, and so leaves no bias.
    """
    if len(gradient) <= _ALL_AT_ONCE:
        factor, failed = lapack.dpotrf(hessian)
        if not failed and factor.diagonal().min() > 1e-3:
            return _quadprog(hessian, gradient, scale)[0]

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
        block = hessian[np.ix_(active, active)] + ridge * np.eye(len(active))
        pulled = gradient[active] - ridge * x[active]
        x[active], multiplier = _quadprog(block, pulled, scale[active])
        reduced_gradient = x[active] @ hessian[active] + gradient + multiplier * scale
        n_stalled = 0 if len(entering) else n_stalled + 1
        if n_stalled == 8:  # a nearly flat valley: take longer steps
            ridge, n_stalled = ridge / 10, 0
    raise BtmaError("The weights did not converge. Remove candidates that are nearly identical.")


def _quadprog(hessian: Floats, gradient: Floats, scale: Floats) -> tuple[Floats, float]:
    """x for a definite `hessian`, a `gradient` and a `scale`; and the multiplier of scale'x ≤ 1."""
    size = len(gradient)
    constraints, bounds = np.eye(size, size + 1), np.zeros(size + 1)
    constraints[:, -1], bounds[-1] = -scale, -1.0
    x, _, _, _, multipliers, _ = quadprog.solve_qp(hessian, -gradient, constraints, bounds)
    x[multipliers[:-1] > 0] = 0.0  # exactly
    return np.maximum(x, 0.0), multipliers[-1]


@has_twin
def minimise_nested(numerators: Floats, denominators: Floats) -> Floats:
    """The weights (R, M) of nested models that minimise Σ_j denominator_j W_j² − 2 numerator_j W_j.

    W_j is the total weight of the models after the j-th, so it falls from 1 to 0. That makes this
    an isotonic regression. `numerators` and the positive `denominators` are (R, M − 1).
    """
    from scipy.optimize import isotonic_regression  # slow to import

    tails = np.zeros((len(numerators), numerators.shape[1] + 2))
    tails[:, 0] = 1.0
    for tail, top, bottom in zip(tails, numerators, denominators, strict=True):
        if len(top):
            tail[1:-1] = isotonic_regression(top / bottom, weights=bottom, increasing=False).x
    tails = tails.clip(0, 1)
    return tails[:, :-1] - tails[:, 1:]
