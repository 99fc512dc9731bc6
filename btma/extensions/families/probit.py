"""The probit: the chance of success is Φ(η), where Φ is the standard normal distribution."""

from typing import final

import numpy as np
from scipy import special

from btma.core.types import Floats
from btma.extensions.families.binomial import Binomial


@final
class Probit(Binomial):
    """Its formulas go through `_mills_ratio`, so that they keep their digits far in the tails."""

    link_name, scale = "probit", "probit"
    has_own_curvature = True
    safe_step = 0.1

    def link(self, mean: Floats) -> Floats:
        return special.ndtri(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.ndtr(eta)

    def chance_of_failure(self, eta: Floats) -> Floats:
        return special.ndtr(-eta)

    def slope(self, eta: Floats) -> Floats:
        return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)

    def second_derivative(self, eta: Floats) -> Floats:
        return -eta * self.slope(eta)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return -y * special.log_ndtr(eta) - (1 - y) * special.log_ndtr(-eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y * _mills_ratio(eta) - (1 - y) * _mills_ratio(-eta)

    def working_weight(self, eta: Floats) -> Floats:
        return _mills_ratio(eta) * _mills_ratio(-eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        of_success, of_failure = _mills_ratio(eta), _mills_ratio(-eta)
        return y * of_success * (of_success + eta) + (1 - y) * of_failure * (of_failure - eta)


def _mills_ratio(eta: Floats) -> Floats:
    """The inverse Mills ratio: the normal density at η, over Φ(η)."""
    return np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
