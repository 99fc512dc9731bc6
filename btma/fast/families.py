"""The twins of the families' formulas, for the loops of `newton`.

`rows` stacks y, the weights and the offset. A family that is not in CODES takes the plain solver.
"""

import math

from btma.core.types import Floats
from btma.extensions.families import Family, Logit, NegativeBinomial, Poisson, Probit
from btma.fast.compiling import helper

LOGIT, POISSON, PROBIT, NEGATIVE_BINOMIAL = range(4)
CODES: dict[type[Family], int] = {
    Logit: LOGIT,
    Poisson: POISSON,
    Probit: PROBIT,
    NegativeBinomial: NEGATIVE_BINOMIAL,
}
Coded = tuple[int, float, float]  # a family's code, its α or 0, and its safe step

_FAR_TAIL = -30.0  # below this, Φ would soon underflow
# Taylor's series, highest power first.
_EXP = tuple(1 / math.factorial(power) for power in range(9, -1, -1))
_ATANH = tuple(1 / power for power in range(27, 0, -2))


def coded(family: Family) -> Coded:
    """What the loops need to know of a family that is in CODES."""
    return CODES[type(family)], float(family.alpha or 0), family.safe_step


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
def _mills_ratio(x: float) -> float:
    """The normal density over Φ(x). Far in the tail, it is Laplace's continued fraction."""
    if x < _FAR_TAIL:
        return -(x + 1 / (x + 2 / (x + 3 / (x + 4 / (x + 5 / x)))))
    return math.sqrt(2 / math.pi) * math.exp(-x * x / 2) / math.erfc(-x / math.sqrt(2))


@helper
def _log_normal_cdf(x: float) -> float:
    if x < _FAR_TAIL:
        return -x * x / 2 - math.log(math.sqrt(2 * math.pi) * _mills_ratio(x))
    return math.log(math.erfc(-x / math.sqrt(2)) / 2)


@helper
def loss(family: Coded, rows: Floats, eta: Floats) -> float:
    """The weighted sum of `Family.loss`."""
    code, alpha, _ = family
    total = 0.0
    if code == LOGIT:
        for i in range(len(eta)):
            total += rows[1, i] * (softplus(eta[i]) - rows[0, i] * eta[i])
    elif code == POISSON:
        for i in range(len(eta)):
            total += rows[1, i] * (exp(eta[i]) - rows[0, i] * eta[i])
    elif code == PROBIT:
        for i in range(len(eta)):
            for share, sign in (rows[0, i], 1.0), (1 - rows[0, i], -1.0):  # successes, failures
                if share:
                    total -= rows[1, i] * share * _log_normal_cdf(sign * eta[i])
    elif code == NEGATIVE_BINOMIAL:
        for i in range(len(eta)):
            y, log_inflation = rows[0, i], softplus(eta[i] + math.log(alpha))  # log(1 + αμ)
            total += rows[1, i] * ((y + 1 / alpha) * log_inflation - y * eta[i])
    return total


@helper
def differentiate(family: Coded, rows: Floats, eta: Floats, first: Floats, second: Floats) -> None:
    """Fill in the two derivatives of each row's weighted loss."""
    code, alpha, _ = family
    if code == LOGIT:
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            rare = odds / (1 + odds)  # the rarer outcome's chance keeps its digits
            first[i] = rows[1, i] * (rare - rows[0, i] if eta[i] < 0 else 1 - rows[0, i] - rare)
            second[i] = rows[1, i] * rare * (1 - rare)
    elif code == POISSON:
        for i in range(len(eta)):
            mean = exp(eta[i])
            first[i], second[i] = rows[1, i] * (mean - rows[0, i]), rows[1, i] * mean
    elif code == PROBIT:
        for i in range(len(eta)):
            first[i] = second[i] = 0.0
            for share, sign in (rows[0, i], 1.0), (1 - rows[0, i], -1.0):
                if share:
                    ratio = _mills_ratio(sign * eta[i])
                    first[i] -= rows[1, i] * share * sign * ratio
                    second[i] += rows[1, i] * share * ratio * (ratio + sign * eta[i])
    elif code == NEGATIVE_BINOMIAL:
        for i in range(len(eta)):
            mean = exp(min(eta[i], 300.0))  # so that no product overflows
            inflation = 1 + alpha * mean
            first[i] = rows[1, i] * (mean - rows[0, i]) / inflation
            second[i] = rows[1, i] * (mean / inflation) * (1 + alpha * rows[0, i]) / inflation
