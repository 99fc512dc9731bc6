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
_HUGE_COUNT = 1e18  # NumPy cannot draw a much larger one, which is all but equal to its mean


@final
class NegativeBinomial(Count):
    """The family at one value of α."""

    has_own_curvature = True
    extra_parameters = 1
    alpha: float

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * (1 + self.alpha * self.mean(eta))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return (y + 1 / self.alpha) * np.logaddexp(0, eta + np.log(self.alpha)) - y * eta

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        least_loss = (y + 1 / self.alpha) * np.log1p(self.alpha * y) - special.xlogy(y, y)
        return 2 * (self.loss(y, eta) - least_loss)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y * self._mean_over_variance(eta) - self.working_weight(eta)

    def working_weight(self, eta: Floats) -> Floats:
        return special.expit(eta + np.log(self.alpha)) / self.alpha  # μ / (1 + αμ)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.working_weight(eta) * (1 + self.alpha * y) * self._mean_over_variance(eta)

    def log_likelihood(self, y: Floats, eta: Floats, weights: Floats) -> float:
        # log Γ(y + θ) − log Γ(θ) − log y!, in a form that keeps its digits when θ is huge.
        theta = 1 / self.alpha
        ways = -special.betaln(theta, y + 1) - np.log(theta + y)
        return float(weights @ (ways - y * np.log(theta) - self.loss(y, eta)))

    def with_alpha(self, alpha: float) -> "NegativeBinomial":
        return NegativeBinomial(alpha)

    def likeliest_alpha(self, y: Floats, eta: Floats, weights: Floats) -> float:
        from scipy.optimize import brentq  # slow to import

        def slope(log_alpha: float) -> float:
            """That of the log-likelihood, in log α."""
            family, theta = self.with_alpha(np.exp(log_alpha)), np.exp(-log_alpha)
            gap = special.digamma(theta) - special.digamma(theta + y)
            gap += np.logaddexp(0, eta + log_alpha)
            return float(weights @ (theta * gap + family.score(y, eta)))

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
                drawn = rng.poisson(np.minimum(rates, _HUGE_COUNT))
                yield np.where(rates < _HUGE_COUNT, drawn, rates.round())

        return counts()

    def doubt_of_fractions(self, is_weighted: bool) -> str:
        return "For a rate, fit its count, with the logarithm of its denominator as offset."

    def _mean_over_variance(self, eta: Floats) -> Floats:
        """1 / (1 + αμ), in a form that cannot overflow."""
        return special.expit(-eta - np.log(self.alpha))
