"""Bruce Hansen's adjusted jackknife, whose units are rows or clusters.

With X = QR, an estimate is r'Q'y for some r. Leaving out unit g moves it by a_g'e_g, where
a_g = (I − H_gg)⁺ Q_g r. The jackknife's variance is v = Σ (a_g'e_g)². Under independent errors of
variance 1, those moves have the covariance matrix B, with B_gh = a_g'(I − H)_gh a_h. So
v r'r / tr B is unbiased there, and has Satterthwaite's degrees of freedom (tr B)² / tr B².

B is never formed. Up to `_MOST_PAIRED` units, all is exact. Past that, some shortcuts apply only
where many units share the variance, and move an interval by under 1%.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from btma.core.least_squares import LEVERAGE_ONE, row_blocks
from btma.core.types import Floats, Ints

_MOST_PAIRED = 500  # tr B² counts B_gh off the diagonal for so many of the most influential units
_AMPLE = 200  # degrees of freedom, past which a few more change nothing
_MANY, _LIGHT = 2000, 1 / 200  # among many units, one of so little leverage is not decomposed
_MOST_ALONE = 0.1  # the share of r'r that may lie where one unit alone is fitted


class Spread(NamedTuple):
    """How precise some estimates are. The variance is NaN if no residual bears on it."""

    variances: Floats
    df: Floats


def rests_on_one(r: Floats, alone: Floats) -> np.ndarray:
    """For each row of r, whether much of it lies along the orthonormal rows of `alone`."""
    return np.square(r @ alone.T).sum(axis=1) > _MOST_ALONE * np.vecdot(r, r)


class Jackknife:
    """For the `basis` Q' (k, n) and the `residuals`. `codes` numbers each row's cluster, from 0.

    A heavy unit is rotated into at most k rows, on which H_gg is diagonal. A light one is treated
    as a single row is, with the sum of its rows' leverages.
    """

    def __init__(self, basis: Floats, residuals: Floats, codes: Ints | None = None) -> None:
        own = np.einsum("kn,kn->n", basis, basis)
        leverages = own if codes is None else np.bincount(codes, own)
        is_heavy = (leverages > _LIGHT) | (len(leverages) <= _MANY)
        heavy = _rotate(basis, residuals, codes, is_heavy)
        self.rows, is_alone = heavy.rows, heavy.leverages >= LEVERAGE_ONE
        self.alone = heavy.rows[is_alone]
        self.stretch = np.where(is_alone, 0.0, 1 / np.where(is_alone, 1.0, 1 - heavy.leverages))
        self.units = _membership(heavy.units)
        moves = self.units @ (heavy.scores * self.stretch[:, None])
        self.meat = moves.T @ moves  # v = r' meat r

        self.light_trace = np.zeros_like(self.meat)  # the light units' part of tr B, likewise
        self.lightest = leverages[~is_heavy].max(initial=0.0)
        if not is_heavy.all():
            self._add_light(basis, residuals, codes, ~is_heavy / (1 - leverages * ~is_heavy))

    def __call__(self, r: Floats) -> Spread:
        """That of the estimates r'Q'y, for each row of r (estimates, k)."""
        variances, df = np.full((2, len(r)), np.nan)
        known = np.flatnonzero(~rests_on_one(r, self.alone) & np.isfinite(r).all(axis=1))
        width = len(self.rows) + min(self.units.shape[0], _MOST_PAIRED) * r.shape[1]
        step = max(2**21 // max(width, 1), 1)
        for start in range(0, len(known), step):
            some = known[start : start + step]
            v, scale, df[some] = self.parts(r[some])
            variances[some] = v / scale
        return Spread(variances, df)

    def parts(self, r: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of r: v, tr B / r'r, and the degrees of freedom."""
        lengths, light = np.vecdot(r, r), np.vecdot(r @ self.light_trace, r)
        weights = r @ self.rows.T
        diagonal = (weights**2 * self.stretch) @ self.units.T
        trace = diagonal.sum(axis=1) + light
        squares = np.vecdot(diagonal, diagonal)
        squares += self.lightest * lengths * light  # as no light B_gg is larger
        matters = (diagonal.shape[1] <= _MOST_PAIRED) | (trace**2 < _AMPLE * squares)
        squares[matters] += self._off_diagonal(weights[matters], diagonal[matters])
        is_zero = trace <= 0  # the estimate is a constant
        trace, squares, lengths = (np.where(is_zero, 1, x) for x in (trace, squares, lengths))
        v = np.vecdot(r @ self.meat, r).clip(0)
        return v, trace / lengths, np.maximum(trace**2 / squares, 1)

    def _off_diagonal(self, weights: Floats, diagonal: Floats) -> Floats:
        """The sum of B_gh² over distinct heavy units. B_gh = −s_g's_h, where s_g = Q_g'a_g."""
        count = min(diagonal.shape[1], _MOST_PAIRED)
        if count < 2 or not len(weights):
            return np.zeros(len(weights))
        foremost = np.argpartition(-diagonal, count - 1, axis=1)[:, :count]
        chosen = self.units[foremost.ravel()].tocoo()
        chosen.data = weights[chosen.row // count, chosen.col] * self.stretch[chosen.col]
        s = (chosen @ self.rows).reshape(len(weights), count, -1)
        products = s.mT @ s if s.shape[2] < count else s @ s.mT  # both have the same norm
        of_same_unit = np.square(np.vecdot(s, s)).sum(axis=1)
        return (np.square(products).sum(axis=(1, 2)) - of_same_unit).clip(0)

    def _add_light(
        self, basis: Floats, residuals: Floats, codes: Ints | None, stretch: Floats
    ) -> None:
        """`stretch` has an entry for each unit, which is 0 for a heavy one."""
        own = stretch if codes is None else stretch[codes]
        for rows in row_blocks(len(own), 8 * len(basis)):
            stretched = basis[:, rows] * own[rows]
            self.light_trace += stretched @ basis[:, rows].T
            if codes is None:
                stretched *= residuals[rows]
                self.meat += stretched @ stretched.T
        if codes is not None:
            scaled = own * residuals
            moves = np.array([np.bincount(codes, column * scaled) for column in basis])
            self.meat += moves @ moves.T


class _Rotated(NamedTuple):
    rows: Floats  # of Q, (any, k). Those of one unit are orthogonal.
    leverages: Floats  # their squared lengths
    scores: Floats  # each times its residual
    units: Ints


def _rotate(basis: Floats, residuals: Floats, codes: Ints | None, is_heavy: np.ndarray) -> _Rotated:
    if codes is None or not is_heavy.any():
        at = np.flatnonzero(is_heavy)
        rows = basis.T[at]
        return _Rotated(rows, np.vecdot(rows, rows), rows * residuals[at, None], np.arange(len(at)))
    members, parts = _membership(codes), []
    for unit, cluster in enumerate(np.flatnonzero(is_heavy)):
        at = members.indices[members.indptr[cluster] : members.indptr[cluster + 1]]
        own, errors = basis.take(at, axis=1), residuals[at]
        if len(at) <= len(basis):
            leverages, rotation = np.linalg.eigh(own.T @ own)
            rows = (own @ rotation).T
            scores = rows * (errors @ rotation)[:, None]
        else:
            leverages, directions = np.linalg.eigh(own @ own.T)
            rows = (directions * np.sqrt(leverages.clip(0))).T
            scores = (directions * (own @ errors @ directions)).T
        parts.append((rows, leverages, scores, np.full(len(rows), unit)))
    return _Rotated(*map(np.concatenate, zip(*parts, strict=True)))


def _membership(codes: Ints) -> sparse.csr_array:
    """A matrix (units, rows) with a 1 at each of a unit's rows."""
    n = len(codes)
    return sparse.csr_array((np.ones(n), (codes, np.arange(n))), (codes.max(initial=-1) + 1, n))
