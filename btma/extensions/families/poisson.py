"""Counts, and the Poisson family."""

from collections.abc import Iterator
from typing import final

import numpy as np
from scipy import special

from btma.core.types import Floats
from btma.extensions.families.family import Family


class Count(Family):
    """Counts, with the log link. A subclass gives the variance."""

    link_name, scale, ratio_name = "log", "log mean", "rate ratio"
    lower = 0.0
    range_cure = "that is not negative. Correct the value, or make it missing."
    safe_step = 1.0  # as for the logit

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    slope = second_derivative = mean

    def first_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return float(np.log(weights @ y) - special.logsumexp(offset, b=weights))


@final
class Poisson(Count):
    """Its variance equals its mean."""

    is_canonical = True
    overdispersion_cure = 'For counts, family="negbin" estimates the extra variance.'

    variance = Count.mean

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (special.xlogy(y, y) - y * eta - y + self.mean(eta))

    def log_likelihood(self, y: Floats, eta: Floats, weights: Floats) -> float:
        return float(-weights @ (self.loss(y, eta) + special.gammaln(y + 1)))

    def draws(self, rng: np.random.Generator, eta: Floats, weights: Floats) -> Iterator[Floats]:
        while True:
            yield rng.poisson(weights * self.mean(eta)) / weights
