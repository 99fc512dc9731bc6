"""The slight penalty that gives every resample a finite fit, separated or not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.fit_statistics import column_deviations, spans_constant

STRENGTHS = 2.0 ** np.arange(-8, 2)
FAINTER = 4.0 ** np.arange(-5, -26, -1)
CLEAR = 6.0  # a difference in deviance
PRIOR_MEDIAN, PRIOR_LOG_SD = 0.5, 2.0  # of a lognormal prior on the strength
SPARED = 0.02  # directions of the correlations with less variance than this are hardly penalised
ON_INTERCEPT = 0.02  # keeps the intercept finite in a resample that has one outcome only
_ROUNDING = 1e-11


class Penalty(NamedTuple):
    """t'(matrix)t/2 − pull't is added to half of the deviance."""

    matrix: Floats
    pull: Floats

    @classmethod
    def none(cls, k: int) -> "Penalty":
        return cls(np.zeros((k, k)), np.zeros(k))

    def within(self, U: Floats) -> "Penalty":
        """The same penalty, for the coefficients of the orthonormal columns U."""
        return Penalty(U.T @ self.matrix @ U, self.pull @ U)


class Term(NamedTuple):
    """Some columns of the design, and those of the terms of lower order within it."""

    own: list[int]
    lower: list[int]


def on_slopes(
    design: Design, means: Floats, terms: Sequence[Term] = (), spared: float = SPARED
) -> Floats:
    """The matrix of b'C(C + spared·I)⁻¹b, for standardised slopes b with correlations C.

    That is b'b, except where the columns are nearly collinear. There b must be huge, as for a
    curve in the calendar year, and a plain ridge would wipe the curve out.

    The columns of each of the `terms` are first made uncorrelated, with each other and with its
    lower orders. So it does not matter how a term is coded, or which level is its reference.
    """
    identity = np.eye(design.k)
    beyond = 0.0 if spans_constant(design) else np.sqrt(1 - means @ means)
    centring = identity - np.outer(means, means) / (1 + beyond)
    lengths = column_deviations(design) * np.sqrt(design.n)
    original = centring @ design.triangle / np.where(lengths > 0, lengths, np.inf)
    standard = original.copy()
    for own, lower in terms:
        if len(own) > 1 or lower:
            standard[:, own] = _uncorrelated(standard[:, own], original[:, lower])
    matrix = centring @ np.linalg.solve(standard @ standard.T + spared * identity, centring)
    return (matrix + matrix.T) / 2


def _uncorrelated(columns: Floats, others: Floats) -> Floats:
    """Orthonormal columns for what these add to the `others`, padded with zeros to their number."""
    if others.size:
        columns = columns - others @ np.linalg.lstsq(others, columns, rcond=_ROUNDING)[0]
    basis = orth(columns, rcond=_ROUNDING)
    return np.pad(basis, [(0, 0), (0, columns.shape[1] - basis.shape[1])])


def choose(left_out: Floats, fainter: Floats) -> float:
    """From the leave-one-out deviances of STRENGTHS, and of as many FAINTER as were tried.

    It is a geometric mean of the first, as the best alone is noisy, unless the others clearly win.
    """
    left_out, fainter = np.fmin(left_out, 1e300), np.fmin(fainter, 1e300)
    if fainter.min(initial=np.inf) < left_out.min() - CLEAR:
        return float(FAINTER[np.argmax(fainter < fainter.min() + 1)])
    scores = left_out + (np.log(STRENGTHS / PRIOR_MEDIAN) / PRIOR_LOG_SD) ** 2
    return float(np.exp(np.average(np.log(STRENGTHS), weights=np.exp((scores.min() - scores) / 2))))
