"""Count the resamples, replace the singular ones, and give up when that is hopeless."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from btma.core import stream
from btma.core.candidates import Models
from btma.core.refits import Refits
from btma.core.types import Ints
from btma.errors import OptionError, SingularResampleError, listing

_PATIENCE = 4e10  # multiplications that redrawing may take, a few seconds' worth
_NEVER_SINGULAR = 'BTMA with its default resampling is never singular, nor is method="oob".'


def check_size(m: int) -> None:
    """Raise if resamples of `m` rows are too large to draw."""
    if m > 10**12:
        raise OptionError(f"m={m} is more rows than can be drawn. Use at most 10¹².")


@dataclass
class Redraws:
    """The progress towards B usable resamples of one size."""

    models: Models
    m: int
    replace: bool
    n_resamples: int
    rejects_singular: bool
    of_clusters: bool
    names: Sequence[Hashable]  # of the design's columns, for messages
    n_used: int = 0
    n_singular: int = 0
    at_fault: list[int] = field(default_factory=list)  # a column for each rejected resample

    def __post_init__(self) -> None:
        """Raise if no resample of this size can be used."""
        m, n, k = self.m, self.models.design.n, self.models.largest
        check_size(m)
        if not self.replace and m > n:
            raise OptionError(f"Subsampling cannot draw m={m} of {n} rows. Choose m below {n}.")
        if m < k and self.rejects_singular and not self.of_clusters:
            raise SingularResampleError(
                f"Every resample of m={m} rows is singular, as the largest candidate has {k} "
                f'columns. Raise m above {k}, use fewer terms, or pass on_singular="original". '
                + _NEVER_SINGULAR
            )

    def wanted(self) -> int:
        """How many to draw next, allowing for the share that has been singular; 0 when done."""
        lacking, drawn = self.n_resamples - self.n_used, self.n_used + self.n_singular
        if not (lacking and self.n_singular and self.rejects_singular):
            return lacking
        if drawn > self._most_draws_per_use() * (self.n_used + 10):
            raise SingularResampleError(
                f"{self.n_singular:,} of {drawn:,} resamples of m={self.m} {self._explain()}"
            )
        return math.ceil(lacking * drawn / max(self.n_used, 1)) + 8

    def usable(self, refits: Refits) -> Refits | None:
        """Those of the `refits` that count towards B, or None if none does."""
        is_singular, lacking = refits.singular, self.n_resamples - self.n_used
        count, n_singular = is_singular.size, int(np.count_nonzero(is_singular))
        if not self.rejects_singular or (count <= lacking and not n_singular):
            self.n_used += count
            self.n_singular += n_singular
            return refits
        # The draws after the last one that is needed are neither used nor rejected.
        is_needed = np.cumsum(~is_singular) - ~is_singular < lacking
        used: Ints = np.flatnonzero(is_needed & ~is_singular)
        rejected = np.flatnonzero(is_needed & is_singular)
        self.n_used += len(used)
        self.n_singular += len(rejected)
        self.at_fault += self._lost_columns(refits.ranks[:, rejected])
        return refits.take(used) if len(used) else None

    def _lost_columns(self, ranks: Ints) -> list[int]:
        """Where each resample's first singular candidate lost rank, from `ranks` (chains, B)."""
        if self.models.nested:
            return ranks[0].tolist()
        first = (ranks < self.models.sizes[:, None]).argmax(axis=0)
        return [self.models.members[q][ranks[q, b]] for b, q in enumerate(first)]

    def _most_draws_per_use(self) -> float:
        """From 10 to 1,000: the cheaper a refit, the longer the search."""
        design, n_chains = self.models.design, 1 if self.models.nested else len(self.models)
        n_sums = stream.n_sums(design.k, len(design.responses))
        work = design.n * n_sums + 4 * design.k**3 * n_chains + 40 * self.m
        return min(max(_PATIENCE / (work * self.n_resamples), 10), 1000)

    def _explain(self) -> str:
        """The rest of the message with which it gives up: the cause, the columns and the cure."""
        n, k = self.models.design.n, self.models.largest
        worst_first = (self.names[j] for j, _ in Counter(self.at_fault).most_common())
        columns = f"Columns at fault: {listing(worst_first)}."
        if self.of_clusters:
            return (
                f"clusters were singular: some columns vary in too few clusters. {columns} "
                "Raise m, or leave resampling out."
            )
        distinct = -n * math.expm1(self.m * math.log1p(-1 / n)) if self.replace else self.m
        cause = "a rare category, or a column that is nearly constant, is often left out"
        if distinct < k + 1:
            cause = (
                f"such a resample holds about {distinct:.0f} distinct rows, too few for {k} columns"
            )
        return (
            f"rows were singular: {cause}. {columns} Raise m, merge rare categories, drop those "
            f'columns, or pass on_singular="original". {_NEVER_SINGULAR}'
        )
