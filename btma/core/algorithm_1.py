"""Refit every candidate on B resamples: the loop of Algorithm 1, in batches."""

import copy
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from btma.choices import OnSingular
from btma.core import draws, stream
from btma.core.least_squares import Models
from btma.core.refits import Batch, Refits, refit
from btma.core.types import Floats, Ints
from btma.errors import OptionError, SingularResampleError, listing
from btma.extensions.clusters import Clusters
from btma.fast import moments

_MOMENTS = 2**23  # memory limit: numbers in the moments of the resamples that are refitted at once
_PATIENCE = 4e10  # multiplications that redrawing may take, a few seconds' worth
_NEVER_SINGULAR = 'BTMA with resampling="wild" is never singular, nor is method="oob" or "mma".'


@dataclass
class Resampler:
    """Resamples of one data set. Methods that ask for the same criterion share it."""

    models: Models
    rng: np.random.Generator
    n_resamples: int = 500
    on_singular: OnSingular = "redraw"
    names: Sequence[Hashable] | None = None  # of the design's columns, for messages
    clusters: Clusters | None = None  # if given, m counts these, and each is drawn whole
    singular: dict[tuple[int, bool], int] = field(default_factory=dict)  # by (m, replace)
    _criteria: dict[tuple[int, bool], Floats] = field(default_factory=dict)
    _states: dict[tuple[int, bool], Any] = field(default_factory=dict)

    @property
    def units(self) -> int:
        """How many there are to draw from."""
        return self.clusters.count if self.clusters else self.models.design.n

    def criterion(self, m: int, replace: bool = True) -> Floats:
        """C, (R, M, M), such that n·Γ(w) = RSS of the full model + w'Cw."""
        if (m, replace) not in self._criteria:
            shape = len(self.models.design.responses), len(self.models)
            total = np.zeros((*shape, shape[1]))
            for refits, used in self._refits(self.models, m, replace):
                refits.add_products(used, total)
            total /= float(self.n_resamples)
            self._criteria[m, replace] = total
        return self._criteria[m, replace]

    def batches(
        self, m: int, replace: bool = True, models: Models | None = None
    ) -> Iterator[Batch]:
        """Refit the candidates (or other `models` of the same design) on exactly B resamples."""
        return (each.batch(used) for each, used in self._refits(models or self.models, m, replace))

    def _refits(
        self, models: Models, m: int, replace: bool
    ) -> Iterator[tuple[Refits, Ints | None]]:
        """Also gives which of them to use, if not all."""
        design = models.design
        self._check_size(models, m, replace)
        self._states[m, replace] = self.rng.bit_generator.state
        # What every candidate fits alike cancels from the gaps. Taking it out of y first keeps a
        # large mean from swamping them.
        origin = design.fit.copy()
        origin[:, : models.shared] = 0.0
        responses = design.residuals + origin.dot(design.basis)

        size = moments.size(design.k, len(responses))
        n_clusters = self.clusters.count if self.clusters else 0
        group = stream.linear_group(design.k, len(responses), n_clusters)
        block = stream.linear_block(design.k, len(responses))
        at_once = max(_MOMENTS // size, 8)

        def refit_group(count: int) -> Iterator[Refits]:
            draw = partial(self.draw, m, replace, count, block)
            for blocks in draws.in_batches(self.rng, draw, count, at_once):
                yield from refit(models, responses, blocks, origin, m / self.units)

        work = design.n * size + 4 * design.k**3 * (1 if models.nested else len(models)) + 40 * m
        draws_per_use = min(max(_PATIENCE / (work * self.n_resamples), 10), 1000)
        used = singular = 0
        blame: list[int] = []
        while used < self.n_resamples:
            wanted = self.n_resamples - used
            if singular and self.on_singular == "redraw":
                if used + singular > draws_per_use * (used + 10):
                    raise self._give_up(models, m, replace, used, singular, blame)
                wanted = math.ceil(wanted * (used + singular) / max(used, 1)) + 8
            for refits in refit_group(min(wanted, group)):
                bad, good = refits.bad, None
                if self.on_singular == "original":
                    singular += int(bad.sum())
                elif np.count_nonzero(bad) or len(bad) > self.n_resamples - used:
                    good = np.flatnonzero(~bad)[: self.n_resamples - used]
                    seen = good[-1] if used + len(good) == self.n_resamples else len(bad)
                    singular += int(bad[:seen].sum())
                    blame += refits.at_fault()
                if count := len(bad if good is None else good):
                    used += count
                    yield refits, good
                if used == self.n_resamples:
                    break
        self.singular[m, replace] = singular

    def again(self, m: int, replace: bool) -> Iterator[Batch]:
        """The last batches of that size once more, leaving the generator as it is."""
        twin = copy.deepcopy(self.rng)
        twin.bit_generator.state = self._states[m, replace]
        options = self.n_resamples, self.on_singular, self.names, self.clusters
        return Resampler(self.models, twin, *options).batches(m, replace)

    def draw(self, m: int, replace: bool, count: int, block: int) -> draws.Blocks:
        n = self.models.design.n
        return draws.count_blocks(self.rng, n, m, replace, count, block, self.clusters)

    def _check_size(self, models: Models, m: int, replace: bool) -> None:
        n, k = models.design.n, models.largest
        draws.check_size(m)
        if not replace and m > n:
            raise OptionError(f"Subsampling cannot draw m={m} of {n} rows. Choose m below {n}.")
        if m < k and self.on_singular == "redraw" and not self.clusters:
            raise SingularResampleError(
                f"Every resample of m={m} rows is singular, as the largest candidate has {k} "
                f'columns. Raise m above {k}, use fewer terms, or pass on_singular="original". '
                + _NEVER_SINGULAR
            )

    def _give_up(
        self, models: Models, m: int, replace: bool, used: int, singular: int, blame: list[int]
    ) -> SingularResampleError:
        n, k = models.design.n, models.largest
        names = self.names or range(models.design.k)
        worst_first = (names[j] for j, _ in Counter(blame).most_common())
        at_fault = f"Columns at fault: {listing(worst_first)}. "
        if self.clusters:
            return SingularResampleError(
                f"{singular:,} of {used + singular:,} resamples of m={m} clusters were singular: "
                f"some columns vary in too few clusters. {at_fault}"
                'Use resampling="wild", which is never singular, or raise m.'
            )
        distinct = -n * math.expm1(m * math.log1p(-1 / n)) if replace else m
        cause = (
            f"such a resample holds about {distinct:.0f} distinct rows, too few for {k} columns"
            if distinct < k + 1
            else "a rare category, or a column that is nearly constant, is often left out"
        )
        return SingularResampleError(
            f"{singular:,} of {used + singular:,} resamples of m={m} rows were singular: {cause}. "
            + at_fault
            + 'Raise m, merge rare categories, drop those columns, or pass on_singular="original". '
            + _NEVER_SINGULAR
        )
