"""The figure and checks of Theorem 4."""

from collections.abc import Sequence

import numpy as np

from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import say
from btma.replication.runner import Runs

_DESIGNS = ("As in the theorem", "Small m", "Fading coefficient")


def _predicted(signal: float, sizes: Sequence[int]) -> np.ndarray:
    """The chapter's (4). Beyond β₃ = 1, the two under-fitted models share one weight."""
    return 1 / (min(signal**2, (1 + signal**2) / 2) * (np.array(sizes) // 2))


def weights(runs: Runs, sizes: Sequence[int], signal: float) -> None:
    found = dict(zip(_DESIGNS, runs["weight"].swapaxes(0, 1), strict=True))
    (ax,) = charts.panels(1, 1, height=3.2)
    if signal:
        ax.plot(sizes, _predicted(signal, sizes), ":", color="0.5", lw=2, label="Equation (4)")
    charts.curves(ax, sizes, found, log="xy")
    ax.set(xlabel="n", ylabel="Weight on under-fitted models")
    charts.finish(
        4,
        caption="**The total weight on the two under-fitted models,** on log axes, with bands of "
        "two standard errors. The theorem predicts a slope of −1 for the first design.",
        alt="Three lines of weight against the sample size, and a dotted prediction for the first.",
    )
    fixed, small, fading = (evidence.log_slope(sizes, each) for each in found.values())
    say(
        f"In the theorem's design the slope is {fixed:.2f}. With the small m it is {small:.2f}. "
        "Even a weight of order 1/m would then have a slope of only −0.5 in n, which is too slow "
        f"to drop these models from the limit law. With the fading coefficient the slope is "
        f"{fading:.2f}, and at n = {sizes[-1]} the under-fitted models still hold a weight of "
        f"{evidence.mean(runs['weight'][:, 2, -1]):.2f}. Any real data set may have a coefficient "
        "of that size, which is why [Algorithm 2 can fail](trust.ipynb)."
    )


def trials(runs: Runs, sizes: Sequence[int], signal: float, n_resamples: int) -> list[Trial]:
    rate = controls.trial(
        "The weight falls like 1/n or faster, with a log-log slope below −0.9.",
        controls.slope_below(-0.9, sizes),
        dict(zip(_DESIGNS, runs["weight"].swapaxes(0, 1), strict=True)),
    )
    if not signal:
        return [rate]
    # The noise of a finite B matters once m is far beyond B.
    i = int(np.abs(np.log(np.array(sizes) / (2 * n_resamples))).argmin())
    cases = {"BTMA": runs["weight"][:, 0, i], "MMA": runs["mma"][:, i]}
    cases["Largest model"] = np.zeros_like(cases["BTMA"])
    size = controls.trial(
        f"At n = {sizes[i]}, where m is nearest to B, the weight over that of (4) is within 0.25 "
        "of 1. This is our own check. An upper bound alone would pass any rule that gave these "
        "models no weight.",
        controls.mean_within(1, 0.25),
        {name: each / _predicted(signal, sizes)[i] for name, each in cases.items()},
    )
    return [rate, size]
