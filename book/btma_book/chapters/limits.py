"""When a run is too far from a theorem's limit to judge it, and what a chapter then says.

Each `why_…` function returns the reason, as a clause, or "" if there is none. Its bounds are
those within which a correct estimator meets the chapters' rules in simulations.
"""

import math
from collections.abc import Sequence

from btma.errors import series
from btma_book.evidence import Estimate

LARGE = 200  # the least n that counts as near a limit, unless a check needs more
SPAN = 4  # the least ratio of the largest size to the smallest, in a slope
CLEAR = 10  # the least nβ² at which a coefficient is well clear of zero


def why_small(n: int, least: int = LARGE) -> str:
    """For a check at this `n`."""
    return f"n = {n} may be too small for a limit, so use {least} or more" if n < least else ""


def why_no_rate(sizes: Sequence[int]) -> str:
    """For a slope over these `sizes`. One size needs no reason, as it gives no slope at all."""
    if len(sizes) == 1:
        return ""
    if max(sizes) < SPAN * min(sizes):
        return f"the sizes are too close for a rate, so spread them over a factor of {SPAN} or more"
    return why_small(max(sizes))


def why_noisy(n_resamples: int, least: float) -> str:
    """For a check that needs `least` resamples."""
    if n_resamples >= least:
        return ""
    return (
        f"the theory takes B to be infinite, so raise n_resamples to {math.ceil(least):,} or more"
    )


def why_weak(signal: float, n: int) -> str:
    """For a check that needs the candidate that omits β₃ = `signal` to be under-fitted."""
    if signal == 0:
        return "β₃ is zero, so the second candidate is not under-fitted, as this check supposes"
    if n * signal**2 >= CLEAR:
        return ""
    return f"at n = {n}, β₃ is too near zero for a limit, so raise the signal or the sizes"


def last_three(sizes: Sequence[int], noun: str = "n") -> str:
    """A phrase for the sorted `sizes` that a slope over the last three uses."""
    return f"the three largest {noun}" if len(sizes) >= 3 else f"n = {series(sizes)}"


def slope_words(slope: Estimate, spec: str = ".2f") -> str:
    """The slope, for use after "the slope is"."""
    return format(slope, spec) if math.isfinite(slope.se) else "undefined"


def one_size_note(sizes: Sequence[int]) -> str:
    """A sentence to end the caption of a figure of lines, if they are only points."""
    note = " With one size, each line is a single point, so there is no slope or trend."
    return note if len(sizes) == 1 else ""


def dotted(sizes: Sequence[int]) -> str:
    """Matplotlib's format for a dotted line, which needs a mark to be seen at one size."""
    return ":" if len(sizes) > 1 else "x:"
