"""The normal family, which least squares fits."""

from typing import final

import numpy as np

from btma.core.types import Floats
from btma.extensions.families.family import Family


@final
class Gaussian(Family):
    """Linear regression. Its variance is estimated, so the one here is relative."""

    link_name, loss_name = "identity", "mse"
    is_linear = is_canonical = True
    extra_parameters = 1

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
