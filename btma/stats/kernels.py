"""The compiled inner loops. They check nothing: their callers own the shapes.

The resample is the last axis of every array, so that the processor works on several at once.
A symmetric or triangular matrix is packed by rows: entry (i, j), j ≤ i, is row i(i + 1)/2 + j.
"""

import numpy as np

from btma.stats.compiling import compiled
from btma.stats.types import Floats, Ints

# A resample is singular where trace(G⁻¹) is this many times what a balanced one gives a column.
# A pivot alone would not do: rounding can leave a singular G with no small pivot.
_SINGULAR = 1e10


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
def row_products(basis: Floats, responses: Floats, products: Floats) -> None:
    """Fill products with what each row adds to Q'Q (packed), then to Q'y and y'y of each y."""
    k, rows = basis.shape
    at = 0
    for i in range(k):
        for j in range(i + 1):
            for row in range(rows):
                products[at, row] = basis[i, row] * basis[j, row]
            at += 1
    for r in range(len(responses)):
        for j in range(k):
            for row in range(rows):
                products[at + j, row] = responses[r, row] * basis[j, row]
        for row in range(rows):
            products[at + k, row] = responses[r, row] * responses[r, row]
        at += k + 1


@compiled
def rotate(moments: Floats, rotation: Floats, width: int, rotated: Floats) -> None:
    """Re-express the moments of Q as those of QU, U being the first `width` columns of rotation."""
    k, lanes = len(rotation), moments.shape[1]
    half = np.empty((k, lanes))
    for i in range(width):
        for p in range(k):
            for b in range(lanes):
                half[p, b] = 0.0
            for q in range(k):
                at, u = max(p, q) * (max(p, q) + 1) // 2 + min(p, q), rotation[q, i]
                for b in range(lanes):
                    half[p, b] += u * moments[at, b]
        for j in range(i + 1):
            to = i * (i + 1) // 2 + j
            for b in range(lanes):
                rotated[to, b] = 0.0
            for p in range(k):
                u = rotation[p, j]
                for b in range(lanes):
                    rotated[to, b] += u * half[p, b]
    for at in range(k * (k + 1) // 2, len(moments), k + 1):
        for i in range(width):
            for b in range(lanes):
                rotated[at + i, b] = 0.0
            for p in range(k):
                u = rotation[p, i]
                for b in range(lanes):
                    rotated[at + i, b] += u * moments[at + p, b]


@compiled
def invert_cholesky(moments: Floats, width: int, share: float, inverse: Floats, rank: Ints) -> None:
    """Fill inverse with L⁻¹, where LL' = G, and rank with how many leading columns are regular.

    `share` is m/n, the size of G's diagonal in a balanced resample.
    """
    lanes = moments.shape[1]
    lower = np.empty((width * (width + 1) // 2, lanes))
    total, trace = np.empty(lanes), np.empty(lanes)
    for b in range(lanes):
        trace[b], rank[b] = 0.0, 0
    for i in range(width):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            above = j * (j + 1) // 2
            for b in range(lanes):
                total[b] = moments[row + j, b]
            for p in range(j):
                for b in range(lanes):
                    total[b] -= lower[row + p, b] * lower[above + p, b]
            if j < i:
                for b in range(lanes):
                    lower[row + j, b] = total[b] * inverse[above + j, b]
        for b in range(lanes):
            reciprocal = 1.0 / max(total[b], 0.1 * share / _SINGULAR)
            trace[b] += reciprocal
            # Zeros from the first singular column on keep the rest of that resample finite.
            inverse[row + i, b] = np.sqrt(reciprocal) * (trace[b] * share < _SINGULAR)
        for j in range(i):
            for b in range(lanes):
                total[b] = 0.0
            for p in range(j, i):
                at = p * (p + 1) // 2 + j
                for b in range(lanes):
                    total[b] -= lower[row + p, b] * inverse[at, b]
            for b in range(lanes):
                entry = total[b] * inverse[row + i, b]
                inverse[row + j, b] = entry
                trace[b] += entry * entry
        for b in range(lanes):
            rank[b] += trace[b] * share < _SINGULAR


@compiled
def solve_nested(
    moments: Floats, inverse: Floats, sizes: Ints, origin: Floats, fits: Floats, rss: Floats
) -> None:
    """Fill fits (R, M, k, B), less origin (R, k), and rss (R, M, B) for nested models.

    With z = L⁻¹Q*'y*, column j adds z_j times row j of L⁻¹ to the fit, and takes z_j² off the RSS.
    """
    (n_responses, k), lanes = origin.shape, moments.shape[1]
    fit, z, left = np.empty((k, lanes)), np.empty(lanes), np.empty(lanes)
    for r in range(n_responses):
        cross = k * (k + 1) // 2 + r * (k + 1)
        for p in range(k):
            start = -origin[r, p]
            for b in range(lanes):
                fit[p, b] = start
        for b in range(lanes):
            left[b] = moments[cross + k, b]
        for q in range(len(sizes)):
            for j in range(sizes[q - 1] if q else 0, sizes[q]):
                row = j * (j + 1) // 2
                for b in range(lanes):
                    z[b] = 0.0
                for p in range(j + 1):
                    for b in range(lanes):
                        z[b] += inverse[row + p, b] * moments[cross + p, b]
                for p in range(j + 1):
                    for b in range(lanes):
                        fit[p, b] += z[b] * inverse[row + p, b]
                for b in range(lanes):
                    left[b] -= z[b] * z[b]
            for p in range(fits.shape[2]):
                for b in range(lanes):
                    fits[r, q, p, b] = fit[p, b]
            for b in range(lanes):
                rss[r, q, b] = left[b]


@compiled
def add_nested_products(gaps: Floats, sizes: Ints, total: Floats) -> None:
    """Add the inner products of the candidates' gaps (R, M, k, B) to total (R, M, M).

    Past its own columns a nested candidate's gap is the same in every resample, which spares two
    thirds of the multiplications.
    """
    n_responses, n_models, k, lanes = gaps.shape
    flat, sums = gaps.reshape(n_responses, n_models, k * lanes), np.empty(k)
    for r in range(n_responses):
        for q in range(n_models):
            for p in range(k):
                one = gaps[r, q, p, 0] * lanes
                if p < sizes[q]:
                    one = 0.0
                    for b in range(lanes):
                        one += gaps[r, q, p, b]
                sums[p] = one
            for s in range(q + 1):
                product = 0.0
                for i in range(sizes[s] * lanes):
                    product += flat[r, q, i] * flat[r, s, i]
                for p in range(sizes[s], k):
                    product += sums[p] * gaps[r, s, p, 0]
                total[r, q, s] += product
                total[r, s, q] = total[r, q, s]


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
