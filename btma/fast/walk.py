"""One walk of random forward selection. It has no plain twin, and checks nothing.

A walk is a Cholesky factorisation of the resample's cross-products, with y as their last column,
in which each pivot is chosen as it comes. So a step costs one row of the factor.
"""

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled, helper
from btma.fast.wide import weighted_rows

_BLOCK = 512  # rows in one matrix product
_ABSENT = 1e-9  # a column with less than this mean square left is not identified


@compiled
def walk(
    table: Floats,
    starts: Ints,
    counts: Floats,
    uniforms: Floats,
    greed: float,
    penalty: float,
    room: int,
    coefficients: Floats,
    entries: Floats,
    predictions: Floats,
    times_out: Floats,
) -> None:
    """Add one resample's walk to four running totals. A negative greed takes terms in order.

    `coefficients` is (columns, steps + 1), `entries` (steps + 1, columns), and `predictions`
    (rows, steps + 1). `room` is the most optional columns in a fit.
    """
    width, kept, steps, n_terms = table.shape[1], starts[0], len(uniforms), len(starts) - 1
    last, most, m = width - 1, kept + room, counts.sum()
    inside, outside = np.flatnonzero(counts), np.flatnonzero(counts == 0)

    # With far more columns than steps, only a few rows of the cross-products are ever needed.
    whole = width <= 3 * most
    source = (
        _cross_products(table, counts, inside) if whole else weighted_rows(table, counts, inside)
    )
    places = np.zeros(n_terms + 1, np.int64)
    for t in range(n_terms):
        places[t + 1] = places[t] + (starts[t + 1] - starts[t]) ** 2
    blocks = np.empty(places[-1])  # each term's own cross-products, less what has entered
    _fill_blocks(source, whole, starts, places, blocks)
    with_y = _row(source, whole, last)
    ceiling = with_y[last]

    factor, inverse = np.empty((most, width)), np.zeros((most, most))
    path, order, beta = np.zeros((most, steps + 1)), np.empty(most, np.int64), np.zeros(most)
    present, sizes = np.ones(width, np.bool_), np.zeros(n_terms, np.int64)
    odds, scratch, direction = np.empty(n_terms), np.empty(n_terms), np.empty(most)
    rank, first, stop, limit = 0, 0, kept, most
    for step in range(steps + 1):
        if step:
            if greed < 0:
                drawn = _first(sizes, limit - rank)
            else:
                _gains(blocks, with_y, starts, places, present, penalty, odds)
                rss = max(with_y[last], 1e-14 * ceiling, 1e-300)
                _odds(odds, rss, sizes, limit - rank, max(len(inside) - rank, 1), greed, scratch)
                drawn = _draw(odds, uniforms[step - 1])
            if drawn >= 0:
                first, stop, sizes[drawn] = starts[drawn], starts[drawn + 1], 0
            else:
                first = stop = 0

        for j in range(first, stop):
            if not present[j]:
                continue
            row = _row(source, whole, j)
            for i in range(rank):
                direction[i] = 0.0
            _add_rows(row, factor[:rank], factor[:rank, j], -1.0)
            _add_rows(direction[:rank], inverse[:rank], factor[:rank, j], -1.0)
            if not step and row[j] < _ABSENT * m:
                outside = _predictable(table, outside, j, order[:rank], direction)
                continue
            scale = 1 / np.sqrt(max(row[j], 0.0) + (penalty if step else 0.0))
            direction[rank], order[rank], z = 1.0, j, with_y[j] * scale
            for i in range(width):
                row[i] *= scale
                factor[rank, i] = row[i]
                with_y[i] -= z * row[i]
            for i in range(rank + 1):
                inverse[rank, i] = direction[i] * scale
                beta[i] += z * inverse[rank, i]
            _sweep(blocks, row, starts, places)
            entries[step, j] += 1
            rank += 1

        if not step:
            limit = rank + room
            for t in range(n_terms):
                size = starts[t + 1] - starts[t]
                for i in range(size):
                    present[starts[t] + i] = blocks[places[t] + i * (size + 1)] >= _ABSENT * m
                    sizes[t] += present[starts[t] + i]
        for i in range(rank):
            path[i, step] = beta[i]

    for i in range(rank):
        for step in range(steps + 1):
            coefficients[order[i], step] += path[i, step]
    _predict(table, outside, order[:rank], path[:rank], predictions, times_out)


@helper
def _cross_products(table: Floats, counts: Floats, rows: Ints) -> Floats:
    width = table.shape[1]
    total = np.zeros((width, width))
    for start in range(0, len(rows), _BLOCK):
        weighted = weighted_rows(table, counts, rows[start : start + _BLOCK])
        part = np.dot(weighted.T, weighted)
        for i in range(width):
            for j in range(width):
                total[i, j] += part[i, j]
    return total


@helper
def _row(source: Floats, whole: bool, j: int) -> Floats:
    """Row j of the cross-products, which `source` holds whole, or as weighted rows."""
    if whole:
        return source[j].copy()
    row = np.zeros(source.shape[1])
    _add_rows(row, source, source[:, j], 1.0)
    return row


@helper
def _add_rows(total: Floats, rows: Floats, shares: Floats, sign: float) -> None:
    """Add sign · shares @ rows. Four rows at a time spare most of the writing."""
    odd = len(rows) % 4
    for r in range(odd):
        a = sign * shares[r]
        for i in range(len(total)):
            total[i] += a * rows[r, i]
    for r in range(odd, len(rows), 4):
        a, b, c, d = shares[r], shares[r + 1], shares[r + 2], shares[r + 3]
        p, q, s, t = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
        for i in range(len(total)):
            total[i] += sign * (a * p[i] + b * q[i] + c * s[i] + d * t[i])


@helper
def _fill_blocks(source: Floats, whole: bool, starts: Ints, places: Ints, blocks: Floats) -> None:
    for t in range(len(starts) - 1):
        at = places[t]
        for i in range(starts[t], starts[t + 1]):
            for j in range(starts[t], starts[t + 1]):
                total = source[i, j] if whole else 0.0
                for r in range(0 if whole else len(source)):
                    total += source[r, i] * source[r, j]
                blocks[at] = total
                at += 1


@helper
def _sweep(blocks: Floats, row: Floats, starts: Ints, places: Ints) -> None:
    """Take a new row of the factor out of every term's block."""
    if len(blocks) == len(starts) - 1:  # every term is one column
        optional = row[starts[0] :]
        for t in range(len(blocks)):
            blocks[t] -= optional[t] ** 2
        return
    for t in range(len(starts) - 1):
        own, block = row[starts[t] : starts[t + 1]], blocks[places[t] :]
        for i in range(len(own)):
            for j in range(len(own)):
                block[i * len(own) + j] -= own[i] * own[j]


@helper
def _gains(
    blocks: Floats,
    with_y: Floats,
    starts: Ints,
    places: Ints,
    present: np.ndarray,
    penalty: float,
    gains: Floats,
) -> None:
    """How much each term would lower the penalised RSS."""
    if len(blocks) == len(gains):
        optional = with_y[starts[0] :]
        for t in range(len(gains)):
            gains[t] = optional[t] ** 2 / (max(blocks[t], 0.0) + penalty)
        return
    for t in range(len(gains)):
        a, b = starts[t], starts[t + 1]
        if b - a == 1:
            gains[t] = with_y[a] ** 2 / (max(blocks[places[t]], 0.0) + penalty)
        else:
            gains[t] = _joint_gain(blocks[places[t] :], with_y[a:b], present[a:b], penalty)


@helper
def _joint_gain(block: Floats, with_y: Floats, present: np.ndarray, penalty: float) -> float:
    size, gain = len(with_y), 0.0
    lower, z = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        if present[i]:
            target = with_y[i]
            for j in range(i + 1):
                if present[j]:
                    entry = block[i * size + j]
                    for r in range(j):
                        entry -= lower[i, r] * lower[j, r]
                    if j < i:
                        lower[i, j] = entry / lower[j, j]
                        target -= lower[i, j] * z[j]
                    else:
                        lower[i, i] = np.sqrt(max(entry, 0.0) + penalty)
            z[i] = target / lower[i, i]
            gain += z[i] ** 2
    return gain


@helper
def _odds(
    values: Floats, rss: float, sizes: Ints, room: int, spare: int, greed: float, ratios: Floats
) -> None:
    """Turn gains into exp(−greed · AIC / 2), where AIC = spare · log RSS + 2 · size."""
    widest = 0
    for t in range(len(values)):
        left = max(rss - values[t], 1e-12 * rss)
        ratios[t] = left if (sizes[t] > 0) & (sizes[t] <= room) else np.inf
        widest = max(widest, sizes[t])
    if widest > 1:
        for t in range(len(values)):
            if sizes[t] > 1:
                ratios[t] *= np.exp(2 * (sizes[t] - 1) / spare)
    least = np.inf
    for ratio in ratios:
        least = ratio if ratio < least else least
    for t in range(len(values)):
        ratios[t], values[t] = least / ratios[t], 1.0

    # A logarithm and an exponential for each term took a third of the time. Greeds are eighths,
    # so the power is a short product of squares and square roots, which the processor batches.
    sixteenths = round(8 * greed * spare)
    for _ in range(4):
        if sixteenths % 2 == 0:
            sixteenths //= 2
        else:
            for t in range(len(values)):
                ratios[t] = np.sqrt(ratios[t])
    while sixteenths:
        for t in range(len(values)):
            values[t] *= ratios[t] if sixteenths % 2 else 1.0
            ratios[t] = ratios[t] ** 2 if ratios[t] > 1e-20 else 0.0  # subnormals are slow
        sixteenths //= 2


@helper
def _draw(odds: Floats, uniform: float) -> int:
    """A position, with probability proportional to its odds; −1 if they are undefined."""
    total = 0.0
    for t in range(len(odds)):
        total += odds[t]
    left, drawn = uniform * total, -1
    for t in range(len(odds)):
        if odds[t] > 0:
            left, drawn = left - odds[t], t
            if left < 0:
                break
    return drawn


@helper
def _first(sizes: Ints, room: int) -> int:
    for t in range(len(sizes)):
        if 0 < sizes[t] <= room:
            return t
    return -1


@helper
def _predictable(table: Floats, rows: Ints, j: int, order: Ints, direction: Floats) -> Ints:
    """The rows in which column j depends on the earlier ones as it does in the resample."""
    count = 0
    for row in rows:
        gap = table[row, j]
        for i in range(len(order)):
            gap += direction[i] * table[row, order[i]]
        if abs(gap) < 1e-3:
            rows[count] = row
            count += 1
    return rows[:count]


@helper
def _predict(
    table: Floats, rows: Ints, order: Ints, path: Floats, predictions: Floats, times_out: Floats
) -> None:
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        used = np.empty((len(block), len(order)))
        for i in range(len(block)):
            times_out[block[i]] += 1
            for j in range(len(order)):
                used[i, j] = table[block[i], order[j]]
        if len(order):
            values = np.dot(used, path)
            for i in range(len(block)):
                total = predictions[block[i]]
                for step in range(len(total)):
                    total[step] += values[i, step]
