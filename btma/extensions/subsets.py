"""All subsets of up to 20 terms, for the methods that score each candidate by itself.

`Models` keeps a basis for every candidate, which a million of them have no room for. Here a
candidate is one row of small integers, and the bases are made a block at a time, and then dropped.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from btma.core.candidates import Average, Models
from btma.core.least_squares import Design
from btma.core.types import Floats, Ints
from btma.extensions.forward import Terms
from btma.extensions.hierarchy import Needs
from btma.machine import progress

MOST_SUBSETS = 2**20
_BLOCK = 2**18  # memory limit: numbers in the bases of one block


def choose(count: int, most: int, needs: Needs) -> np.ndarray | None:
    """The subsets of up to `most` of `count` terms, smallest first; None if they are too many.

    Each row lists a subset's terms in increasing order, and is padded with `count`. A term is only
    in subsets that hold the terms it `needs`, which must come before it.
    """
    by_size, total = [np.empty((1, 0), dtype=np.int32)], 1
    for _ in range(most):
        smaller, larger = by_size[-1], []
        last = smaller.max(axis=1, initial=-1)
        for term in range(count):
            own = smaller[last < term]
            for needed in needs.get(term, ()):
                own = own[(own == needed).any(axis=1)]
            larger.append(np.column_stack([own, np.full(len(own), term, dtype=np.int32)]))
            total += len(own)
            if total > MOST_SUBSETS:
                return None
        subsets = np.vstack(larger)
        by_size.append(subsets[np.lexsort(subsets.T[::-1])])
    table, start = np.full((total, most), count, dtype=np.min_scalar_type(count)), 0
    for size, subsets in enumerate(by_size):
        table[start : start + len(subsets), :size] = subsets
        start += len(subsets)
    return table


class Subsets(Sequence[list[int]]):
    """A list of subsets. Each is the `kept` items, and those of the `groups` that it has chosen.

    `chosen` is a table from `choose`. An item is a term or a column.
    """

    def __init__(self, chosen: np.ndarray, kept: Sequence[int], groups: Terms) -> None:
        self.chosen, self.kept, self.groups = chosen, list(kept), [*groups, []]  # [] is for padding

    def __len__(self) -> int:
        return len(self.chosen)

    def __getitem__(self, position: Any) -> Any:
        chosen = self.chosen[position].tolist()
        return self.kept + [item for group in chosen for item in self.groups[group]]

    def take(self, positions: Ints) -> "Subsets":
        """Only the subsets at these `positions`."""
        return Subsets(self.chosen[positions], self.kept, self.groups[:-1])

    def sizes(self) -> Ints:
        """The number of items in each."""
        lengths = np.array([len(group) for group in self.groups])
        return sum((lengths[each] for each in self.chosen.T), np.full(len(self), len(self.kept)))

    def holds(self, positions: Ints, width: int) -> np.ndarray:
        """Whether the subsets at these `positions` hold each of `width` items."""
        has_group = np.zeros((len(positions), len(self.groups)), dtype=bool)
        np.put_along_axis(has_group, self.chosen[positions], True, axis=1)
        holds = np.zeros((len(positions), width), dtype=bool)
        holds[:, self.kept] = True
        for group, items in enumerate(self.groups):
            holds[:, items] = has_group[:, group, None]
        return holds


def holds(lists: Terms, positions: Ints, width: int) -> np.ndarray:
    """Whether the `lists` at these `positions` hold each of `width` items: (positions, width)."""
    if isinstance(lists, Subsets):
        return lists.holds(positions, width)
    found = np.zeros((len(positions), width), dtype=bool)
    for row, position in zip(found, positions.tolist(), strict=True):
        row[lists[position]] = True
    return found


class SubsetModels(Models):
    """Candidates that offer only their `sizes`, `rss`, `average` and `bases`, for one response."""

    nested = False

    def __init__(self, design: Design, members: Subsets) -> None:
        self.design, self.members, self.sizes = design, members, members.sizes()
        self.shared, self.largest = len(members.kept), int(self.sizes.max())

    @cached_property
    def rss(self) -> Floats:
        rss = np.empty(len(self))
        for positions, _, gaps in self._blocks(np.arange(len(self))):
            rss[positions] = self.design.rss + np.square(gaps).sum(axis=0)
        return rss[None]

    def average(self, weights: Floats, m: int = 0) -> Average:
        fit = self.design.fit.copy()
        for positions, _, gaps in self._blocks(np.flatnonzero(weights[0])):
            fit[0, self.shared :] += gaps @ weights[0, positions]
        return Average(weights, fit, np.array([m]))

    def bases(self, positions: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Some of the `positions` at a time, with their orthonormal rows (candidates, size, k)."""
        shared, k = self.shared, self.design.k
        for own, vectors, _ in self._blocks(positions):
            bases = np.zeros((len(own), shared + len(vectors), k))
            bases[:, :shared] = np.eye(shared, k)
            bases[:, shared:, shared:] = vectors.transpose(2, 0, 1)
            yield own, bases

    def _blocks(self, positions: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some candidates of one size at a time, with their bases and their gaps from the full fit.

        The last axis is the candidate's. The shared columns have the first coordinates to
        themselves and fit them exactly, so those are left out.
        """
        shared, k = self.shared, self.design.k
        table = np.vstack([self.design.triangle.T, self.design.fit])[shared:, shared:]
        step = max(_BLOCK // (k * self.largest), 1)
        starts = range(0, len(positions), step)
        for start in progress(starts, "Fitting the subsets"):
            block = positions[start : start + step]
            held = holds(self.members, block, k)[:, shared:]
            for size in np.unique(self.sizes[block]).tolist():
                alike = self.sizes[block] == size
                columns = np.nonzero(held[alike])[1].reshape(np.count_nonzero(alike), size - shared)
                with_response = np.column_stack([columns, np.full(len(columns), k - shared)])
                vectors = np.ascontiguousarray(table[with_response].transpose(1, 2, 0))
                _gram_schmidt(vectors)
                yield block[alike], vectors[:-1], -vectors[-1]


def _gram_schmidt(vectors: Floats) -> None:
    """Make all but the last of `vectors` (count, k, sets) orthonormal, and the last their residual.

    It works in place, on all sets at once, where LAPACK's QR would take them one at a time.
    """
    for j, vector in enumerate(vectors[:-1]):
        vector /= np.sqrt(np.einsum("ks,ks->s", vector, vector))
        for later in vectors[j + 1 :]:
            later -= np.einsum("ks,ks->s", later, vector) * vector


def bases(models: Models, positions: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Some of the `positions` at a time, with their orthonormal rows (candidates, size, k)."""
    if isinstance(models, SubsetModels):
        yield from models.bases(positions)
        return
    spans = [U[:, :size] for U, sizes in models.chains for size in sizes]
    for position in positions.tolist():
        yield np.array([position]), spans[position].T[None]
