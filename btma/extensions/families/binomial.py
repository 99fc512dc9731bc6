"""Outcomes that are yes or no, and the logit."""

from collections.abc import Iterator
from typing import final

import numpy as np
from scipy import special

from btma.core.types import Floats
from btma.extensions.families.family import Family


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

    def log_likelihood(self, y: Floats, eta: Floats, weights: Floats) -> float:
        # The log of the ways to choose the successes among the trials. It is 0 if y is 0 or 1.
        ways = -np.log1p(weights) - special.betaln(weights * y + 1, weights * (1 - y) + 1)
        return float(ways.sum() - weights @ self.loss(y, eta))

    def draws(self, rng: np.random.Generator, eta: Floats, weights: Floats) -> Iterator[Floats]:
        trials = weights.round().astype(np.int64)
        while True:
            yield rng.binomial(trials, self.mean(eta)) / trials


@final
class Logit(Binomial):
    link_name, scale, ratio_name = "logit", "log odds", "odds ratio"
    is_canonical = True
    safe_step = 1.0  # as the loss has |f'''| ≤ f''
    refit_tolerance = 1e-4

    def link(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def chance_of_failure(self, eta: Floats) -> Floats:
        return special.expit(-eta)

    def slope(self, eta: Floats) -> Floats:
        return special.expit(eta) * special.expit(-eta)

    def second_derivative(self, eta: Floats) -> Floats:
        return -self.slope(eta) * np.tanh(eta / 2)

    variance = slope

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return -y * special.log_expit(eta) - (1 - y) * special.log_expit(-eta)
