"""Notice when a method that leaves rows out has collapsed, and find the rows and columns at fault.

Refits that lack a few rows of high leverage extrapolate badly to them. Their errors swamp the
criterion, and the weight flees to small models. An exact bootstrap leaves no row out, and cannot
fail in this way. Its average, at a high price for each column, is the *reference*.
"""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np

from btma.core.candidates import Average, Models
from btma.core.least_squares import LEVERAGE_ONE, row_blocks
from btma.core.types import Floats
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.exact import Exact
from btma.extensions.methods import Method
from btma.extensions.resampler import Resampler

LEAST_PRICE = 4.0  # twice the usual one, as pairs is rightly more cautious in a small sample


class Verdict(NamedTuple):
    collapsed: np.ndarray  # (R,)
    stable_fit: Floats  # (R, k): the reference's


class Blame(NamedTuple):
    """Shares of the refits' error. Each sums to 1."""

    rows: Floats  # (n,)
    columns: Floats  # (k,)
    unscored: bool  # the rows have leverage 1, so the loss is not from refits: JMA ignores them


def cautious_price(own_price: float) -> float:
    """The reference's price for a column, if the method's is `own_price` in theory."""
    return max(2 * own_price, LEAST_PRICE)


def has_collapsed(method: Method, excess_loss: Floats, saving: Floats, noise: Floats) -> np.ndarray:
    """The rule, for every family: an average loses more fit than its saving and noise excuse.

    The exact criterion is a loss (the RSS or the deviance) plus a penalty. `excess_loss` is the
    average's loss less the reference's, and `saving` is the reference's penalty less the average's.
    `noise` is what one useless column would gain.
    """
    return excess_loss > np.maximum(saving, 0) + method.margin * noise


def judge(
    method: Method, models: Models, result: Average, dependence: Dependence = INDEPENDENT
) -> Verdict:
    """For each response of a linear model, whether the method's `result` has collapsed."""
    assert method.price
    design, wild = models.design, Exact(models, "wild", dependence)
    weigh, noise = method.weigh_exactly or Exact.best_weights, wild.noise(design.sigma2)
    collapsed, stable_fit = np.zeros(len(result.fit), dtype=bool), result.fit.copy()
    for m in set(result.m.tolist()):  # GCV may give each response its own
        price, same = cautious_price(method.price(wild.units, m)), result.m == m
        reference = models.average(weigh(wild, price))
        excess_loss = design.rss_of(result.fit) - design.rss_of(reference.fit)
        saving = price * (wild.variance(reference.weights) - wild.variance(result.weights))
        collapsed[same] = has_collapsed(method, excess_loss, saving, noise)[same]
        stable_fit[same] = reference.fit[same]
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
