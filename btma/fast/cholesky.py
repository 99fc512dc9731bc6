"""Compiled loops that solve the resamples' normal equations. They check nothing.

The resamples are dealt into tiles of `WIDTH`, so an array is (tiles, numbers, WIDTH). A symmetric
or triangular matrix is packed by rows: entry (i, j), j ≤ i, is number i(i + 1)/2 + j.
"""

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled
from btma.fast.lanes import WIDTH, larger, load, repeat, root, store, total

# A resample is singular where trace(G⁻¹) is this many times what a balanced one gives a column.
# A pivot alone would not do: rounding can leave a singular G with no small pivot.
SINGULAR = 1e10


@compiled
def rotate(tiles: Floats, rotation: Floats, width: int) -> Floats:
    """The moments of QU in place of Q's, U being the first `width` columns of rotation."""
    k, result = len(rotation), tiles.copy()
    half = np.empty((k, WIDTH))
    for t in range(len(tiles)):
        moments, rotated = tiles[t], result[t]
        for i in range(width):
            for p in range(k):
                entry = repeat(0.0)
                for q in range(k):
                    at = max(p, q) * (max(p, q) + 1) // 2 + min(p, q)
                    entry += repeat(rotation[q, i]) * load(moments, at)
                store(half, p, entry)
            for j in range(i + 1):
                entry = repeat(0.0)
                for p in range(k):
                    entry += repeat(rotation[p, j]) * load(half, p)
                store(rotated, i * (i + 1) // 2 + j, entry)
            for cross in range(k * (k + 1) // 2, len(moments), k + 1):
                entry = repeat(0.0)
                for p in range(k):
                    entry += repeat(rotation[p, i]) * load(moments, cross + p)
                store(rotated, cross + i, entry)
    return result


@compiled
def invert(tiles: Floats, width: int, share: float) -> tuple[Floats, Ints]:
    """L⁻¹, where LL' = G; and how many leading columns are regular in each resample.

    `share` is m/n, the size of G's diagonal in a balanced resample.
    """
    inverses = np.empty((len(tiles), width * (width + 1) // 2, WIDTH))
    ranks, counted = np.empty(len(tiles) * WIDTH, np.int64), np.empty((1, WIDTH))
    lower = np.empty((width * (width + 1) // 2, WIDTH))
    limit, floor = repeat(SINGULAR / share), repeat(0.1 * share / SINGULAR)
    for t in range(len(tiles)):
        moments, inverse = tiles[t], inverses[t]
        trace, rank = repeat(0.0), repeat(0.0)
        for i in range(width):
            row = i * (i + 1) // 2
            pivot = load(moments, row + i)
            for j in range(i):
                above, entry = j * (j + 1) // 2, load(moments, row + j)
                for p in range(j):
                    entry -= load(lower, row + p) * load(lower, above + p)
                entry = entry * load(inverse, above + j)
                store(lower, row + j, entry)
                pivot -= entry * entry
            reciprocal = repeat(1.0) / larger(pivot, floor)
            trace += reciprocal
            # Zeros from the first singular column on keep the rest of that resample finite.
            diagonal = root(reciprocal) * (trace < limit)
            store(inverse, row + i, diagonal)
            for j in range(i):
                entry, at = repeat(0.0), j * (j + 3) // 2
                for p in range(j, i):
                    entry -= load(lower, row + p) * load(inverse, at)
                    at += p + 1
                entry = entry * diagonal
                store(inverse, row + j, entry)
                trace += entry * entry
            rank += trace < limit
        store(counted, 0, rank)
        for b in range(WIDTH):
            ranks[t * WIDTH + b] = counted[0, b]
    return inverses, ranks


@compiled
def _add_column(moments: Floats, inverse: Floats, cross: int, j: int, fit: Floats) -> Floats:
    """With z = L⁻¹Q*'y*, column j adds z_j times row j of L⁻¹ to the fit. Returns z_j."""
    row, z = j * (j + 1) // 2, repeat(0.0)
    for p in range(j + 1):
        z += load(inverse, row + p) * load(moments, cross + p)
    for p in range(j + 1):
        store(fit, p, load(fit, p) + z * load(inverse, row + p))
    return z


@compiled
def solve(
    tiles: Floats, inverses: Floats, sizes: Ints, origin: Floats, width: int
) -> tuple[Floats, Floats]:
    """The fits (R, M, width, B), less origin (R, k), and the RSS (R, M, B) of nested models."""
    (n_responses, k), count = origin.shape, len(tiles)
    fits = np.empty((n_responses * len(sizes) * width * count, WIDTH))
    rss = np.empty((n_responses * len(sizes) * count, WIDTH))
    fit = np.empty((k, WIDTH))
    for r in range(n_responses):
        cross = k * (k + 1) // 2 + r * (k + 1)
        for t in range(count):
            moments, inverse = tiles[t], inverses[t]
            for p in range(k):
                store(fit, p, repeat(-origin[r, p]))
            left = load(moments, cross + k)
            for q in range(len(sizes)):
                for j in range(sizes[q - 1] if q else 0, sizes[q]):
                    z = _add_column(moments, inverse, cross, j, fit)
                    left -= z * z
                model = r * len(sizes) + q
                for p in range(width):
                    store(fits, (model * width + p) * count + t, load(fit, p))
                store(rss, model * count + t, left)
    shape = n_responses, len(sizes)
    return fits.reshape((*shape, width, count * WIDTH)), rss.reshape((*shape, count * WIDTH))


@compiled
def add_products(
    tiles: Floats,
    inverses: Floats,
    ranks: Ints,
    sizes: Ints,
    origin: Floats,
    count: int,
    sums: Floats,
) -> None:
    """Add to sums (R, M, M) the inner products of the fits that `solve` would give.

    Past its own columns a candidate's is −origin in all `count` resamples, which spares two thirds
    of the multiplications. Within them it counts as zero where the rank falls short.
    """
    (n_responses, k), n_models = origin.shape, len(sizes)
    starts, reached = np.zeros(n_models + 1, np.int64), np.zeros((len(tiles), WIDTH))
    for q in range(n_models):
        starts[q + 1] = starts[q] + sizes[q]
    for b in range(len(ranks)):
        reached[b // WIDTH, b % WIDTH] = ranks[b]
    fit, own = np.empty((k, WIDTH)), np.empty((starts[-1], WIDTH))
    for r in range(n_responses):
        cross, summed = k * (k + 1) // 2 + r * (k + 1), np.zeros((starts[-1], WIDTH))
        for t in range(len(tiles)):
            moments, inverse = tiles[t], inverses[t]
            for p in range(k):
                store(fit, p, repeat(-origin[r, p]))
            for q in range(n_models):
                for j in range(sizes[q - 1] if q else 0, sizes[q]):
                    _add_column(moments, inverse, cross, j, fit)
                regular, at = repeat(sizes[q] - 0.5) < load(reached, t), starts[q]
                for p in range(sizes[q]):
                    entry = load(fit, p) * regular
                    store(own, at + p, entry)
                    store(summed, at + p, load(summed, at + p) + entry)
                for s in range(q + 1):
                    product, other = repeat(0.0), starts[s]
                    for p in range(sizes[s]):
                        product += load(own, at + p) * load(own, other + p)
                    sums[r, q, s] += total(product)
        for q in range(n_models):
            beyond = 0.0  # over the columns that candidate s lacks
            for p in range(sizes[q], k):
                beyond += count * origin[r, p] ** 2
            for s in range(q, -1, -1):
                for p in range(sizes[s], sizes[min(s + 1, q)]):
                    beyond -= origin[r, p] * total(load(summed, starts[q] + p))
                sums[r, q, s] += beyond
                sums[r, s, q] = sums[r, q, s]
