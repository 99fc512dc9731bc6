"""Notice when a method that leaves rows out has collapsed, and find the rows and columns at fault.

Refits that lack a few rows of high leverage extrapolate wildly to them. Their errors swamp the
criterion, and the weight flees to small models. The residual bootstrap charges the same price for a
column in theory, and cannot fail in this way, so it is the yardstick.
"""

from typing import NamedTuple

import numpy as np

from btma.stats.averaging import Average
from btma.stats.exact import Exact
from btma.stats.least_squares import LEVERAGE_ONE, Design, Models, row_blocks
from btma.stats.methods import METHODS
from btma.stats.resampling import Resampler
from btma.stats.types import Floats

BEYOND_NOISE = 10.0  # in units of σ̂²
OF_EXPLAINED = 0.1
OF_UNEXPLAINED = 0.5


class Verdict(NamedTuple):
    collapsed: np.ndarray  # (R,)
    stable_fit: Floats  # (R, k): the yardstick's fit, for each response that has collapsed


class Blame(NamedTuple):
    """Shares of the wild refits' error. Each sums to 1."""

    rows: Floats  # (n,)
    columns: Floats  # (k,)


def judge(name: str, models: Models, result: Average) -> Verdict:
    """Collapse is a loss to the yardstick that is beyond noise, and large enough to matter."""
    method, design = METHODS[name], models.design
    rss = design.rss_of(result.fit)
    # No yardstick fits better than the full model, and most fits are near enough even to that.
    collapsed = rss - design.rss > BEYOND_NOISE * design.sigma2
    if method.price is None or not collapsed.any():
        return Verdict(np.zeros_like(collapsed), result.fit)
    collapsed &= _matters(design, rss, design.rss)
    stable_fit = result.fit.copy()
    for m in np.unique(result.m[collapsed]):
        price, exact = method.price(design.n, m), Exact(models, "residual")
        stable = (method.exact or Exact.best_weights)(exact, price)
        fit = models.blend(stable)
        stable_rss = design.rss_of(fit)
        for r in np.flatnonzero(collapsed & (result.m == m)):
            # A smaller model fits worse by design, so credit it with the variance that it saves.
            saved = _squared_trace(models, stable[r]) - _squared_trace(models, result.weights[r])
            allowed = (BEYOND_NOISE + price * max(saved, 0)) * design.sigma2[r]
            collapsed[r], stable_fit[r] = rss[r] - stable_rss[r] > allowed, fit[r]
    return Verdict(collapsed & _matters(design, rss, design.rss_of(stable_fit)), stable_fit)


def blame(name: str, resampler: Resampler, result: Average, stable_fit: Floats) -> Blame:
    """For one response that has collapsed: where the refits err, and what gives that leverage."""
    models, design = resampler.models, resampler.models.design
    if name == "bagging":  # it averages the wild refits themselves
        members = list(range(design.k))
        errors = ((result.fit - stable_fit) @ design.basis)[0] ** 2
    else:
        # The smallest candidate that wins back half of the loss must have been shunned as unstable.
        halfway = (design.rss_of(result.fit) + design.rss_of(stable_fit))[0] / 2
        enough = models.rss[0] <= max(halfway, models.rss.min())
        shunned = int(np.where(enough, models.sizes, np.inf).argmin())
        members = list(models.members[shunned])
        if name == "jma":
            errors = _left_out_errors(models, shunned)
        else:
            errors = _refit_errors(resampler, shunned, int(result.m[0]), METHODS[name].replace)
    rows = errors / (errors.sum() or 1.0)
    own = design.select(members)
    columns = np.zeros(design.k)
    columns[members] = own.basis**2 @ (rows / np.maximum(own.leverage, 1e-100))
    return Blame(rows, columns)


def _matters(design: Design, rss: Floats, better: Floats) -> np.ndarray:
    explained = design.total_squares() - better
    return rss - better > np.minimum(OF_EXPLAINED * explained, OF_UNEXPLAINED * better)


def _squared_trace(models: Models, weights: Floats) -> float:
    """tr H²(w)."""
    if models.nested:
        return float(weights @ np.minimum.outer(models.sizes, models.sizes) @ weights)
    bases = models.rotations[weights > 0]
    hat = np.tensordot(bases * weights[weights > 0, None, None], bases, axes=([0, 2], [0, 2]))
    return float(np.square(hat).sum())


def _left_out_errors(models: Models, q: int) -> Floats:
    """How far each row's fitted value moves, squared, when that row is left out."""
    design = models.design
    leverage = np.concatenate(
        [models.leverages(rows)[[q]] for rows in row_blocks(design.n, len(models))], axis=1
    )[0]
    residuals = design.residuals[0] - models.gaps[0, q] @ design.basis
    usable = leverage < LEVERAGE_ONE
    return np.where(usable, residuals * leverage / np.where(usable, 1 - leverage, 1), 0) ** 2


def _refit_errors(resampler: Resampler, q: int, m: int, replace: bool) -> Floats:
    """The same over the fit's own resamples, which are drawn again to spare the usual fit."""
    models, design = resampler.models, resampler.models.design
    moments = np.zeros((design.k, design.k))
    for batch in resampler.again(m, replace):
        moved = batch.gaps[0, q] - models.gaps[0, q, :, None]
        moments += moved @ moved.T
    blocks = (design.basis[:, rows] for rows in row_blocks(design.n, design.k))
    return np.maximum(np.concatenate([np.vecdot((moments @ b).T, b.T) for b in blocks]), 0)
