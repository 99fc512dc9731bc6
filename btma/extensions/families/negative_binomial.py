"""The negative binomial: counts with the mean μ and the variance μ + αμ², also known as NB2."""

from collections.abc import Iterator
from typing import final

import numpy as np
from scipy import special

from btma.core.types import Floats
from btma.extensions.families.poisson import Count

POISSON_LIMIT = 1e-30  # stands for α = 0, by which the formulas would divide
_LEAST_EXCESS = 1e-5  # a smaller αμ is lost in rounding, and counts as 0
_MOST_ALPHA = 1e8


@final
class NegativeBinomial(Count):
    """The family at one value of α."""

    has_own_curvature = True
    extra_parameters = 1
    alpha: float

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * self._inflation(eta)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return (y + 1 / self.alpha) * np.log1p(self.alpha * self.mean(eta)) - y * eta

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        least_loss = (y + 1 / self.alpha) * np.log1p(self.alpha * y) - special.xlogy(y, y)
        return 2 * (self.loss(y, eta) - least_loss)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return (y - self.mean(eta)) / self._inflation(eta)

    def working_weight(self, eta: Floats) -> Floats:
        return self.mean(eta) / self._inflation(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.working_weight(eta) * (1 + self.alpha * y) / self._inflation(eta)

    def log_likelihood(self, y: Floats, eta: Floats, weights: Floats) -> float:
        # log Γ(y + θ) − log Γ(θ) − log y!, in a form that keeps its digits when θ is huge.
        theta = 1 / self.alpha
        ways = -special.betaln(theta, y + 1) - np.log(theta + y)
        return float(weights @ (ways - y * np.log(theta) - self.loss(y, eta)))

    def with_alpha(self, alpha: float) -> "NegativeBinomial":
        return NegativeBinomial(alpha)

    def likeliest_alpha(self, y: Floats, eta: Floats, weights: Floats) -> float:
        from scipy.optimize import brentq  # slow to import

        mean = self.mean(eta)

        def slope(log_alpha: float) -> float:
            """That of the log-likelihood, in log α."""
            alpha, theta = np.exp(log_alpha), np.exp(-log_alpha)
            gap = np.log1p(alpha * mean) + special.digamma(theta) - special.digamma(theta + y)
            return float(weights @ (theta * gap + (y - mean) / (1 + alpha * mean)))

        # Walk uphill until the slope changes its sign. The walk starts from α = 1, as a huge count
        # that is fitted closely can make a false peak at 0.
        lowest = np.log(_LEAST_EXCESS / max(np.average(y, weights=weights), 1))
        here = 0.0
        step = 1.0 if slope(here) > 0 else -1.0
        while step * slope(here + step) > 0:
            here += step
            if here < lowest:
                return POISSON_LIMIT
            if here > np.log(_MOST_ALPHA):
                return _MOST_ALPHA
        return float(np.exp(brentq(slope, here, here + step, xtol=1e-10)))

    def draws(
        self, rng: np.random.Generator, eta: Floats, weights: Floats
    ) -> Iterator[Floats] | None:
        if (weights != 1).any():  # a mean of several counts would not have the family's variance
            return None

        def counts() -> Iterator[Floats]:
            while True:
                rates = self.mean(eta) * rng.gamma(1 / self.alpha, self.alpha, len(eta))
                yield rng.poisson(rates).astype(float)

        return counts()

    def doubt_of_fractions(self, is_weighted: bool) -> str:
        return "For a rate, fit its count, with the logarithm of its denominator as offset."

    def _inflation(self, eta: Floats) -> Floats:
        """The variance over the mean."""
        return 1 + self.alpha * self.mean(eta)
