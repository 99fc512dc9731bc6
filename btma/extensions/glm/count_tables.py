"""Tables of counts, in which a row stands for many people and its weight says how many."""

import numpy as np

from btma.core.types import Floats
from btma.extensions.glm.newton import Response


def are_whole(values: Floats) -> bool:
    """Whether all are whole numbers, but for rounding, such as that of a share times its trials."""
    return bool(np.allclose(values, np.round(values), rtol=1e-7, atol=0))


def is_table(response: Response) -> bool:
    """Whether each row holds a whole number of events; for shares, out of whole trials."""
    family, y, weights, _ = response
    return are_whole(weights * y) and (are_whole(weights) or not family.has_trials)


def row_sizes(y: Floats, weights: Floats | None) -> Floats | None:
    """How many people each row stands for, in an average over the rows; None if each counts once.

    The weights say so if they are whole numbers, or the denominators of shares or rates. Fractions
    beside a response of whole numbers are only precisions.
    """
    if weights is None or (are_whole(y) and not are_whole(weights)):
        return None
    return weights
