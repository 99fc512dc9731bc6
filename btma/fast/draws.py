"""The twin of `core.draws.deal`, and loops over a resample's rows."""

import numpy as np

from btma.core.draws import Picks
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled, helper


@compiled
def deal(uniforms: Floats, totals: Ints, n: int) -> np.ndarray:
    deck, picked = np.empty(n, np.uint16), np.empty(len(uniforms), np.uint16)
    for i in range(n):
        deck[i] = i
    at = 0
    for total in totals:
        for i in range(total):
            j = i + int(uniforms[at] * (n - i))
            deck[i], deck[j] = deck[j], deck[i]
            picked[at] = deck[i]
            at += 1
    return picked


def as_counts(drawn: Floats | Picks, n_empty: int = 0) -> Floats:
    """What `np.asarray` gives, but sooner, and with so many empty resamples after the others."""
    if isinstance(drawn, Picks):
        return _tally(drawn.rows, drawn.totals, drawn.shape[1], n_empty)
    return np.vstack([drawn, np.zeros((n_empty, drawn.shape[1]))])


@compiled
def _tally(picked: np.ndarray, totals: Ints, n: int, n_empty: int) -> Floats:
    counts = np.zeros((len(totals) + n_empty, n))
    at = np.uint64(0)  # an unsigned index spares the test for a negative one
    for b in range(len(totals)):
        for _ in range(totals[b]):
            counts[b, picked[at]] += 1.0
            at += np.uint64(1)
    return counts


@helper
def weighted_rows(table: Floats, counts: np.ndarray, rows: Ints) -> Floats:
    """Each of these distinct rows of the table once, times the root of its count."""
    weighted = np.empty((len(rows), table.shape[1]))
    for i in range(len(rows)):
        row, root = table[rows[i]], np.sqrt(np.float64(counts[rows[i]]))
        for j in range(len(row)):
            weighted[i, j] = root * row[j]
    return weighted
