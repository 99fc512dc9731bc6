"""Compiled loops for small, well-conditioned programs, on which calling a library costs the most.

Each says whether it succeeded. If not, its caller turns to the library.
"""

from typing import Any

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled

index: Any = np.int64  # numba would compile each of these loops once more for a bare 0 or −1


@compiled
def factorise(matrix: Floats, chosen: Ints, done: int, count: int, lower: Floats) -> float:
    """Fill rows `done` to `count` of the Cholesky factor of the chosen rows and columns.

    Returns the least of their squared pivots, or 0 if one is not positive.
    """
    least = np.inf
    for i in range(done, count):
        for j in range(i + 1):
            entry = matrix[chosen[i], chosen[j]]
            for p in range(j):
                entry -= lower[i, p] * lower[j, p]
            if j < i:
                lower[i, j] = entry / lower[j, j]
            elif entry > 0:
                lower[i, i], least = np.sqrt(entry), min(least, entry)
            else:
                return 0.0
    return least


@compiled
def substitute(lower: Floats, chosen: Ints, count: int, right: Floats, x: Floats) -> None:
    """Fill the first `count` of x with the solution of LL'x = the chosen entries of `right`."""
    for i in range(count):
        entry = right[chosen[i]]
        for p in range(i):
            entry -= lower[i, p] * x[p]
        x[i] = entry / lower[i, i]
    for i in range(count - 1, -1, -1):
        x[i] /= lower[i, i]
        for p in range(i):
            x[p] -= lower[i, p] * x[i]


@compiled
def remove(chosen: Ints, at: int, count: int) -> None:
    """Move the entry at that place behind the others of the first `count`."""
    for i in range(at, count - 1):
        chosen[i], chosen[i + 1] = chosen[i + 1], chosen[i]
