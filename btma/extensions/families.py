"""The families, each with its canonical link. So the mean's slope is also the variance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from btma.core.types import Floats


@dataclass(frozen=True)
class Family:
    mean: Callable[[Floats], Floats]  # each function takes the linear predictor
    slope: Callable[[Floats], Floats]
    bend: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]  # of each row, from y and the linear predictor
    test_loss: Callable[[Floats, Floats], Floats]  # likewise; cross-validation reports its mean


def _logit_slope(eta: Floats) -> Floats:
    return special.expit(eta) * special.expit(-eta)


def _squared_error(y: Floats, eta: Floats) -> Floats:
    return (y - eta) ** 2


def _log_loss(y: Floats, eta: Floats) -> Floats:
    return -y * special.log_expit(eta) - (1 - y) * special.log_expit(-eta)


def _logit_deviance(y: Floats, eta: Floats) -> Floats:
    return 2 * (_log_loss(y, eta) - special.entr(y) - special.entr(1 - y))


def _exp(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(eta)


def _poisson_deviance(y: Floats, eta: Floats) -> Floats:
    return 2 * (special.xlogy(y, y) - y * eta - y + _exp(eta))


FAMILIES = {
    "gaussian": Family(np.positive, np.ones_like, np.zeros_like, _squared_error, _squared_error),
    "binomial": Family(
        special.expit,
        _logit_slope,
        lambda eta: -_logit_slope(eta) * np.tanh(eta / 2),
        _logit_deviance,
        _log_loss,
    ),
    "poisson": Family(_exp, _exp, _exp, _poisson_deviance, _poisson_deviance),
}
