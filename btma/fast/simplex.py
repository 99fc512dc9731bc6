"""The twin of `core.simplex.minimise_nested`."""

import numpy as np

from btma.core.types import Floats
from btma.fast.compiling import compiled


@compiled
def minimise_nested(numerators: Floats, denominators: Floats) -> Floats:
    """By the pool-adjacent-violators algorithm."""
    count, steps = numerators.shape
    weights = np.zeros((count, steps + 1))
    top, bottom, start = np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    for r in range(count):
        last = -1
        for j in range(steps):
            last += 1
            top[last], bottom[last], start[last] = numerators[r, j], denominators[r, j], j
            while last and top[last] * bottom[last - 1] > top[last - 1] * bottom[last]:
                top[last - 1] += top[last]
                bottom[last - 1] += bottom[last]
                last -= 1
        tail = 1.0
        for pool in range(last + 1):
            following = min(max(top[pool] / bottom[pool], 0.0), tail)
            weights[r, start[pool]] = tail - following
            tail = following
        weights[r, steps] = tail
    return weights
