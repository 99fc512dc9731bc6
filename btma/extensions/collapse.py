"""Notice when a method that leaves rows out has collapsed, and find the rows and columns at fault.

Refits that lack a few rows of high leverage extrapolate badly to them. Their errors swamp the
criterion, and the weight flees to small models. The exact bootstraps charge the same price for a
column in theory, and cannot fail in this way, so they are the yardsticks.
"""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np

from btma.core.algorithm_1 import Resampler
from btma.core.candidates import Average, Models
from btma.core.least_squares import LEVERAGE_ONE, Design, row_blocks
from btma.core.types import Floats
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.exact import Exact
from btma.extensions.fit_statistics import total_squares
from btma.extensions.methods import Method

BEYOND_NOISE = 10.0  # in units of σ̂²
LARGE = 0.1  # of what the yardstick explains, or of what it leaves, whichever is less


class Verdict(NamedTuple):
    collapsed: np.ndarray  # (R,)
    stable_fit: Floats  # (R, k): the residual bootstrap's, for each response that has collapsed


class Blame(NamedTuple):
    """Shares of the refits' error. Each sums to 1."""

    rows: Floats  # (n,)
    columns: Floats  # (k,)
    unscored: bool  # the rows have leverage 1, so the loss is not from refits: JMA ignores them


def judge(
    method: Method, models: Models, result: Average, dependence: Dependence = INDEPENDENT
) -> Verdict:
    """Whether the method's result has lost to the yardsticks beyond noise, and enough to matter."""
    design = models.design
    noise = BEYOND_NOISE * design.sigma2
    # No yardstick fits better than the full model, and most fits are near enough even to that.
    gaps = result.fit - design.fit
    collapsed = np.vecdot(gaps, gaps) > noise
    if method.price is None or not np.count_nonzero(collapsed):
        return Verdict(np.zeros(len(collapsed), dtype=bool), result.fit)
    rss = design.rss_of(result.fit)
    collapsed &= _is_large(design, rss, design.rss)
    stable_fit = result.fit.copy()
    weigh, wild = method.weigh_exactly or Exact.best_weights, Exact(models, "wild", dependence)
    yardstick = Exact(models, "residual")
    if not dependence.is_independent:  # a column's estimate can be far noisier than σ̂² says
        variances = dependence.wild_variances(design, design.sigma2)
        yardstick, noise = wild, np.maximum(noise, BEYOND_NOISE * variances.mean(axis=1))
    for m in np.unique(result.m[collapsed]):
        price, same = method.price(wild.units, m), result.m == m
        stable = weigh(yardstick, price)
        stable_fit[same] = models.average(stable).fit[same]
        stable_rss = design.rss_of(stable_fit)
        # A smaller model fits worse by design, so credit it with the variance that it saves.
        saved = np.maximum(yardstick.variance(stable) - yardstick.variance(result.weights), 0)
        beyond = rss - stable_rss > noise + price * saved
        collapsed[same] &= (beyond & _is_large(design, rss, stable_rss))[same]
        if collapsed[same].any():  # with unequal variances, it may be right to shun a column
            robust = models.average(weigh(wild, price)).fit
            collapsed[same] &= (rss - design.rss_of(robust) > noise)[same]
    return Verdict(collapsed, stable_fit)


def blame(method: Method, resampler: Resampler, result: Average, stable_fit: Floats) -> Blame:
    """For one response that has collapsed: where the refits err, and what gives that leverage."""
    models, design = resampler.models, resampler.models.design
    lost = ((result.fit - stable_fit) @ design.basis)[0] ** 2
    members, errors, unscored = list(range(design.k)), lost, False
    if method.has_hat_matrix:  # otherwise it averages the refits, so `lost` is their error
        # The smallest candidate that wins back half of the loss must have been shunned.
        halfway = (design.rss_of(result.fit) + design.rss_of(stable_fit))[0] / 2
        enough = models.rss[0] <= max(halfway, models.rss.min())
        shunned = int(np.where(enough, models.sizes, np.inf).argmin())
        members = list(models.members[shunned])
        if not method.default_size:  # it leaves rows out one at a time
            errors, usable = _left_out_errors(models, shunned)
            unscored = bool(lost[~usable].sum() > errors.sum())
            if unscored:
                errors = lost * ~usable
        else:
            errors = _refit_errors(resampler, shunned, int(result.m[0]), method.replace)
    rows = errors / (errors.sum() or 1.0)
    own = design.select(members)
    columns = np.zeros(design.k)
    columns[members] = own.basis**2 @ (rows / np.maximum(own.leverage, 1e-100))
    return Blame(rows, columns, unscored)


def _is_large(design: Design, rss: Floats, better: Floats) -> np.ndarray:
    return rss - better > LARGE * np.minimum(total_squares(design) - better, better)


def _left_out_errors(models: Models, q: int) -> tuple[Floats, np.ndarray]:
    """How far each row's fitted value moves, squared, if it is left out; and the rows JMA uses."""
    design = models.design
    leverage, usable = np.empty(design.n), np.empty(design.n, dtype=bool)
    for rows in row_blocks(design.n, len(models)):
        each = models.leverages(rows)
        leverage[rows], usable[rows] = each[q], each.max(axis=0) < LEVERAGE_ONE
    leverage *= usable
    residuals = design.residuals[0] - models.gaps[0, q] @ design.basis
    return (residuals * leverage / (1 - leverage)) ** 2, usable


def _refit_errors(resampler: Resampler, q: int, m: int, replace: bool) -> Floats:
    """The same over the fit's own resamples, which are drawn again to spare the usual fit."""
    models, design = resampler.models, resampler.models.design
    moments = np.zeros((design.k, design.k))
    rng = copy.deepcopy(resampler.rng)
    rng.bit_generator.state = resampler.rng_states[m, replace]
    for batch in dataclasses.replace(resampler, rng=rng).refits(m, replace):
        moved = batch.gaps[0, q] - models.gaps[0, q, :, None]
        moments += moved @ moved.T
    blocks = (design.basis[:, rows] for rows in row_blocks(design.n, design.k))
    return np.maximum(np.concatenate([np.vecdot((moments @ b).T, b.T) for b in blocks]), 0)
