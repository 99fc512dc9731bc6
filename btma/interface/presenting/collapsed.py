"""The warning for a fit that has collapsed."""

import math

import numpy as np

from btma.errors import listing
from btma.interface.options import FitOptions
from btma.interface.sample import Sample, plain
from btma.stats.collapse import Blame
from btma.stats.methods import METHODS
from btma.stats.types import Floats

_MOST_NAMED = 5


def message(
    sample: Sample,
    options: FitOptions,
    columns: list[int],
    blame: Blame,
    rsquared: float,
    stable_rsquared: float,
) -> str:
    """`columns` has the position in the sample of each column that `blame` speaks of."""
    of_columns = np.zeros(sample.X.shape[1])
    of_columns[columns] = blame.columns * (np.ptp(sample.X, axis=0)[columns] > 0)
    terms = _foremost(np.array([of_columns[term].sum() for term in sample.terms]), 1 / 3)
    rows = _foremost(blame.rows, 1 / 10)
    labels = np.flatnonzero(sample.complete) if sample.index is None else sample.index
    share = blame.rows[rows].sum()

    digits = min(max(2, 1 - math.floor(math.log10(max(stable_rsquared - rsquared, 1e-15)))), 15)
    effect = "spoil the average" if options.method == "bagging" else "drive the weight away"
    switch = "" if METHODS[options.method].exact else 'method="btma" with '
    names = [sample.encoder.term_names[term] for term in terms]
    # A spline's columns are each as local as the whole, so entering them singly seldom helps.
    powers = options.by == "term" and names[0].startswith("poly(")
    return (
        f"The fit has collapsed: its R² is {rsquared:z.{digits}f}, where these candidates can "
        f"reach {stable_rsquared:.{digits}f}. Refits with "
        f"{listing(names)} go wild when rows are left "
        f"out, and {effect}. {share:.0%} of their error is at row{'s' * (len(rows) > 1)} "
        f"{listing(plain(labels[i]) for i in rows)}. "
        + (
            "Check for a mistake or a far outlier there: if new data may hold such values, the "
            "caution can be right. Otherwise pass "
            if share >= 0.5
            else "As it is spread so widely, the rows may be too few for the columns. Pass "
        )
        + f'{switch}resampling="residual", or method="mma", or use simpler terms.'
        + ' With by="column", the low powers can enter alone.' * powers
    )


def _foremost(shares: Floats, least: float) -> list[int]:
    """The largest few, down to `least` times the first."""
    order = np.argsort(-shares, kind="stable")[:_MOST_NAMED]
    return [int(i) for i in order if shares[i] >= least * shares[order[0]]]
