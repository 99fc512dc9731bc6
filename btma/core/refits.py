"""Least squares for every candidate, on many resamples at once."""

from collections.abc import Iterator

import numpy as np

from btma.core.candidates import Models
from btma.core.draws import Picks
from btma.core.least_squares import row_blocks
from btma.core.types import Floats, Ints
from btma.fast import has_twin

# A resample is singular where trace(G⁻¹) is this many times what a balanced one gives a column.
# A pivot alone would not do: rounding can leave a singular G with no small pivot.
SINGULAR = 1e10
_FITS = 2**16  # memory limit: numbers in one batch of refits, to stay in the processor's cache


class Refits:
    """The candidates' fits to some resamples."""

    def __init__(self, models: Models, ranks: Ints, gaps: Floats, rss: Floats) -> None:
        """Keep the refits of these `models`. A singular one becomes the whole sample's fit.

        `ranks` (chains, B) counts the leading columns that each resample identifies. `gaps`
        (R, M, k, B) is each refit less the full model's fit to the whole sample. `rss` (R, M, B)
        is within the resample.
        """
        self.models, self.ranks, self.gaps, self.rss = models, ranks, gaps, rss
        if self.singular.any():
            lost = ranks < models.sizes[:, None]
            np.copyto(gaps, models.gaps[..., None], where=lost[:, None])

    @property
    def singular(self) -> np.ndarray:
        """Whether each resample fails to identify some candidate, (B,)."""
        if self.models.nested:
            return self.ranks[0] < self.models.largest
        return np.logical_or.reduce(self.ranks < self.models.sizes[:, None])

    def take(self, used: Ints) -> "Refits":
        """The refits to the resamples at the positions `used`."""
        gaps, rss = self.gaps.take(used, axis=-1), self.rss.take(used, axis=-1)
        return Refits(self.models, self.ranks[:, used], gaps, rss)

    def products(self) -> Floats:
        """The inner product of each two candidates' gaps, summed over resamples: (R, M, M)."""
        gaps = self.gaps.mT if self.gaps.mT.flags.c_contiguous else self.gaps  # to spare a copy
        gaps = gaps.reshape(*gaps.shape[:2], -1)
        return gaps @ gaps.mT


@has_twin
class Refitter:
    """Adds up the normal equations of a group of resamples, and solves them."""

    def __init__(self, models: Models, count: int, share: float) -> None:
        """Prepare to fit the `models` to `count` resamples, whose `share` of the rows is m/n."""
        self.models, self.share = models, share
        self.responses, self.full_fit = without_shared_fit(models)
        n_responses, k = self.full_fit.shape
        self.gram = np.zeros((count, k, k))  # G = Q*'Q*, where * marks a resample's rows
        self.cross = np.zeros((count, k, n_responses))  # Q*'y*
        self.squares = np.zeros((count, n_responses))  # y*'y*

    def add(self, rows: slice, counts: Floats | Picks) -> None:
        """Add some `rows` to each resample's sums, as often as its `counts` (B, rows) say."""
        counts = np.asarray(counts)
        Q, y = self.models.design.basis[:, rows].T, self.responses[:, rows].T
        for some in row_blocks(len(counts), Q.size):
            repeated = Q.T * counts[some, None]
            self.gram[some] += repeated @ Q
            self.cross[some] += repeated @ y
        self.squares += counts @ y**2

    def solve(self) -> Iterator[Refits]:
        """Yield the refits, for a batch of the resamples at a time."""
        step = batch_size(self.models)
        for start in range(0, len(self.gram), step):
            batch = slice(start, start + step)
            solved = [self._solve_chain(batch, U, sizes) for U, sizes in self.models.chains]
            ranks, fits, rss = zip(*solved, strict=True)
            gaps = np.concatenate(fits, axis=1) - self.full_fit[:, None, :, None]
            yield Refits(self.models, np.array(ranks), gaps, np.concatenate(rss, axis=1))

    def _solve_chain(self, batch: slice, U: Floats, sizes: Ints) -> tuple[Ints, Floats, Floats]:
        """The ranks (B,), fits (R, M, k, B) and RSS (R, M, B) of one chain, for a `batch`.

        Its models are the first `sizes` (M,) columns of QU, and `U` is (k, largest size). With
        G = LL' and z = L⁻¹Q*'y*, column j adds z_j times row j of L⁻¹ to the fit.
        """
        inverse, ranks = inverse_cholesky(U.T @ self.gram[batch] @ U, self.share)
        directions = inverse @ U.T
        z = directions @ self.cross[batch]
        fits = np.cumsum(z[:, :, :, None] * directions[:, :, None], axis=1)[:, sizes - 1]
        rss = self.squares[batch, None] - np.cumsum(z**2, axis=1)[:, sizes - 1]
        return ranks, fits.transpose(2, 1, 3, 0), rss.T


def inverse_cholesky(gram: Floats, share: float) -> tuple[Floats, Ints]:
    """L⁻¹ (B, k, k), where LL' is `gram` (B, k, k); and how many leading columns are regular (B,).

    `share` is the size of the diagonal in a balanced resample. From the first singular column on,
    the rows of L⁻¹ are zero.
    """
    count, k, _ = gram.shape
    left, inverse = gram.copy(), np.tile(np.eye(k), (count, 1, 1))
    trace, ranks = np.zeros(count), np.zeros(count, dtype=np.int64)
    for j in range(k):
        pivot = np.maximum(left[:, j, j], 0.1 * share / SINGULAR)
        trace += np.vecdot(inverse[:, j], inverse[:, j]) / pivot
        is_regular = trace < SINGULAR / share
        ranks += is_regular
        scale = (is_regular / np.sqrt(pivot))[:, None]
        inverse[:, j] *= scale
        column = (left[:, j + 1 :, j] * scale)[:, :, None]
        left[:, j + 1 :, j + 1 :] -= column * column.mT
        inverse[:, j + 1 :] -= column * inverse[:, None, j]
    return inverse, ranks


def without_shared_fit(models: Models) -> tuple[Floats, Floats]:
    """The responses (R, n) and the full model's fit (R, k), less what all `models` fit alike.

    That part cancels from the gaps. Left in, a large mean would swamp them with its rounding.
    """
    design = models.design
    fit = design.fit.copy()
    fit[:, : models.shared] = 0.0
    return design.residuals + fit.dot(design.basis), fit


def batch_size(models: Models) -> int:
    """How many resamples to solve at once. Many `models` get more, as C is costly to add to."""
    return max(max(_FITS, len(models) ** 2) // (len(models) * models.design.fit.size), 64)
