"""Order terms by forward selection, as the paper does in its applications."""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions import hierarchy
from btma.extensions.hierarchy import Needs

Terms = Sequence[Sequence[int]]  # the columns of each term


def forward_order(design: Design, groups: Terms, needs: Needs | None = None) -> list[int]:
    """The positions of groups of columns, in the order in which Mallows' Cp would add them.

    It goes by the first response. The columns before the first group are in from the start. Among
    groups of one size, the best Cp is the largest fall in the RSS.
    """
    start = groups[0][0]
    columns, target = design.triangle[start:, start:].copy(), design.fit[0, start:].copy()
    left = {i: np.asarray(group) - start for i, group in enumerate(groups)}
    first_columns = np.array([group[0] for group in left.values()])
    wide = {i for i, group in left.items() if len(group) > 1}
    penalty, rounding = 2 * design.sigma2[0], 1e-24 * design.fit[0].dot(design.fit[0])
    order = []

    def gain_of(together: list[int]) -> float:
        basis = orthonormal(columns[:, np.concatenate([left[i] for i in together])])
        return float(np.square(target @ basis).sum() - penalty * basis.shape[1])

    while left:
        ready = hierarchy.ready(left, needs) if needs else list(left)
        own = columns.T.take(first_columns.take(ready), axis=0)
        gains = own.dot(target) ** 2 / np.vecdot(own, own) - penalty
        for i in wide.intersection(ready):
            gains[ready.index(i)] = gain_of([i])
        if needs:
            gains = looking_ahead(gains, left, needs, gain_of)
        best = ready[first_maximum(gains, rounding)]
        order.append(best)
        basis = orthonormal(columns.take(left.pop(best), axis=1))
        columns -= basis.dot(basis.T.dot(columns))
        target -= basis.dot(target.dot(basis))
    return order


def looking_ahead(
    gains: Floats, left: Collection[int], needs: Needs, gain_of: Callable[[list[int]], float]
) -> Floats:
    """The `gains` of the terms that are ready, raised for those that lead to a good interaction.

    Main effects that are useless alone would otherwise keep a strong interaction waiting. So an
    interaction and the terms it waits for are scored together, by their mean gain. The best of
    them that is ready takes that score, if it is above its own.
    """
    places = {term: i for i, term in enumerate(hierarchy.ready(left, needs))}
    raised = gains.copy()
    for interaction in (term for term in left if term not in places):
        together = [term for term in needs[interaction] if term in left] + [interaction]
        ready = [places[term] for term in together if term in places]
        best = ready[first_maximum(gains[ready], 0.0)]
        raised[best] = max(raised[best], gain_of(together) / len(together))
    return raised


def orthonormal(columns: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    if columns.shape[1] == 1:
        return columns / math.sqrt(np.vdot(columns, columns))
    return np.linalg.qr(columns).Q


def first_maximum(gains: Floats, rounding: float) -> int:
    """The argmax. The first of a tie wins, and gains within `rounding` of each other tie."""
    best = float(np.fmax.reduce(gains))
    return int((gains >= best - 1e-10 * abs(best) - rounding).argmax())
