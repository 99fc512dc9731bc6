"""The twin of `core.algorithm_1.draw_rows`. It takes the same random numbers."""

import numpy as np

from btma.core import algorithm_1
from btma.core.types import Counts, Ints
from btma.fast.compiling import compiled


def draw_rows(rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
    if m > algorithm_1.MOST_MEAN_COUNT * n:
        return algorithm_1.draw_rows(rng, n, m, count)
    counts = np.zeros((count, n), dtype=np.uint8)
    for some in algorithm_1.few_at_a_time(counts, m):
        _tally(rng.integers(n, size=(len(some), m)), some)
    return counts


@compiled
def _tally(rows: Ints, counts: Counts) -> None:
    for b in range(len(rows)):
        own = counts[b]
        for row in rows[b]:
            own[np.uint64(row)] += 1  # an unsigned index spares the test for a negative one
