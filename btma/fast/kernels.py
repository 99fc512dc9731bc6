"""Small compiled loops. They check nothing: their callers own the shapes.

Some are one line of NumPy. In a small fit, each kind of NumPy call costs 1% to 2% of the time.
"""

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled


@compiled
def tally(picks: np.ndarray, totals: Ints, counts: Floats) -> None:
    """Add to counts (B, rows) the rows picked: the first totals[0] for resample 0, and so on."""
    at = np.uint64(0)
    for b in range(len(totals)):
        for _ in range(totals[b]):
            counts[b, picks[at]] += 1.0
            at += np.uint64(1)


@compiled
def deal(uniforms: Floats, totals: Ints, rows: int, picks: np.ndarray) -> None:
    """Fill picks with totals[b] distinct rows for each resample: the first steps of a shuffle."""
    deck = np.empty(rows, picks.dtype)
    for i in range(rows):
        deck[i] = i
    at = 0
    for total in totals:
        for i in range(total):
            j = i + int(uniforms[at] * (rows - i))
            deck[i], deck[j] = deck[j], deck[i]
            picks[at] = deck[i]
            at += 1


@compiled
def weighted_rows(table: Floats, counts: np.ndarray, rows: Ints) -> Floats:
    """Each distinct row once, times the root of its count."""
    weighted = np.empty((len(rows), table.shape[1]))
    for i in range(len(rows)):
        row, root = table[rows[i]], np.sqrt(np.float64(counts[rows[i]]))
        for j in range(len(row)):
            weighted[i, j] = root * row[j]
    return weighted


@compiled
def squares(rows: Floats) -> Floats:
    """The sum of squares of each row."""
    sums = np.empty(len(rows))
    for r in range(len(rows)):
        total = 0.0
        for i in range(rows.shape[1]):
            total += rows[r, i] ** 2
        sums[r] = total
    return sums


@compiled
def upper_triangle(columns: Floats) -> Floats:
    """R, from the (k, n) transpose of what LAPACK's QR leaves."""
    triangle = np.zeros((len(columns), len(columns)))
    for j in range(len(columns)):
        for i in range(j + 1):
            triangle[i, j] = columns[j, i]
    return triangle


@compiled
def back_substitute(triangle: Floats, fits: Floats) -> Floats:
    """The b that solves Rb = t, for each row t of fits."""
    solved = np.empty(fits.shape)
    for r in range(len(fits)):
        for i in range(len(triangle) - 1, -1, -1):
            entry = fits[r, i]
            for j in range(i + 1, len(triangle)):
                entry -= triangle[i, j] * solved[r, j]
            solved[r, i] = entry / triangle[i, i]
    return solved


@compiled
def least_share(triangle: Floats) -> float:
    """The least share of its length that a column of R has beyond the earlier ones."""
    least = 1.0
    for j in range(len(triangle)):
        if not triangle[j, j]:
            return 0.0
        total = 0.0
        for i in range(j + 1):
            total += (triangle[i, j] / triangle[j, j]) ** 2
        least = min(least, 1 / np.sqrt(total))
    return least


@compiled
def shrink(fit: Floats, weights: Floats, sizes: Ints) -> Floats:
    """Multiply each coordinate of fit (R, k) by the weight of the nested models that hold it."""
    shrunk = np.zeros(fit.shape)
    for r in range(len(fit)):
        tail = 0.0
        for q in range(len(sizes) - 1, -1, -1):
            tail += weights[r, q]
            for j in range(sizes[q - 1] if q else 0, sizes[q]):
                shrunk[r, j] = tail * fit[r, j]
    return shrunk


@compiled
def pool_decreasing(numerators: Floats, denominators: Floats, fitted: Floats) -> None:
    """Row by row, the decreasing W that minimises Σ_j denominator_j W_j² − 2 numerator_j W_j.

    This is the pool-adjacent-violators algorithm. Denominators must be positive.
    """
    steps = numerators.shape[1]
    top, bottom, start = np.empty(steps), np.empty(steps), np.empty(steps + 1, np.int64)
    for u in range(len(numerators)):
        last = -1
        for j in range(steps):
            last += 1
            top[last], bottom[last], start[last] = numerators[u, j], denominators[u, j], j
            while last and top[last] * bottom[last - 1] > top[last - 1] * bottom[last]:
                top[last - 1] += top[last]
                bottom[last - 1] += bottom[last]
                last -= 1
        start[last + 1] = steps
        for block in range(last + 1):
            for j in range(start[block], start[block + 1]):
                fitted[u, j] = top[block] / bottom[block]
