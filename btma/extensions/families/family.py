"""What every family declares and computes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from btma.core.types import Floats


class Family(ABC):
    """A response whose variance is a function of its mean. Most functions work row by row."""

    link_name: str
    scale = "linear predictor"  # what the coefficients act on
    ratio_name = ""  # what the exponential of a coefficient is called, if it has a meaning
    lower, upper = -np.inf, np.inf  # of the response
    range_cure = "within its range. Correct the value, or make it missing."
    overdispersion_cure = ""  # a sentence for the warning, if another family allows more variance
    loss_name = "deviance"  # of `test_loss`: "mse", "log_loss" or "deviance"
    is_linear = False  # whether least squares fits it, so that the paper's theory applies
    has_trials = False  # whether the response is a share of successes, and its weight the trials
    is_canonical = False  # whether `slope` and `variance` are one function
    has_own_curvature = False  # whether it overrides `curvature` with the exact one
    extra_parameters = 0  # those that a model estimates beside its coefficients, such as σ²
    alpha: float | None = None  # a parameter of the variance that must be estimated, if it has one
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

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """The loss's second derivative in η. By default it is that derivative's expected value.

        The two are equal for a canonical link. For another, give the first if it is never negative.
        """
        return self.working_weight(eta)

    def log_likelihood(self, y: Floats, eta: Floats, weights: Floats) -> float:
        """That of all rows. By default it lacks the terms that are free of η."""
        return float(-weights @ self.loss(y, eta))

    def with_alpha(self, alpha: float) -> "Family":
        """The same family with another `alpha`, if it has one."""
        return self

    def likeliest_alpha(self, y: Floats, eta: Floats, weights: Floats) -> float:
        """The `alpha` that maximises the likelihood at this η; NaN if the family has none."""
        return np.nan

    def draws(
        self, rng: np.random.Generator, eta: Floats, weights: Floats
    ) -> Iterator[Floats] | None:
        """Endless new responses, for rows that hold whole events; None if it cannot draw them."""
        return None

    def doubt_of_fractions(self, is_weighted: bool) -> str:
        """The cure, if a response that is not all whole numbers is a reason to warn."""
        if is_weighted:
            return ""
        return "For a share or a rate, pass its denominator as sample_weight."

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
