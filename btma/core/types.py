"""Type names that the modules share, and the one way in which a seed becomes a generator."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from btma.errors import check_count

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Counts = NDArray[np.integer]  # how often each resample holds each row, (resamples, n)
Seed = int | np.random.Generator | None
ResampleSize = int | Literal["gcv"] | None


def generator(seed: Seed) -> np.random.Generator:
    """The generator of a `seed`: a whole number, a generator, or None for fresh randomness."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        check_count("seed", seed, least=0)
    return np.random.default_rng(seed)
