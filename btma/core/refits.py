"""Least squares for every candidate, on many resamples at once. Resamples are the last axis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from btma.core.candidates import Models, leading_columns
from btma.core.least_squares import row_blocks
from btma.core.types import Counts, Flags, Floats, Ints

# A resample is singular where trace(G⁻¹) is this many times what a balanced one gives a column.
# A pivot alone would not do: rounding can leave a singular G with no small pivot.
SINGULAR = 1e10
_FITS = 2**16  # memory limit: numbers in one part's refits, to stay in the processor's cache


class Refits(NamedTuple):
    """The candidates' fits to some resamples."""

    gaps: Floats  # (R, M, k, B): each less the full model's fit to the whole sample
    rss: Floats  # (R, M, B): within the resample
    ranks: Ints  # (M, B): how many of the candidate's leading columns the resample identifies
    is_singular: Flags  # (B,): whether it fails to identify some candidate

    @classmethod
    def of(cls, models: Models, gaps: Floats, rss: Floats, ranks: Ints) -> "Refits":
        """From the `gaps`, `rss` and `ranks` of these `models`.

        A candidate that a resample cannot identify gets its fit to the whole sample.
        """
        is_lost = ranks < models.sizes[:, None]
        if is_lost.any():
            np.copyto(gaps, models.gaps[..., None], where=is_lost[:, None])
        return cls(gaps, rss, ranks, np.logical_or.reduce(is_lost))

    def regular(self) -> "Refits":
        """The same without the singular resamples."""
        if not self.is_singular.any():
            return self
        return Refits(*(each.compress(~self.is_singular, axis=-1) for each in self))

    def products(self) -> Floats:
        """The inner product of each two candidates' gaps, summed over resamples: (R, M, M)."""
        gaps = self.gaps.reshape(*self.gaps.shape[:2], -1)
        return gaps @ gaps.mT


def refit(models: Models, counts: Counts) -> Iterator[Refits]:
    """Fit the `models` to the resamples with these `counts` (B, n), and yield some at a time."""
    responses, full_fit = without_shared_fit(models)
    share = typical_share(counts)
    step = max(max(_FITS, len(models) ** 2) // models.fits.size, 64)  # a large C is dear to add to
    for start in range(0, len(counts), step):
        sums = _sums(models.design.basis, responses, counts[start : start + step])
        solved = [_solve_chain(U, sizes, *sums, share) for U, sizes in models.chains]
        fits, rss, ranks = zip(*solved, strict=True)
        gaps = np.concatenate(fits, axis=1)
        gaps -= full_fit[:, None, :, None]
        yield Refits.of(models, gaps, np.concatenate(rss, axis=1), np.vstack(ranks))


def _solve_chain(
    U: Floats, sizes: Ints, gram: Floats, cross: Floats, squares: Floats, share: float
) -> tuple[Floats, Floats, Ints]:
    """The fits, RSS and ranks of nested models, on the first `sizes` columns of Q times `U`.

    `gram`, `cross` and `squares` are from `_sums`, and `share` is m/n. With G = LL' and
    z = L⁻¹Q*'y*, column j adds z_j times row j of L⁻¹ to the fit, and takes z_j² from the RSS.
    """
    inverse, ranks = inverse_cholesky(U.T @ np.tensordot(U.T, gram, axes=1), share)
    z = np.einsum("jpb,rpb->rjb", inverse, U.T @ cross)
    holds = leading_columns(sizes, len(inverse))
    steps = z[:, :, None] * (U @ inverse)  # (R, columns, k, B)
    fits = (holds @ steps.reshape(*z.shape[:2], -1)).reshape(len(z), len(sizes), len(U), -1)
    return fits, squares[:, None] - holds @ z**2, np.tile(ranks, (len(sizes), 1))


def _sums(basis: Floats, responses: Floats, counts: Counts) -> tuple[Floats, Floats, Floats]:
    """G = Q*'Q* (k, k, B), Q*'y* (R, k, B) and y*'y* (R, B), where * marks a resample's rows.

    Each is the rows' products, from the `basis` and the `responses`, times the `counts`.
    """
    k, n = basis.shape
    sums = np.zeros((k + len(responses), k, len(counts)))
    squares = np.zeros((len(responses), len(counts)))
    for rows in row_blocks(n, (k + len(responses)) * k + len(counts)):
        Q, y, times = basis[:, rows], responses[:, rows], counts[:, rows].T.astype(float)
        sums += np.tensordot(np.vstack([Q, y])[:, None] * Q, times, axes=1)
        squares += y**2 @ times
    return sums[:k], sums[k:], squares


def inverse_cholesky(gram: Floats, share: float) -> tuple[Floats, Ints]:
    """L⁻¹ (k, k, B), where LL' is `gram` (k, k, B); and how many leading columns are regular (B,).

    Row j of L⁻¹ is column j, made orthonormal to the earlier ones within the resample, as by Gram
    and Schmidt. From the first singular column on, the rows are zero. `share` is m/n, which is
    the diagonal of a balanced resample.
    """
    inverse, trace, ranks = np.zeros(gram.shape), 0.0, np.zeros(gram.shape[2], dtype=np.int64)
    for j in range(len(gram)):
        earlier, row = inverse[:j, :j], inverse[j, : j + 1]
        along = np.einsum("ipb,pb->ib", earlier, gram[j, :j])
        row[:j], row[j] = -np.einsum("ib,ipb->pb", along, earlier), 1.0
        pivot = np.maximum(gram[j, j] - np.square(along).sum(axis=0), 0.1 * share / SINGULAR)
        trace += np.square(row).sum(axis=0) / pivot
        is_regular = trace < SINGULAR / share
        row *= is_regular / np.sqrt(pivot)
        ranks += is_regular
    return inverse, ranks


def typical_share(counts: Counts) -> float:
    """m/n, from the first of the resamples with these `counts`. Only its order of size matters."""
    return float(counts[0].sum() / counts.shape[1])


def without_shared_fit(models: Models) -> tuple[Floats, Floats]:
    """The responses (R, n) and the full model's fit (R, k), less what all `models` fit alike.

    That part cancels from the gaps. Left in, a large mean would swamp them with its rounding.
    """
    design = models.design
    fit = design.fit.copy()
    fit[:, : models.shared] = 0.0
    return design.residuals + fit.dot(design.basis), fit
