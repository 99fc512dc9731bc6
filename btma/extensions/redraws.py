"""Count the singular resamples, and give up, with the reason, when drawing again is hopeless."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from btma.core.algorithm_1 import PATIENCE
from btma.core.candidates import Models
from btma.core.refits import refit
from btma.core.types import Counts, Flags
from btma.errors import OptionError, SingularResampleError, listing

_MOST_WORK = 4e10  # multiplications that redrawing may take, a few seconds' worth
_NEVER_SINGULAR = 'BTMA with its default resampling is never singular, nor is method="oob".'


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

    def __post_init__(self) -> None:
        """Raise if no resample of this size can be used."""
        m, n, k = self.m, self.models.design.n, self.models.largest
        if not self.replace and m > n:
            raise OptionError(f"Subsampling cannot draw m={m} of {n} rows. Choose m below {n}.")
        if m < k and self.rejects_singular and not self.of_clusters:
            raise SingularResampleError(
                f"Every resample of m={m} rows is singular, as the largest candidate has {k} "
                f'columns. Raise m above {k}, use fewer terms, or pass on_singular="original". '
                + _NEVER_SINGULAR
            )

    def rejected(self, counts: Counts, is_singular: Flags) -> Flags:
        """Count a batch of resamples, and say which of them must be drawn again."""
        if not (self.rejects_singular and is_singular.any()):
            self.n_used += len(counts)
            self.n_singular += int(is_singular.sum())
            return np.zeros_like(is_singular)
        # After each draw, so that the size of a batch cannot decide.
        singular = self.n_singular + is_singular.cumsum()
        used = self.n_used + (~is_singular).cumsum()
        if (is_hopeless := singular + used > self._most_draws_per_use() * (used + 10)).any():
            at = is_hopeless.argmax()
            raise SingularResampleError(
                f"{singular[at]:,} of {singular[at] + used[at]:,} resamples of m={self.m} "
                + self._explain(counts[is_singular])
            )
        self.n_singular, self.n_used = int(singular[-1]), int(used[-1])
        return is_singular

    def _most_draws_per_use(self) -> float:
        """From 10 to 1,000: the cheaper a refit, the longer the search."""
        design, n_chains = self.models.design, 1 if self.models.nested else len(self.models)
        n_sums = design.k * (design.k / 2 + len(design.responses))
        work = design.n * n_sums + 4 * design.k**3 * n_chains + 40 * self.m
        return min(max(_MOST_WORK / (work * self.n_resamples), 10), PATIENCE)

    def _lost_columns(self, counts: Counts) -> list[int]:
        """In some of these singular resamples, where the first singular candidate lost rank."""
        ranks = next(refit(self.models, counts)).ranks
        is_lost = ranks < self.models.sizes[:, None]
        firsts = ((b, int(is_lost[:, b].argmax())) for b in np.flatnonzero(is_lost.any(axis=0)))
        return [self.models.members[q][int(ranks[q, b])] for b, q in firsts]

    def _explain(self, counts: Counts) -> str:
        """The rest of the message with which it gives up: the cause, the columns and the cure."""
        n, k = self.models.design.n, self.models.largest
        worst_first = (self.names[j] for j, _ in Counter(self._lost_columns(counts)).most_common())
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
