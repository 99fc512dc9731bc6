"""Compiled loops that solve the resamples' normal equations. They check nothing.

The resamples are dealt into tiles of WIDTH, so an array is (tiles, numbers, WIDTH), and each
innermost loop runs over resamples, which the processor takes several at a time. A resample's
numbers are Q*'Q*, and then Q*'y* and y*'y* for each response. A symmetric or triangular matrix is
packed by rows: entry (i, j), j ≤ i, is number i(i + 1)/2 + j.
"""

import numpy as np

from btma.core.refits import SINGULAR
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled, inlined

WIDTH = 64


@inlined
def _add_dot(total: Floats, A: Floats, a: int, B: Floats, b: int, count: int) -> None:
    """Add A[a + p] · B[b + p] to total, for p < count. Four at a time spare most of the writing."""
    if count % 2:
        for i in range(WIDTH):
            total[i] += A[a, i] * B[b, i]
    for p in range(count % 2, count % 4, 2):
        for i in range(WIDTH):
            total[i] += A[a + p, i] * B[b + p, i] + A[a + p + 1, i] * B[b + p + 1, i]
    for p in range(count % 4, count, 4):
        for i in range(WIDTH):
            first = A[a + p, i] * B[b + p, i] + A[a + p + 1, i] * B[b + p + 1, i]
            second = A[a + p + 2, i] * B[b + p + 2, i] + A[a + p + 3, i] * B[b + p + 3, i]
            total[i] += first + second


@inlined
def _add_multiple(total: Floats, row: int, factor: float, A: Floats, a: int) -> None:
    for i in range(WIDTH):
        total[row, i] += factor * A[a, i]


@compiled
def rotate(tiles: Floats, U: Floats) -> Floats:
    """The sums of QU in place of those of Q, for U of shape (k, size)."""
    k, size = U.shape
    result = np.zeros(tiles.shape)
    for t in range(len(tiles)):
        sums, rotated = tiles[t], result[t]
        half = np.zeros((size * k, WIDTH))  # U'G
        for i in range(size):
            for p in range(k):
                if not U[p, i]:
                    continue
                for q in range(k):
                    at = max(p, q) * (max(p, q) + 1) // 2 + min(p, q)
                    _add_multiple(half, i * k + q, U[p, i], sums, at)
                for cross in range(k * (k + 1) // 2, len(sums), k + 1):
                    _add_multiple(rotated, cross + i, U[p, i], sums, cross + p)
            for j in range(i + 1):
                for q in range(k):
                    if U[q, j]:
                        _add_multiple(rotated, i * (i + 1) // 2 + j, U[q, j], half, i * k + q)
        for cross in range(k * (k + 1) // 2, len(sums), k + 1):
            _add_multiple(rotated, cross + k, 1.0, sums, cross + k)
    return result


@compiled
def invert(tiles: Floats, size: int, share: float) -> Ints:
    """As `core.refits.inverse_cholesky` for the first `size` columns, but L⁻¹ overwrites Q*'Q*."""
    ranks = np.zeros(len(tiles) * WIDTH, np.int64)
    lower = np.empty((size * (size + 1) // 2, WIDTH))
    columns = np.empty((size * size, WIDTH))  # L⁻¹ once more, by columns
    total, trace = np.zeros(WIDTH), np.empty(WIDTH)  # each loop that reads `total` clears it
    limit, floor = SINGULAR / share, 0.1 * share / SINGULAR
    for t in range(len(tiles)):
        sums = tiles[t]
        trace.fill(0.0)
        for i in range(size):
            row, diagonal = i * (i + 1) // 2, i * size + i
            for j in range(i):
                _add_dot(total, lower, row, lower, j * (j + 1) // 2, j)
                for b in range(WIDTH):
                    lower[row + j, b] = (sums[row + j, b] - total[b]) * columns[j * size + j, b]
                    total[b] = 0.0
            _add_dot(total, lower, row, lower, row, i)
            for b in range(WIDTH):
                reciprocal = 1 / max(sums[row + i, b] - total[b], floor)
                trace[b] += reciprocal
                # Zeros from the first singular column on keep the rest of that resample finite.
                root = np.sqrt(reciprocal) if trace[b] < limit else 0.0
                columns[diagonal, b] = sums[row + i, b] = root
                total[b] = 0.0
            for j in range(i):
                _add_dot(total, lower, row + j, columns, j * size + j, i - j)
                for b in range(WIDTH):
                    entry = -total[b] * columns[diagonal, b]
                    columns[j * size + i, b] = sums[row + j, b] = entry
                    trace[b] += entry * entry
                    total[b] = 0.0
            for b in range(WIDTH):
                ranks[t * WIDTH + b] += trace[b] < limit
    return ranks


@inlined
def _add_column(sums: Floats, cross: int, j: int, fit: Floats, z: Floats) -> None:
    """Fill z with entry j of L⁻¹Q*'y*, and add z times row j of L⁻¹ to the fit."""
    row = j * (j + 1) // 2
    z.fill(0.0)
    _add_dot(z, sums, row, sums, cross, j + 1)
    for p in range(j + 1):
        for b in range(WIDTH):
            fit[p, b] += z[b] * sums[row + p, b]


@compiled
def solve(tiles: Floats, sizes: Ints, origin: Floats, width: int) -> tuple[Floats, Floats]:
    """The fits (R, M, width, B), less origin (R, k), and the RSS (R, M, B) of nested models.

    The tiles must have been through `invert`.
    """
    (n_responses, k), count = origin.shape, len(tiles) * WIDTH
    fits = np.empty((n_responses, len(sizes), width, len(tiles), WIDTH))
    rss = np.empty((n_responses, len(sizes), len(tiles), WIDTH))
    fit, z, left = np.empty((k, WIDTH)), np.empty(WIDTH), np.empty(WIDTH)
    for r in range(n_responses):
        cross = k * (k + 1) // 2 + r * (k + 1)
        for t in range(len(tiles)):
            sums = tiles[t]
            for p in range(k):
                fit[p].fill(-origin[r, p])
            for b in range(WIDTH):
                left[b] = sums[cross + k, b]
            for q in range(len(sizes)):
                for j in range(sizes[q - 1] if q else 0, sizes[q]):
                    _add_column(sums, cross, j, fit, z)
                    for b in range(WIDTH):
                        left[b] -= z[b] * z[b]
                for p in range(width):
                    for b in range(WIDTH):
                        fits[r, q, p, t, b] = fit[p, b]
                for b in range(WIDTH):
                    rss[r, q, t, b] = left[b]
    shape = n_responses, len(sizes)
    return fits.reshape((*shape, width, count)), rss.reshape((*shape, count))


@compiled
def products(tiles: Floats, ranks: Ints, sizes: Ints, origin: Floats, count: int) -> Floats:
    """The inner products (R, M, M) of the fits that `solve` would give, over `count` resamples.

    Past its own columns a candidate's is −origin in every resample, which spares two thirds of the
    multiplications. Within them it counts as zero where the rank falls short.
    """
    (n_responses, k), M = origin.shape, len(sizes)
    result = np.zeros((n_responses, M, M))
    reached = np.zeros((len(tiles), WIDTH))
    for b in range(len(ranks)):
        reached[b // WIDTH, b % WIDTH] = ranks[b]
    fit, z, own = np.empty((k, WIDTH)), np.empty(WIDTH), np.empty((M, k, WIDTH))
    flat = own.reshape((M, k * WIDTH))
    for r in range(n_responses):
        cross, summed = k * (k + 1) // 2 + r * (k + 1), np.zeros((M, k))
        for t in range(len(tiles)):
            sums = tiles[t]
            for p in range(k):
                fit[p].fill(-origin[r, p])
            for q in range(M):
                size = sizes[q]
                for j in range(sizes[q - 1] if q else 0, size):
                    _add_column(sums, cross, j, fit, z)
                for p in range(size):
                    total = 0.0
                    for b in range(WIDTH):
                        entry = fit[p, b] if reached[t, b] >= size else 0.0
                        own[q, p, b] = entry
                        total += entry
                    summed[q, p] += total
                for s in range(q + 1):
                    total = 0.0
                    for i in range(sizes[s] * WIDTH):
                        total += flat[q, i] * flat[s, i]
                    result[r, q, s] += total
        for q in range(M):
            beyond = 0.0  # over the columns that candidate s lacks
            for p in range(sizes[q], k):
                beyond += count * origin[r, p] ** 2
            for s in range(q, -1, -1):
                for p in range(sizes[s], sizes[min(s + 1, q)]):
                    beyond -= origin[r, p] * summed[q, p]
                result[r, q, s] += beyond
                result[r, s, q] = result[r, q, s]
    return result
