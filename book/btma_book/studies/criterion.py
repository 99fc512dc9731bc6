"""What the bootstrap criterion estimates, model by model."""

from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.types import Floats
from btma.errors import OptionError
from btma.extensions.resampler import Resampler
from btma_book.studies.loss import Truth
from btma_book.studies.theory import bounded

BETA = (1, 1, 0.3, 0, 0, 0, 0, 0)
SMALLEST = 3


def estimates(
    rng: np.random.Generator, n: int, shares: Sequence[float], n_resamples: int
) -> dict[str, Floats]:
    """For the correct nested models of 3 to 8 columns: the error on new responses, and estimates.

    `target` is σ² + L/n, `rss` is RSS/n, and `gamma` (share, model) is Γ at m = share · n. From the
    last two we subtract ‖e‖²/n − σ², which is the same for every model, and zero on average.
    """
    X, e = bounded(rng, n, len(BETA)), rng.standard_normal(n)
    if min(shares) * n < 2 * len(BETA):
        raise OptionError(f"Each resample needs {2 * len(BETA)} rows. Raise n, or the shares.")
    means = np.array([BETA]) @ X.T
    models = Models.leading(X, means + e, SMALLEST)
    resampler, luck = Resampler(models, rng, n_resamples), e @ e / n - 1
    gamma = [resampler.criterion(int(share * n))[0].diagonal() for share in shares]
    return {
        "target": 1 + Truth(models, means).candidate_losses()[0] / n,
        "rss": models.rss[0] / n - luck,
        "gamma": (models.design.rss[0] + np.array(gamma)) / n - luck,
    }
