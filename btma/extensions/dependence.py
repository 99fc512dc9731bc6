"""The Dependence seam: which rows' errors may be correlated.

It supplies what a resample draws, the covariance of the scores, and the folds for
cross-validation. `Dependence` itself is for independent rows; `clusters.Clusters` and
`serial.Serial` subclass it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from btma.choices import Covariance, Resampling
from btma.core import algorithm_1, algorithm_2
from btma.core.least_squares import LEVERAGE_ONE, Design, row_blocks
from btma.core.types import Counts, Floats, Ints
from btma.errors import DataError, OptionError
from btma.extensions.jackknife import Jackknife, Spread
from btma.fast import has_twin

draw_rows = has_twin("btma.fast.draws")(algorithm_1.draw_rows)


class Dependence:
    """Independent rows. A *unit* is what is independent of the others: here, a row."""

    name = "rows"  # of what a resample draws
    keyword = ""  # the one of `btma.fit` that asks for it
    cause = ""  # what it allows for, in a message
    is_independent = True  # as GCV and Algorithm 2 assume
    is_implied = False  # whether the rows showed it, and the user did not ask for it
    resamplings: tuple[Resampling, ...] = ("residual", "wild", "pairs")  # those that are valid
    usual_covariance: Covariance = "homoskedastic"  # for standard errors, and a new row's interval
    allows_for = "unequal variances"  # what its default interval does, in a summary
    unit = "row"  # that may alone determine an estimate

    def take(self, rows: np.ndarray) -> "Dependence":
        """The same for some of the rows."""
        return self

    def units(self, n: int) -> int:
        """How many there are to draw from, in a sample of n rows."""
        return n

    def draw(self, rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
        """How often each of n rows is in each of `count` resamples of m units, (count, n)."""
        return draw_rows(rng, n, m, count)

    def describe_draws(self, m: int) -> str:
        """What one resample of size m holds, for a summary."""
        return f"{m:,} {self.name}"

    def sums(self, values: Floats) -> Floats:
        """The sum over each unit: from (..., rows) to (..., units), for one or two axes."""
        return values

    def needed(self, design: Design, k: int) -> float:
        """How many units it takes to identify k of the design's columns."""
        return k

    def folds(self, rng: np.random.Generator, n: int, count: int) -> list[Ints]:
        """The rows of each of up to `count` random folds. A unit stays in one."""
        return np.array_split(rng.permutation(n), min(count, n))

    def resample(self, rng: np.random.Generator, n: int) -> tuple[Ints, "Dependence"]:
        """The rows of as many units as there are, drawn with replacement; and their dependence."""
        return rng.integers(n, size=n), self

    def wild_errors(self, rng: np.random.Generator, design: Design) -> Iterator[Floats]:
        """Endless draws (n,) of errors with the covariance Ω of `wild_covariance`.

        Each is the stretched residuals of the `design`'s one response, with random signs.
        """
        sizes = np.sqrt(row_variances(design, design.sigma2, slice(None))[0])
        while True:
            yield sizes * rng.choice([-1.0, 1.0], design.n)

    def spread(self, basis: Floats, residuals: Floats) -> Callable[[Floats], Spread]:
        """What the default interval takes its variances and degrees of freedom from."""
        return Jackknife(basis, residuals)

    def score_covariance(self, basis: Floats, residuals: Floats, kind: Covariance) -> Floats:
        """A robust estimate (R, k, k) of the covariance of basis @ errors.

        `basis` (k, n) has orthonormal rows, and `residuals` is (R, n).
        """
        if kind in ("hac", "ewc"):
            raise OptionError(
                f'covariance="{kind}" is for a time series. Fit again, and pass serial.'
            )
        if kind not in ("hc0", "hc3", "robust"):
            raise OptionError(f'covariance="{kind}" needs clusters. Fit again, and pass cluster.')
        leverage = np.einsum("kn,kn->n", basis, basis)
        if kind == "robust":  # HC2, with the others' mean square for a row that has no residual
            is_alone = leverage >= LEVERAGE_ONE
            stretched = residuals / np.sqrt(np.where(is_alone, 1, 1 - leverage))
            usual = np.sqrt(np.square(stretched[:, ~is_alone]).mean(axis=1, keepdims=True))
            return algorithm_2.score_covariance(basis, np.where(is_alone, usual, stretched))
        if n_alone := np.count_nonzero(leverage >= LEVERAGE_ONE):
            raise DataError(
                f"{n_alone} of the rows have leverage 1, so their residuals say nothing of their "
                f'variance and "{kind}" is not valid. Leave covariance out, or merge the '
                "categories that have one row."
            )
        if kind == "hc3":
            residuals = residuals / (1 - leverage)
        return algorithm_2.score_covariance(basis, residuals)

    def degrees_of_freedom(self, kind: Covariance) -> int | None:
        """Of an interval with that covariance, if they are fewer than the model's own."""
        return None

    def wild_covariance(self, design: Design, sigma2: Floats) -> Floats:
        """Q'ΩQ, (R, k, k), where Ω is the covariance of the wild bootstrap's errors.

        A row of leverage 1 has no residual to go by, so its variance is `sigma2`, of shape (R,).
        """
        total = np.zeros((len(sigma2), design.k, design.k))
        for rows in row_blocks(design.n, len(total) * design.k):
            basis = design.basis[:, rows]
            total += (basis * row_variances(design, sigma2, rows)[:, None]) @ basis.T
        return total

    def wild_variances(self, design: Design, sigma2: Floats) -> Floats:
        """The diagonal (R, k) of `wild_covariance`, which is all that nested candidates need."""
        total = np.zeros(design.fit.shape)
        for rows in row_blocks(design.n, design.k + len(total)):
            total += row_variances(design, sigma2, rows) @ np.square(design.basis[:, rows]).T
        return total


INDEPENDENT = Dependence()


def row_variances(design: Design, sigma2: Floats, rows: slice) -> Floats:
    """The wild errors' variances (R, rows). A row of leverage 1 gets `sigma2`, of shape (R,)."""
    leverage = design.leverage[rows]
    is_alone = leverage >= LEVERAGE_ONE
    variances = design.residuals[:, rows] ** 2 / np.where(is_alone, 1, 1 - leverage)
    return np.where(is_alone, sigma2[:, None], variances)
