"""Minimise over the simplex: the weights that are not negative, and that sum to one.

A *corner* gives all of the weight to one candidate.
"""

from functools import cache

import numpy as np
import quadprog
from scipy.linalg import lapack

from btma.core import active_set
from btma.core.types import Floats

_TIE = 1e-13  # values that differ by less than this share are equal, but for rounding
_ALL_AT_ONCE = 64  # the most candidates that quadprog is given together


def first_minimum(values: Floats) -> np.ndarray:
    """The argmin of `values` (..., M). The first of a tie wins, so that rounding cannot decide."""
    least = values.min(axis=-1, keepdims=True)
    return (values <= least + _TIE * np.abs(least)).argmax(axis=-1)


def best_corner(scores: Floats) -> Floats:
    """The weights (..., M) that select the candidate with the least of the `scores` (..., M)."""
    return (np.arange(scores.shape[-1]) == first_minimum(scores)[..., None]).astype(float)


def minimise_each(matrices: Floats, linears: Floats | None = None) -> Floats:
    """The weights (R, M) that `minimise` each of `matrices` (R, M, M) and `linears` (R, M)."""
    weights = np.empty(matrices.shape[:2])
    for r in range(len(matrices)):
        weights[r] = minimise(matrices[r], None if linears is None else linears[r])
    return weights


def minimise(matrix: Floats, linear: Floats | None = None) -> Floats:
    """The weights w (M,) that minimise w'(`matrix`)w + (`linear`)'w. The matrix may be singular."""
    M, scale = len(matrix), max(matrix.diagonal().tolist())
    has_one_scale = scale > (0.0 if linear is None else 1e-3 * np.abs(linear).max())
    if M <= _ALL_AT_ONCE and has_one_scale:
        # Dividing removes the units. Adding 1 changes no minimum, as the weights sum to one.
        G = matrix / scale + 1
        U, failed = lapack.dpotrf(G)
        if not failed and min(U.diagonal().tolist()) > 1e-3:  # G is clearly definite
            w = _by_dual(U) if linear is None else _by_primal(G, linear / scale)
            return w / sum(w.tolist())
    linear = np.zeros(M) if linear is None else linear
    return active_set.minimise(matrix, linear, int(first_minimum(matrix.diagonal() + linear)))


def _by_primal(G: Floats, linear: Floats) -> Floats:
    """The weights (M,) that minimise w'(`G`)w + (`linear`)'w, with Σw = 1 and w ≥ 0 as A'w ≥ b."""
    identity, zeros, ones = _constants(len(G))
    A, b = np.column_stack([ones, identity]), np.append(1.0, zeros)
    w = quadprog.solve_qp(2 * G, -linear, A, b, meq=1)[0]
    return np.where(w > 1e-12, w, 0.0)


def _by_dual(U: Floats) -> Floats:
    """A multiple of the weights (M,) that minimise ‖`U`w‖².

    They are the multipliers of the dual program: the shortest z with U'z ≥ 1. quadprog takes one
    step for each constraint that binds, and here those are only the few candidates with weight.
    """
    identity, zeros, ones = _constants(len(U))
    *_, multipliers, _ = quadprog.solve_qp(identity, zeros, U, ones, factorized=True)
    return multipliers


@cache
def _constants(M: int) -> tuple[Floats, Floats, Floats]:
    """The identity, zeros and ones, for `M` weights."""
    return np.eye(M), np.zeros(M), np.ones(M)


def minimise_nested(numerators: Floats, denominators: Floats) -> Floats:
    """The weights (R, M) of nested models that minimise Σ_j denominator_j W_j² − 2 numerator_j W_j.

    W_j is the total weight of the models after the j-th, so it falls from 1 to 0. That makes this
    an isotonic regression: W_j is the least over s ≤ j, of the greatest over t ≥ j, of the ratio of
    the sums from s to t. `numerators` and the positive `denominators` are (R, M − 1).
    """
    count, steps = numerators.shape
    top, bottom = numerators.T.copy(), denominators.T.copy()  # then each becomes a sum from s to t
    W = np.ones((steps + 2, count))
    W[-1] = 0.0
    for s in reversed(range(steps)):
        top[s + 1 :] += top[s]
        bottom[s + 1 :] += bottom[s]
        greatest = np.maximum.accumulate((top[s:] / bottom[s:])[::-1])[::-1]
        W[s + 1 : -1] = np.minimum(W[s + 1 : -1], np.maximum(greatest, 0))
    return (W[:-1] - W[1:]).T
