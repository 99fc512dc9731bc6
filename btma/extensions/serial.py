"""Rows in time order, whose errors may be correlated if they are at most `lags` periods apart."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from btma.choices import Covariance
from btma.core.algorithm_1 import MOST_MEAN_COUNT
from btma.core.least_squares import LEVERAGE_ONE, Design
from btma.core.types import Counts, Floats, Ints
from btma.errors import PairsError
from btma.extensions import cosines
from btma.extensions.dependence import Dependence, row_variances
from btma.extensions.jackknife import Jackknife, Spread

_LONG = 2000  # rows, past which the default interval takes stretches of them as clusters


@dataclass(frozen=True, eq=False)
class Serial(Dependence):
    """The unit is still a row, and a resample draws rows in blocks."""

    times: Ints  # each row's period, increasing. A period with no row is a gap.
    lags: int
    is_implied: bool = False

    keyword, cause = "serial", "serial correlation"
    is_independent = False
    resamplings = ("wild", "pairs")
    usual_covariance = "ewc"
    allows_for = "unequal variances, and for serial correlation"

    @property
    def n_gaps(self) -> int:
        """The periods between the first row and the last that have no row."""
        return int(self.times[-1] - self.times[0] + 1 - len(self.times))

    @property
    def n_cosines(self) -> int:
        """ν = ⌊0.4 n^(2/3)⌋, the rule of Lazarus, Lewis, Stock and Watson (2018)."""
        return max(int(0.4 * len(self.times) ** (2 / 3) + 1e-9), 1)

    def take(self, rows: np.ndarray) -> "Serial":
        return dataclasses.replace(self, times=self.times[rows])

    def blocks(self, m: int) -> tuple[int, int]:
        """How many blocks a resample of about m rows has, and their length, near 2(lags + 1)."""
        count = max(round(m / (2 * self.lags + 2)), 1)
        return count, min(round(m / count), len(self.times))

    def describe_draws(self, m: int) -> str:
        count, length = self.blocks(m)
        return f"{count:,} circular block{'s' if count > 1 else ''} of {length:,} rows"

    def draw(self, rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
        """Draw blocks of consecutive rows, with replacement. The last row is followed by the first.

        A block runs on over a gap. That keeps together every pair of rows that a shorter one would.
        """
        n_blocks, length = self.blocks(m)
        if m > MOST_MEAN_COUNT * n:
            raise PairsError(
                f"Blocks take an m of at most {MOST_MEAN_COUNT * n:,}. Lower it, or leave "
                "resampling out.",
                cause="its blocks would be too many",
            )
        return _covered(super().draw(rng, n, n_blocks, count), length)

    def folds(self, rng: np.random.Generator, n: int, count: int) -> list[Ints]:
        """Consecutive stretches, to tune a baseline within its training rows."""
        return np.array_split(np.arange(n), min(count, n))

    def resample(self, rng: np.random.Generator, n: int) -> tuple[Ints, "Serial"]:
        """Circular blocks, laid end to end as a new series."""
        count, length = self.blocks(n)
        rows = (rng.integers(n, size=(count, 1)) + np.arange(length)).ravel() % n
        return rows, dataclasses.replace(self, times=np.arange(len(rows)))

    def sums(self, values: Floats) -> Floats:
        """The sum over each window of lags + 1 periods, divided by the root of that length.

        Two rows d periods apart share lags + 1 − d windows. So the products of these sums weigh the
        rows' products by Bartlett's kernel, 1 − d / (lags + 1).
        """
        width = self.lags + 1
        totals = np.cumsum(self._on_calendar(values, margin=width), axis=-1)
        return (totals[..., width:-1] - totals[..., : -width - 1]) / np.sqrt(width)

    def spread(self, basis: Floats, residuals: Floats) -> Callable[[Floats], Spread]:
        if len(residuals) > _LONG:
            return Jackknife(basis, residuals, cosines.stretches(residuals, self.n_cosines))
        return cosines.Cosines(basis, residuals, self.n_cosines)

    def score_covariance(self, basis: Floats, residuals: Floats, kind: Covariance) -> Floats:
        """Also "hac", which is Newey and West's, and "ewc", from equally weighted cosines."""
        if kind not in ("hac", "ewc"):
            return super().score_covariance(basis, residuals, kind)
        (k, n), transform = basis.shape, self.sums if kind == "hac" else self._cosines
        parts = np.array([transform(basis * each) for each in residuals])
        return n / (n - k) * parts @ parts.mT

    def errors_of_means(self, values: Floats) -> Floats:
        """The standard error of the mean of each series (series, rows), from the cosines."""
        gaps, n = values - values.mean(axis=1, keepdims=True), len(self.times)
        return np.linalg.norm(self._cosines(gaps), axis=1) / np.sqrt(n * (n - 1))

    def degrees_of_freedom(self, kind: Covariance) -> int | None:
        return self.n_cosines if kind == "ewc" else None

    def wild_covariance(self, design: Design, sigma2: Floats) -> Floats:
        """Q'ΩQ, (R, k, k), where Ω_ij is Bartlett's kernel times two stretched residuals.

        A row of leverage 1 has the variance `sigma2`, of shape (R,), and no covariance.
        """
        stretched, is_alone = _stretched_residuals(design)
        sums = np.array([self.sums(design.basis * each) for each in stretched])
        alone = design.basis[:, is_alone]
        return sums @ sums.mT + sigma2[:, None, None] * (alone @ alone.T)

    def wild_variances(self, design: Design, sigma2: Floats) -> Floats:
        return self.wild_covariance(design, sigma2).diagonal(axis1=1, axis2=2)

    def wild_errors(self, rng: np.random.Generator, design: Design) -> Iterator[Floats]:
        """The multipliers are moving sums of normal draws, so Bartlett's kernel correlates them."""
        (stretched, is_alone), width = _stretched_residuals(design), self.lags + 1
        places = self.times - self.times[0]
        while True:
            totals = np.cumsum(rng.standard_normal(places[-1] + width + 1))
            errors = stretched[0] * (totals[places + width] - totals[places]) / np.sqrt(width)
            errors[is_alone] = rng.normal(0, np.sqrt(design.sigma2[0]), is_alone.sum())
            yield errors

    def _cosines(self, values: Floats) -> Floats:
        """The values' projections on the ν slowest cosines, scaled so that their squares add up."""
        from scipy import fft  # slow to import

        series = self._on_calendar(values, margin=0)
        projections = fft.dct(series, norm="ortho")[..., 1 : self.n_cosines + 1]
        return projections * np.sqrt(series.shape[-1] / self.n_cosines)

    def _on_calendar(self, values: Floats, margin: int) -> Floats:
        """Values (..., rows) as (..., periods), with zeros in the gaps and in both margins."""
        places = self.times - self.times[0] + margin
        series = np.zeros((*values.shape[:-1], places[-1] + 1 + margin))
        series[..., places] = values
        return series


def _stretched_residuals(design: Design) -> tuple[Floats, np.ndarray]:
    """Each residual over √(1 − its leverage), (R, n); and the rows of leverage 1, which get 0."""
    no_variance = np.zeros(len(design.residuals))
    sizes = np.sqrt(row_variances(design, no_variance, slice(None)))
    return sizes * np.sign(design.residuals), design.leverage >= LEVERAGE_ONE


def _covered(starts: Counts, length: int) -> Counts:
    """How many circular blocks of this length hold each row, given how many start at each."""
    if length == 1:
        return starts
    halves = _covered(starts, length // 2)
    counts = halves + np.roll(halves, length // 2, axis=1)
    return counts + np.roll(starts, length - 1, axis=1) if length % 2 else counts
