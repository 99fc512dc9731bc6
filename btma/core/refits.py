"""Solve the normal equations of drawn resamples, in the way that suits the candidates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btma.core.draws import Blocks
from btma.core.least_squares import Models
from btma.core.types import Floats, Ints
from btma.fast import cholesky, moments, wide
from btma.fast.lanes import WIDTH

_FITS = 2**16  # numbers in one batch of fits: small enough to stay in the processor's cache


class Batch(NamedTuple):
    """A singular refit is replaced by the candidate's fit to the whole sample."""

    gaps: Floats  # each refit less the full model's fit to the whole sample, (R, M, k, B)
    rss: Floats  # within the resample, (R, M, B)
    singular: np.ndarray  # (M, B); all false when singular resamples are redrawn


@dataclass
class Refits:
    """Some resamples' refits. The methods take the positions of those to use, or None for all."""

    models: Models
    ranks: Ints  # the leading columns that are regular, (M, B); nested candidates share one row

    @property
    def bad(self) -> np.ndarray:
        """The resamples in which some candidate is singular."""
        if self.models.nested:
            return self.ranks[0] < self.models.largest
        return np.logical_or.reduce(self.ranks < self.models.sizes[:, None])

    def at_fault(self) -> list[int]:
        """For each bad resample, the column at which its first singular candidate lost rank."""
        ranks, models = self.ranks[:, self.bad], self.models
        if models.nested:
            return ranks[0].tolist()
        first = (ranks < models.sizes[:, None]).argmax(axis=0)
        return [models.members[q][ranks[q, b]] for b, q in enumerate(first)]

    def batch(self, used: Ints | None) -> Batch:
        batch = Batch(*self._solve(), self.ranks < self.models.sizes[:, None])
        if used is not None:
            return Batch(*(each.take(used, axis=-1) for each in batch))
        if batch.singular.any():
            np.copyto(batch.gaps, self.models.gaps[..., None], where=batch.singular[:, None])
        return batch

    def add_products(self, used: Ints | None, total: Floats) -> None:
        """Add the inner products of the candidates' gaps to total, (R, M, M)."""
        gaps = self.batch(used).gaps
        gaps = (gaps.mT if gaps.mT.flags.c_contiguous else gaps).reshape(*total.shape[:2], -1)
        total += gaps @ gaps.mT

    def _solve(self) -> tuple[Floats, Floats]:
        raise NotImplementedError


@dataclass
class _Solved(Refits):
    gaps: Floats
    rss: Floats

    def _solve(self) -> tuple[Floats, Floats]:
        return self.gaps, self.rss


@dataclass
class _Factored(Refits):
    """One Cholesky factor serves all nested candidates, and the criterion needs no stored gaps."""

    tiles: Floats
    inverses: Floats
    origin: Floats

    def _solve(self) -> tuple[Floats, Floats]:
        sizes, k, count = self.models.sizes, self.models.design.k, self.ranks.shape[1]
        gaps, rss = cholesky.solve(self.tiles, self.inverses, sizes, self.origin, k)
        return gaps[..., :count], rss[..., :count]

    def add_products(self, used: Ints | None, total: Floats) -> None:
        ranks = self.ranks[0]
        if used is not None:
            ranks = np.zeros_like(ranks)
            ranks[used] = self.ranks[0, used]
        count, sizes = len(ranks if used is None else used), self.models.sizes
        cholesky.add_products(self.tiles, self.inverses, ranks, sizes, self.origin, count, total)


def refit(
    models: Models, responses: Floats, blocks: Blocks, origin: Floats, share: float
) -> Iterator[Refits]:
    """In batches. Gaps are measured from `origin`, (R, k), and `share` is m/n."""
    design = models.design
    if models.nested and design.k >= wide.LEAST_COLUMNS:
        for solved in wide.refit(models, responses, blocks, origin, share):
            yield _Solved(models, *solved)
        return
    tiles, count = moments.add_up(design.basis, responses, blocks)
    # A large criterion matrix is costly to add to, so it gets large batches.
    step = max(max(_FITS, len(models) ** 2) // (len(origin) * len(models) * design.k * WIDTH), 4)
    for start in range(0, len(tiles), step):
        part, size = tiles[start : start + step], min(step * WIDTH, count - start * WIDTH)
        if models.nested:
            inverses, ranks = cholesky.invert(part, models.largest, share)
            yield _Factored(models, ranks[None, :size], part, inverses, origin)
        else:
            yield _one_by_one(models, part, size, origin, share)


def _one_by_one(models: Models, tiles: Floats, count: int, origin: Floats, share: float) -> Refits:
    """Each candidate is a nested set of one, in its own coordinates."""
    sizes, zero = models.sizes, np.zeros_like(origin)
    ranks = np.empty((len(models), count), dtype=np.int64)
    gaps = np.empty((len(origin), len(models), models.design.k, count))
    rss = np.empty((len(origin), len(models), count))
    for q, (rotation, size) in enumerate(zip(models.rotations, sizes.tolist(), strict=True)):
        rotated = cholesky.rotate(tiles, rotation, size)
        inverses, rank = cholesky.invert(rotated, size, share)
        own, own_rss = cholesky.solve(rotated, inverses, sizes[q : q + 1], zero, size)
        np.matmul(rotation[:, :size], own[:, 0, :, :count], out=gaps[:, q])
        rss[:, q], ranks[q] = own_rss[:, 0, :count], rank[:count]
    gaps -= origin[:, None, :, None]
    return _Solved(models, ranks, gaps, rss)
