"""The library's baselines, with a compiled lasso, as the studies tune it many thousand times."""

import numpy as np

from btma.core.types import Floats
from btma.extensions import baselines
from btma.fast import has_twin

_lasso = has_twin("btma_book.compiled_lasso")(baselines.tuned_lasso)


def predictions(rng: np.random.Generator, X: Floats, y: Floats, new: Floats) -> Floats:
    """Those of least squares, ridge and the lasso, (3, rows of new), each tuned on X and y."""
    return baselines.predictions(rng, X, y, new, _lasso)
