"""The twins of `extensions.glm.newton`: four wrappers, and then their loops.

In the loops, `family` is from `families.coded`, and `rows` stacks y, the weights and the offset.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from btma.core.types import Counts, Floats, Ints
from btma.extensions.glm import newton
from btma.extensions.glm.newton import MOST_STEPS, STALE, Response
from btma.extensions.glm.ridge import Penalty
from btma.fast.compiling import compiled, helper
from btma.fast.families import CODES, Coded, coded, differentiate, loss

_LANES = 16  # loops are quickest over a multiple of this
_BLOCK_ROWS = 1024  # a loop that reads rows many times takes so many, which stay in the cache
_CACHED = 2**15  # numbers in a block of rows on which every refit is scored in turn


def _for_known_families(twin: Callable[..., Any]) -> Callable[..., Any]:
    """Give the twin the family's code, or leave a family that has none to the plain function."""
    plain = inspect.unwrap(getattr(newton, twin.__name__))

    @functools.wraps(twin)
    def call(response: Response, basis: Floats, *others: Any) -> Any:
        if type(response.family) not in CODES:
            return plain(response, basis, *others)
        return twin(coded(response.family), response, np.ascontiguousarray(basis), *others)

    return call


@_for_known_families
def fit_one(
    family: Coded,
    response: Response,
    basis: Floats,
    penalty: Penalty,
    start: Floats,
    *limits: float,
) -> tuple[Floats, bool]:
    t = start.copy()
    return t, _fit(basis, _stack(response), family, *penalty, t, *limits)


@_for_known_families
def fit_resamples(
    family: Coded, response: Response, basis: Floats, penalty: Penalty, *others: np.ndarray
) -> tuple[Floats, bool]:
    tolerance = response.family.refit_tolerance
    return _refit(basis, _stack(response), family, *penalty, tolerance, *others)


@_for_known_families
def mean_loss(family: Coded, response: Response, basis: Floats, fits: Floats) -> float:
    fits = np.ascontiguousarray(fits)
    return sum(_total_loss(*block, family, fits) for block in _blocks(response, basis)) / len(fits)


@_for_known_families
def derivatives(
    family: Coded, response: Response, basis: Floats, fits: Floats, with_hessians: bool
) -> tuple[Floats, Floats]:
    count, k = fits.shape
    gradients, hessians = np.zeros((count, k)), np.zeros((count if with_hessians else 0, k, k))
    for block in _blocks(response, basis):
        _add_derivatives(*block, family, np.ascontiguousarray(fits), gradients, hessians)
    return gradients, hessians


def _stack(response: Response) -> Floats:
    return np.array([response.y, response.weights, response.offset], dtype=float)


def _blocks(response: Response, basis: Floats) -> Iterator[tuple[Floats, Floats]]:
    """A few rows at a time. If each refit took all in turn, they would be fetched B times over."""
    step = max(_CACHED // len(basis), 256)
    for start in range(0, basis.shape[1], step):
        rows = slice(start, start + step)
        yield np.ascontiguousarray(basis[:, rows]), _stack(response.take(rows))


@helper
def _combine(basis: Floats, t: Floats, start: Floats, eta: Floats) -> None:
    """Fill eta with start, plus the first len(t) columns times t."""
    for first in range(0, len(eta), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        part, initial = eta[rows], start[rows]
        for i in range(len(part)):
            part[i] = initial[i]
        for j in range(len(t)):
            coefficient, column = t[j], basis[j][rows]
            for i in range(len(part)):
                part[i] += coefficient * column[i]


@helper
def _products(basis: Floats, values: Floats, sums: Floats) -> None:
    """Fill sums with the products of values and the first len(sums) columns."""
    last = len(sums) - 1
    for p in range(0, len(sums), 4):  # four share each pass over the rows
        q, r, s = min(p + 1, last), min(p + 2, last), min(p + 3, last)
        first, second, third, fourth = basis[p], basis[q], basis[r], basis[s]
        a = b = c = d = 0.0
        for i in range(len(values)):
            a, b = a + values[i] * first[i], b + values[i] * second[i]
            c, d = c + values[i] * third[i], d + values[i] * fourth[i]
        sums[p], sums[q], sums[r], sums[s] = a, b, c, d


@helper
def _gradient(
    basis: Floats, rows: Floats, family: Coded, eta: Floats, gradient: Floats, work: Floats
) -> None:
    """Of the loss, in the first len(gradient) columns. It leaves the rows' variances in work[0]."""
    differentiate(family, rows, eta, work[1], work[0])
    _products(basis, work[1], gradient)


@helper
def _hessian(basis: Floats, work: Floats, hessian: Floats) -> None:
    """Its lower triangle, from the variances in work[0]."""
    for j in range(len(hessian)):
        for p in range(j + 1):
            hessian[j, p] = 0.0
    for start in range(0, work.shape[1], _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        variance = work[0][rows]
        for j in range(len(hessian)):
            own = basis[j][rows]
            for p in range(0, j + 1, 4):  # as in `_products`, whose call would cost as much
                q, r, s = min(p + 1, j), min(p + 2, j), min(p + 3, j)
                first, second = basis[p][rows], basis[q][rows]
                third, fourth = basis[r][rows], basis[s][rows]
                a = b = c = d = 0.0
                for i in range(len(variance)):
                    scaled = variance[i] * own[i]
                    a, b = a + scaled * first[i], b + scaled * second[i]
                    c, d = c + scaled * third[i], d + scaled * fourth[i]
                a, b = a + hessian[j, p], b + hessian[j, q]
                c, d = c + hessian[j, r], d + hessian[j, s]
                hessian[j, p], hessian[j, q], hessian[j, r], hessian[j, s] = a, b, c, d


@helper
def _factorise(matrix: Floats, P: Floats, floor: float) -> bool:
    """Cholesky's factor of matrix + P, in place with its diagonal inverted, if no pivot is lost."""
    for j in range(len(matrix)):
        for p in range(j + 1):
            total = matrix[j, p] + P[j, p]
            for r in range(p):
                total -= matrix[j, r] * matrix[p, r]
            if p < j:
                matrix[j, p] = total * matrix[p, p]
            elif total > floor:
                matrix[j, j] = 1 / np.sqrt(total)
            else:
                return False
    return True


@helper
def _solve(factor: Floats, x: Floats) -> None:
    for j in range(len(x)):
        total = x[j]
        for p in range(j):
            total -= factor[j, p] * x[p]
        x[j] = total * factor[j, j]
    for j in range(len(x) - 1, -1, -1):
        x[j] = found = x[j] * factor[j, j]
        for p in range(j):
            x[p] -= factor[j, p] * found


@helper
def _penalty(P: Floats, pull: Floats, t: Floats) -> float:
    total = 0.0
    for j in range(len(t)):
        total -= pull[j] * t[j]
        for p in range(len(t)):
            total += t[j] * P[j, p] * t[p] / 2
    return total


@compiled
def _fit(
    basis: Floats,
    rows: Floats,
    family: Coded,
    P: Floats,
    pull: Floats,
    t: Floats,
    tolerance: float,
    floor: float,
) -> bool:
    """Move t to the minimum, and say whether there is one."""
    k, n = len(t), rows.shape[1]
    _, _, safe_step = family
    factor, work, small = np.empty((k, k)), np.empty((4, n)), np.empty((2, k))
    eta, trial, step, ahead = work[2], work[3], small[0], small[1]
    _combine(basis, t, rows[2], eta)
    drift = np.inf  # since the Hessian was computed
    for taken in range(MOST_STEPS):
        _gradient(basis, rows, family, eta, step, work)
        if drift > STALE:
            _hessian(basis, work, factor)
            if not _factorise(factor, P, floor):
                return False
            drift = 0.0
        for j in range(k):
            total = pull[j] - step[j]
            for p in range(k):
                total -= P[j, p] * t[p]
            step[j] = total
        _solve(factor, step)
        _combine(basis, step, eta, trial)
        furthest = 0.0
        for i in range(n):  # a little over the maximum, and quicker to find
            furthest += (trial[i] - eta[i]) ** 8
        furthest = np.sqrt(np.sqrt(np.sqrt(furthest)))
        if not furthest < np.inf:
            return False
        before = loss(family, rows, eta) + _penalty(P, pull, t) if furthest > safe_step else 0.0
        while furthest > safe_step:
            for j in range(k):
                ahead[j] = t[j] + step[j]
            if loss(family, rows, trial) + _penalty(P, pull, ahead) < before:
                break
            for j in range(k):
                step[j] /= 2
            _combine(basis, step, eta, trial)
            furthest /= 2
        for j in range(k):
            t[j] += step[j]
        eta, trial, drift = trial, eta, drift + furthest
        if furthest * drift < tolerance:
            return True
        # A far outlier magnifies rounding, so in the end only the rows with some variance count.
        if taken > MOST_STEPS // 2 and not floor:
            moved = total = 0.0
            for i in range(n):
                moved, total = moved + work[0, i] * (eta[i] - trial[i]) ** 2, total + work[0, i]
            if moved < 1e-12 * total:
                return True
    return False


@compiled
def _refit(
    basis: Floats,
    rows: Floats,
    family: Coded,
    P: Floats,
    pull: Floats,
    tolerance: float,
    counts: Counts,
    sizes: Ints,
    whole: Floats,
) -> tuple[Floats, bool]:
    k, floor = len(basis), 0.0
    fits = np.empty((len(counts), len(sizes), k))
    for b in range(len(counts)):
        drawn = np.flatnonzero(counts[b])
        padded = -(-len(drawn) // _LANES) * _LANES
        own, part = np.zeros((k, padded)), np.zeros((3, padded))
        for i, row in enumerate(drawn):
            part[0, i], part[2, i] = rows[0, row], rows[2, row]
            part[1, i] = rows[1, row] * counts[b, row]
            for j in range(k):
                own[j, i] = basis[j, row]
        for q in range(len(sizes)):
            for j in range(k):
                fits[b, q, j] = whole[q, j] + (fits[b, q - 1, j] - whole[q - 1, j] if q else 0.0)
            t = fits[b, q, : sizes[q]]
            if not _fit(own, part, family, P, pull, t, tolerance, floor):
                for j in range(k):
                    fits[b, q, j] = whole[q, j]
                if not _fit(own, part, family, P, pull, t, tolerance, floor):
                    return fits, False
    return fits, True


@compiled
def _total_loss(basis: Floats, rows: Floats, family: Coded, fits: Floats) -> float:
    total, eta = 0.0, np.empty(rows.shape[1])
    for b in range(len(fits)):
        _combine(basis, fits[b], rows[2], eta)
        total += loss(family, rows, eta)
    return total


@compiled
def _add_derivatives(
    basis: Floats, rows: Floats, family: Coded, fits: Floats, gradients: Floats, hessians: Floats
) -> None:
    k = len(basis)
    work, gradient, hessian = np.empty((3, rows.shape[1])), np.empty(k), np.empty((k, k))
    for b in range(len(fits)):
        _combine(basis, fits[b], rows[2], work[2])
        _gradient(basis, rows, family, work[2], gradient, work)
        for j in range(k):
            gradients[b, j] += gradient[j]
        if len(hessians):
            _hessian(basis, work, hessian)
            for j in range(k):
                for p in range(k):
                    hessians[b, j, p] += hessian[max(j, p), min(j, p)]
