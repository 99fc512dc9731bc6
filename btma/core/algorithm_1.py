"""Algorithm 1: bootstrap model averaging (BTMA).

1. Draw m rows with replacement. If they cannot identify every candidate, draw again.
2. Fit each candidate to those rows. Its errors on all n rows are one column of a matrix E_b.
3. Repeat for b = 1, …, B, and form C from the mean of E_b'E_b.
4. Find the weights w that minimise w'Cw over the simplex.
5. Average the fits to the original sample with those weights.

No E_b is ever formed. A refit's errors are the full model's residuals less the refit's *gap* from
that model's fit, and the two are orthogonal. So each entry of E_b'E_b is the full model's RSS plus
the inner product of two gaps. The RSS is the same for all weights, and is left out, as is 1/n.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from btma.choices import OnSingular
from btma.core import simplex, stream
from btma.core.candidates import Average, Models
from btma.core.draws import Rows
from btma.core.redraws import Redraws
from btma.core.refits import Refits, Refitter
from btma.core.types import Floats

Scheme = tuple[int, bool]  # m, and whether rows are drawn with replacement


@dataclass
class Resampler:
    """The resamples of one data set. Methods that ask for the same criterion share it."""

    models: Models
    rng: np.random.Generator
    n_resamples: int = 500  # B
    on_singular: OnSingular = "redraw"
    names: Sequence[Hashable] | None = None  # of the design's columns, for messages
    rows: Rows = field(default_factory=Rows)
    criteria: dict[Scheme, Floats] = field(default_factory=dict)
    n_singular: dict[Scheme, int] = field(default_factory=dict)
    rng_states: dict[Scheme, Any] = field(default_factory=dict)  # to draw the same ones again

    def refits(self, m: int, replace: bool = True) -> Iterator[Refits]:
        """Steps 1 and 2: yield the refits to B resamples of `m` rows, a batch at a time.

        Without `replace`, a resample's rows are distinct.
        """
        models, rows = self.models, self.rows
        n, k, n_responses = models.design.n, models.design.k, len(models.design.responses)
        group = stream.linear_group(k, n_responses, rows.n_clusters)
        block = stream.linear_block(k, n_responses)
        rejects, names = self.on_singular == "redraw", self.names or range(k)
        redraws = Redraws(models, m, replace, self.n_resamples, rejects, rows.n_clusters > 0, names)
        self.rng_states[m, replace] = self.rng.bit_generator.state

        while count := min(redraws.wanted(), group):
            # Step 1: draw the rows of `count` resamples.
            refitter = Refitter(models, count, m / rows.units(n))
            for some_rows, counts in rows.draw(self.rng, n, m, replace, count, block):
                refitter.add(some_rows, counts)
            # Step 2: fit every candidate to each of them.
            for refits in refitter.solve():
                if usable := redraws.usable(refits):
                    yield usable
        self.n_singular[m, replace] = redraws.n_singular

    def criterion(self, m: int, replace: bool = True) -> Floats:
        """Step 3: C (R, M, M), for resamples of `m` rows, drawn with `replace` or without.

        The paper's criterion is Γ(w) = (RSS of the full model + w'Cw) / n.
        """
        if (m, replace) not in self.criteria:
            M = len(self.models)
            C = np.zeros((len(self.models.design.responses), M, M))
            for refits in self.refits(m, replace):
                C += refits.products()
            C /= self.n_resamples
            self.criteria[m, replace] = C
        return self.criteria[m, replace]


def btma(resampler: Resampler, m: int) -> Average:
    """The bootstrap average of the `resampler`'s candidates, with resamples of `m` rows."""
    C = resampler.criterion(m)  # Steps 1 to 3
    w = simplex.minimise_each(C)  # Step 4
    return resampler.models.average(w, m)  # Step 5


def bms(resampler: Resampler, m: int) -> Average:
    """Bootstrap model selection: as `btma` for a `resampler` and `m`, but one candidate wins."""
    C = resampler.criterion(m)
    w = simplex.best_corner(C.diagonal(axis1=1, axis2=2))
    return resampler.models.average(w, m)


def subsampling(resampler: Resampler, m: int) -> Average:
    """As `btma` for a `resampler` and `m`, but the rows are drawn without replacement."""
    C = resampler.criterion(m, replace=False)
    w = simplex.minimise_each(C)
    return resampler.models.average(w, m)
