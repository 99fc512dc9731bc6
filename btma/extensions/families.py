"""The Family seam: how a response depends on its linear predictor η, and what values it can take.

To add a family, subclass `Family` or `Binomial`, and put an instance in FAMILIES.
"""

from abc import ABC, abstractmethod
from typing import final

import numpy as np
from scipy import special

from btma.core.types import Floats


class Family(ABC):
    """A response whose variance is fixed by its mean. Each function works row by row."""

    link_name: str
    scale = "linear predictor"  # what the coefficients act on
    lower, upper = -np.inf, np.inf  # of the response
    range_cure = "within its range. Correct the value, or make it missing."
    loss_name = "deviance"  # of `test_loss`: "mse", "log_loss" or "deviance"
    is_linear = False  # whether least squares fits it, so that the paper's theory applies
    has_trials = False  # whether the response is a share of successes, and its weight the trials
    is_canonical = False  # whether `slope` and `variance` are one function
    safe_step = 1e-4  # a Newton step that moves no η further than this needs no line search
    refit_tolerance = 1e-5  # for η in a resample's fit; it should give the weights five decimals

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The η that gives this mean."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The response's mean, which must increase with η."""

    @abstractmethod
    def slope(self, eta: Floats) -> Floats:
        """The mean's derivative in η."""

    @abstractmethod
    def second_derivative(self, eta: Floats) -> Floats:
        """The slope's derivative in η."""

    @abstractmethod
    def variance(self, eta: Floats) -> Floats:
        """The response's variance, at a weight of 1."""

    @abstractmethod
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Twice the log-likelihood that η loses against a perfect fit of y."""

    def loss(self, y: Floats, eta: Floats) -> Floats:
        """What the solver minimises: half of the deviance, less any term that is free of η."""
        return self.deviance(y, eta) / 2

    def test_loss(self, y: Floats, eta: Floats) -> Floats:
        """What cross-validation reports the mean of."""
        return self.deviance(y, eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        """The log-likelihood's derivative in η."""
        return (y - self.mean(eta)) * self._slope_over_variance(eta)

    def working_weight(self, eta: Floats) -> Floats:
        """The score's variance."""
        return self.slope(eta) * self._slope_over_variance(eta)

    def first_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        """Where the solver starts, in a model that has only an intercept."""
        eta = self.link(np.asarray(np.average(y, weights=weights)))
        return float(eta - np.average(offset, weights=weights))

    def is_binary(self, y: Floats) -> bool:
        """Whether y is single trials, zeros and ones, which cannot show their dispersion."""
        return self.has_trials and not (y % 1).any()

    def _slope_over_variance(self, eta: Floats) -> Floats | float:
        if self.is_canonical:
            return 1.0
        return self.slope(eta) / np.maximum(self.variance(eta), 1e-300)


@final
class Gaussian(Family):
    """Linear regression. Its variance is estimated, so the one here is relative."""

    link_name, loss_name = "identity", "mse"
    is_linear = is_canonical = True

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, eta: Floats) -> Floats:
        return eta

    def slope(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def second_derivative(self, eta: Floats) -> Floats:
        return np.zeros_like(eta)

    variance = slope

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2


class Binomial(Family):
    """Zeros and ones, or shares of successes. A subclass gives the link, and its inverse."""

    lower, upper = 0.0, 1.0
    range_cure = (
        "between 0 and 1. Compare it with one value, as in (y == 2) ~ x. For successes out of "
        "trials, fit their share, with the trials as sample_weight."
    )
    loss_name, has_trials = "log_loss", True

    def chance_of_failure(self, eta: Floats) -> Floats:
        """1 − mean. Override this where it can keep more digits."""
        return 1 - self.mean(eta)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * self.chance_of_failure(eta)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        success, failure = (p.clip(1e-300) for p in (self.mean(eta), self.chance_of_failure(eta)))
        return -y * np.log(success) - (1 - y) * np.log(failure)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (self.loss(y, eta) - special.entr(y) - special.entr(1 - y))

    def test_loss(self, y: Floats, eta: Floats) -> Floats:
        return self.loss(y, eta)


@final
class Logit(Binomial):
    link_name, scale = "logit", "log odds"
    is_canonical = True
    safe_step = 1.0  # as the loss has |f'''| ≤ f''
    refit_tolerance = 1e-4

    def link(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def slope(self, eta: Floats) -> Floats:
        return special.expit(eta) * special.expit(-eta)

    def second_derivative(self, eta: Floats) -> Floats:
        return -self.slope(eta) * np.tanh(eta / 2)

    variance = slope

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return -y * special.log_expit(eta) - (1 - y) * special.log_expit(-eta)


@final
class Poisson(Family):
    link_name, scale = "log", "log mean"
    lower = 0.0
    range_cure = "that is not negative. Correct the value, or make it missing."
    is_canonical = True
    safe_step = 1.0  # as for the logit

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    slope = second_derivative = variance = mean

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2 * (special.xlogy(y, y) - y * eta - y + self.mean(eta))

    def first_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return float(np.log(weights @ y) - special.logsumexp(offset, b=weights))


FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "binomial": Logit(), "poisson": Poisson()}
