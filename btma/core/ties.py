"""The one rule for ties: the first wins, so that rounding cannot decide."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from btma.core.types import Floats
from btma.fast.compiling import compiled


@register_jitable
def is_tied(values: Any, least: Any, share: float = 1e-13) -> Any:
    """Whether each value is as good as the least, but for that share of it."""
    return values <= least + share * np.abs(least)


def first_minimum(values: Floats) -> np.ndarray:
    """argmin over the last axis."""
    return is_tied(values, values.min(axis=-1, keepdims=True)).argmax(axis=-1)


@compiled
def first_maximum(gains: Floats, rounding: float) -> int:
    """For forward selection, whose gains carry more rounding error, and `rounding` besides."""
    best = -np.inf
    for gain in gains:
        best = max(best, gain)
    for i in range(len(gains)):
        if is_tied(-gains[i] - rounding, -best, 1e-10):
            return i
    return 0
