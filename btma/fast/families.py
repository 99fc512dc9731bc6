"""The twins of the logit's and the Poisson's formulas, for the loops of `newton`.

`rows` stacks y, the weights and the offset. A family that is not in CODES takes the plain solver.
"""

import math

from btma.core.types import Floats
from btma.extensions.families import Family, Logit, Poisson
from btma.fast.compiling import helper

LOGIT, POISSON = range(2)
CODES: dict[type[Family], int] = {Logit: LOGIT, Poisson: POISSON}

# Taylor's series, highest power first.
_EXP = tuple(1 / math.factorial(power) for power in range(9, -1, -1))
_ATANH = tuple(1 / power for power in range(27, 0, -2))


@helper
def _series(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@helper
def exp(x: float) -> float:
    """To 12 digits within ±40. It is plain arithmetic, so that a loop can take several at once."""
    value = _series(_EXP, min(max(x, -700.0), 700.0) / 1024)
    for _ in range(10):
        value *= value
    return value


@helper
def softplus(x: float) -> float:
    """log(1 + exp(x)), likewise."""
    odds = exp(-abs(x))
    z = odds / (2 + odds)
    return max(x, 0.0) + 2 * z * _series(_ATANH, z * z)


@helper
def loss(family: int, rows: Floats, eta: Floats) -> float:
    """The weighted sum of `Family.loss`."""
    total = 0.0
    if family == LOGIT:
        for i in range(len(eta)):
            total += rows[1, i] * (softplus(eta[i]) - rows[0, i] * eta[i])
    elif family == POISSON:
        for i in range(len(eta)):
            total += rows[1, i] * (exp(eta[i]) - rows[0, i] * eta[i])
    return total


@helper
def differentiate(family: int, rows: Floats, eta: Floats, first: Floats, second: Floats) -> None:
    """Fill in the two derivatives of each row's weighted loss."""
    if family == LOGIT:
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            rare = odds / (1 + odds)  # the rarer outcome's chance keeps its digits
            first[i] = rows[1, i] * (rare - rows[0, i] if eta[i] < 0 else 1 - rows[0, i] - rare)
            second[i] = rows[1, i] * rare * (1 - rare)
    elif family == POISSON:
        for i in range(len(eta)):
            mean = exp(eta[i])
            first[i], second[i] = rows[1, i] * (mean - rows[0, i]), rows[1, i] * mean
