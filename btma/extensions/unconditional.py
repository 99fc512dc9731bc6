"""The unconditional covariance of an average, and its conditional estimates.

Candidate q has the weight w_q, the coefficients b_q and their covariance V_q. With b̄ = Σ w_q b_q,

    covariance = Σ w_q [V_q + (b_q − b̄)(b_q − b̄)'].

That is the noise within the candidates, plus their disagreement. It takes the weights as fixed.
A coefficient's *conditional* estimate and variance are the same sums, over only the candidates that
hold it, with their weights scaled to sum to one.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from btma.choices import Covariance
from btma.core.candidates import Models
from btma.core.types import Floats, Ints
from btma.extensions import intervals, subsets
from btma.extensions.dependence import Dependence
from btma.extensions.intervals import Wald
from btma.machine import progress


class Block(NamedTuple):
    """Some candidates' estimates, on the k columns of the full model."""

    positions: Ints
    coefficients: Floats  # (candidates, k)
    roots: Floats  # (candidates, any, k): V_q = root'root

    @classmethod
    def of_one(cls, position: int, wald: Wald) -> "Block":
        values, vectors = np.linalg.eigh(wald.score_covariance)
        root = (wald.inverse @ vectors * np.sqrt(values.clip(0))).T
        return cls(np.array([position]), wald.estimate[None], root[None])


class Moments(NamedTuple):
    root: Floats  # (k, k): the covariance is root'root
    conditional: Floats  # (k,): NaN for a column that has no weight
    conditional_variances: Floats  # (k,)


def moments(blocks: Iterable[Block], models: Models, weights: Floats, average: Floats) -> Moments:
    """The sums, over `blocks` that hold every candidate with some weight. `average` is b̄."""
    k = models.design.k
    root = np.zeros((k, k))
    inclusion, shifts, squares = np.zeros(k), np.zeros(k), np.zeros(k)
    for positions, coefficients, roots in blocks:
        w, holds = weights[positions], subsets.holds(models.members, positions, k)
        # An omitted column is 0 but for rounding, which a tiny inclusion would magnify.
        within = (roots * (np.sqrt(w)[:, None] * holds)[:, None]).reshape(-1, k)
        gaps = coefficients * holds - average
        stacked = np.vstack([root, within, np.sqrt(w)[:, None] * gaps])
        root = np.asarray(np.linalg.qr(stacked, mode="r"))  # k rows with the same cross-products
        inclusion += w @ holds
        shifts += w @ (gaps * holds)
        squares += w @ (gaps**2 * holds) + np.einsum("ik,ik->k", within, within)
    root[:, inclusion == 0] = 0.0
    inclusion[inclusion == 0] = np.nan
    variances = squares / inclusion - (shifts / inclusion) ** 2
    return Moments(root, average + shifts / inclusion, variances.clip(0))


def linear_blocks(
    models: Models, positions: Ints, kind: Covariance, dependence: Dependence
) -> Iterator[Block]:
    """The linear candidates at these `positions`. Each V_q comes from that one's own residuals."""
    design = models.design
    if kind == "homoskedastic":
        for own, bases in subsets.bases(models, positions):
            sigma = np.sqrt(models.rss[0, own] / (design.n - models.sizes[own]))
            roots = bases @ design.inverse_triangle.T
            coefficients = np.einsum("qj,qjk->qk", bases @ design.fit[0], roots)
            yield Block(own, coefficients, sigma[:, None, None] * roots)
        return
    for position in progress(positions.tolist(), "Candidates"):
        columns = list(models.members[position])
        wald = intervals.wald(design.select(columns), kind, dependence)
        placed = np.eye(design.k)[:, columns]
        on_all = wald._replace(estimate=placed @ wald.estimate, inverse=placed @ wald.inverse)
        yield Block.of_one(position, on_all)
