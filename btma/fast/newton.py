"""Newton's method for logit and Poisson fits, compiled. The callers own the shapes.

`basis` is (columns, rows), and `rows` stacks y, the weights and the offset. The loss is half of the
deviance, less a constant. A penalty adds t'Pt/2 − pull't for the coefficients t.
"""

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled

_STEPS = 200
# Both losses have |f'''| ≤ f''. So a Newton step that moves no linear predictor further than _SAFE
# must go downhill, and a Hessian stays useful while none has moved further than _STALE.
_SAFE, _STALE = 1.0, 0.3
_LANES = 16  # loops are quickest over a multiple of this
_BLOCK_ROWS = 1024  # a loop that reads rows many times takes so many, which stay in the cache
_EXP = tuple(1 / np.prod(np.arange(1.0, power + 1)) for power in range(9, -1, -1))
_ATANH = tuple(1 / power for power in range(27, 0, -2))


@compiled
def _series(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@compiled
def exp(x: float) -> float:
    """To 12 digits within ±40. It is plain arithmetic, so that a loop can take several at once."""
    value = _series(_EXP, min(max(x, -700.0), 700.0) / 1024)
    for _ in range(10):
        value *= value
    return value


@compiled
def softplus(x: float) -> float:
    """log(1 + exp(x)), likewise."""
    odds = exp(-abs(x))
    z = odds / (2 + odds)
    return max(x, 0.0) + 2 * z * _series(_ATANH, z * z)


@compiled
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


@compiled
def _loss(rows: Floats, logit: bool, eta: Floats) -> float:
    total = 0.0
    if logit:
        for i in range(len(eta)):
            total += rows[1, i] * (softplus(eta[i]) - rows[0, i] * eta[i])
    else:
        for i in range(len(eta)):
            total += rows[1, i] * (exp(eta[i]) - rows[0, i] * eta[i])
    return total


@compiled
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


@compiled
def _gradient(
    basis: Floats, rows: Floats, logit: bool, eta: Floats, gradient: Floats, work: Floats
) -> None:
    """Of the loss, in the first len(gradient) columns. It leaves the rows' variances in work[0]."""
    variance, gap = work[0], work[1]
    if logit:
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            rare = odds / (1 + odds)  # the rarer outcome's chance keeps its digits
            gap[i] = rows[1, i] * (rare - rows[0, i] if eta[i] < 0 else 1 - rows[0, i] - rare)
            variance[i] = rows[1, i] * rare * (1 - rare)
    else:
        for i in range(len(eta)):
            mean = exp(eta[i])
            gap[i], variance[i] = rows[1, i] * (mean - rows[0, i]), rows[1, i] * mean
    _products(basis, gap, gradient)


@compiled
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


@compiled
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


@compiled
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


@compiled
def _penalty(P: Floats, pull: Floats, t: Floats) -> float:
    total = 0.0
    for j in range(len(t)):
        total -= pull[j] * t[j]
        for p in range(len(t)):
            total += t[j] * P[j, p] * t[p] / 2
    return total


@compiled
def fit(
    basis: Floats,
    rows: Floats,
    logit: bool,
    P: Floats,
    pull: Floats,
    t: Floats,
    tolerance: float,
    floor: float,
) -> bool:
    """Move t to the minimum, and say whether there is one.

    It stops when the linear predictors are within about `tolerance` of theirs. Under separation, an
    unpenalised fit instead takes steps of one size, until a pivot of its Hessian falls to `floor`.
    """
    k, n = len(t), rows.shape[1]
    factor, work, small = np.empty((k, k)), np.empty((4, n)), np.empty((2, k))
    eta, trial, step, ahead = work[2], work[3], small[0], small[1]
    _combine(basis, t, rows[2], eta)
    drift = np.inf  # since the Hessian was computed
    for taken in range(_STEPS):
        _gradient(basis, rows, logit, eta, step, work)
        if drift > _STALE:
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
        before = _loss(rows, logit, eta) + _penalty(P, pull, t) if furthest > _SAFE else 0.0
        while furthest > _SAFE:
            for j in range(k):
                ahead[j] = t[j] + step[j]
            if _loss(rows, logit, trial) + _penalty(P, pull, ahead) < before:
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
        if taken > _STEPS // 2 and not floor:
            moved = total = 0.0
            for i in range(n):
                moved, total = moved + work[0, i] * (eta[i] - trial[i]) ** 2, total + work[0, i]
            if moved < 1e-12 * total:
                return True
    return False


@compiled
def refit(
    basis: Floats,
    rows: Floats,
    logit: bool,
    P: Floats,
    pull: Floats,
    counts: Floats,
    sizes: Ints,
    whole: Floats,
    fits: Floats,
) -> int:
    """Fill fits (B, M, k) for nested models, whose fits to the whole sample are `whole` (M, k).

    Each starts from its own, moved as the resample moved the one before. Returns the failures.
    """
    k, failures = len(basis), 0
    tolerance = 1e-4 if logit else 1e-5  # either gives the weights five decimals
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
            if not fit(own, part, logit, P, pull, fits[b, q, : sizes[q]], tolerance, 0.0):
                for j in range(k):
                    fits[b, q, j] = whole[q, j]
                failures += not fit(
                    own, part, logit, P, pull, fits[b, q, : sizes[q]], tolerance, 0.0
                )
    return failures


@compiled
def mean_loss(basis: Floats, rows: Floats, logit: bool, fits: Floats) -> float:
    """Over fits (B, columns)."""
    total, eta = 0.0, np.empty(rows.shape[1])
    for b in range(len(fits)):
        _combine(basis, fits[b], rows[2], eta)
        total += _loss(rows, logit, eta)
    return total / len(fits)


@compiled
def derive(
    basis: Floats, rows: Floats, logit: bool, fits: Floats, gradients: Floats, hessians: Floats
) -> None:
    """Fill in the loss's derivatives at each of fits (B, k). `hessians` may be empty."""
    work = np.empty((3, rows.shape[1]))
    for b in range(len(fits)):
        _combine(basis, fits[b], rows[2], work[2])
        _gradient(basis, rows, logit, work[2], gradients[b], work)
        if len(hessians):
            _hessian(basis, work, hessians[b])
            for j in range(len(basis)):
                for p in range(j):
                    hessians[b, p, j] = hessians[b, j, p]
