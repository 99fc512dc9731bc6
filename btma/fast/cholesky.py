"""Compiled loops that solve the resamples' normal equations. They check nothing.

The resamples are dealt into tiles of WIDTH, so an array is (tiles, numbers, WIDTH), and each
innermost loop runs over resamples, which the processor takes several at a time. A resample's
numbers are Q*'Q*, and then Q*'y* and y*'y* for each response. A symmetric or triangular matrix is
packed by rows: entry (i, j), j ≤ i, is number i(i + 1)/2 + j.
"""

import numpy as np

from btma.core.refits import SINGULAR
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled, helper, inlined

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


@helper
def _rotate(sums: Floats, U: Floats, size: int) -> Floats:
    """One tile's sums of QU in place of those of Q, for the first `size` columns of U."""
    k, rotated = len(U), np.zeros(sums.shape)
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
    return rotated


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
def solve(tiles: Floats, sizes: Ints, origin: Floats) -> tuple[Floats, Floats]:
    """The fits (R, M, k, B), less origin (R, k), and the RSS (R, M, B) of nested models.

    The tiles must have been through `invert`.
    """
    (n_responses, k), count = origin.shape, len(tiles) * WIDTH
    fits = np.empty((n_responses, len(sizes), k, len(tiles), WIDTH))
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
                for p in range(k):
                    for b in range(WIDTH):
                        fits[r, q, p, t, b] = fit[p, b]
                for b in range(WIDTH):
                    rss[r, q, t, b] = left[b]
    shape = n_responses, len(sizes)
    return fits.reshape((*shape, k, count)), rss.reshape((*shape, count))


@compiled
def apart(
    tiles: Floats, rotations: Floats, sizes: Ints, share: float, origin: Floats
) -> tuple[Floats, Floats, Ints]:
    """What `solve` gives, and the ranks (M, B), for models that each have their own rotation."""
    (n_responses, k), M, count = origin.shape, len(sizes), len(tiles) * WIDTH
    gaps, rss = np.empty((n_responses, M, k, count)), np.empty((n_responses, M, count))
    ranks, fit, z = np.empty((M, count), np.int64), np.empty((k, WIDTH)), np.empty(WIDTH)
    for t in range(len(tiles)):
        for q in range(M):
            U, size, own = rotations[q], sizes[q], slice(t * WIDTH, (t + 1) * WIDTH)
            rotated = _rotate(tiles[t], U, size)
            rank = invert(rotated.reshape((1, -1, WIDTH)), size, share)
            for r in range(n_responses):
                cross, left = k * (k + 1) // 2 + r * (k + 1), rss[r, q, own]
                for b in range(WIDTH):
                    ranks[q, t * WIDTH + b], left[b] = rank[b], tiles[t, cross + k, b]
                fit.fill(0.0)
                for j in range(size):
                    _add_column(rotated, cross, j, fit, z)
                    for b in range(WIDTH):
                        left[b] -= z[b] * z[b]
                for p in range(k):
                    gap = gaps[r, q, p, own]
                    gap.fill(-origin[r, p])
                    for j in range(size):
                        for b in range(WIDTH):
                            gap[b] += U[p, j] * fit[j, b]
    return gaps, rss, ranks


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
