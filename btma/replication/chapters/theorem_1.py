"""The figures and checks of Theorem 1."""

from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import say
from btma.replication.runner import Runs
from btma.replication.studies.theory import root_size


def penalties() -> None:
    w, small, large = np.linspace(0, 1, 101), 2, 10
    (ax,) = charts.panels(1, 1, height=2.5)
    for name, power, label in (("MMA", 1, "MMA: tr H(w)"), ("BTMA", 2, "BTMA: tr H²(w)")):
        ax.plot(w, small + (large - small) * w**power, color=charts.COLOURS[name], label=label)
    ax.set(
        xlabel=f"Weight on a model of {large} columns, against one of {small}",
        ylabel="Penalty, before its constant",
    )
    charts.finish(
        caption="**The shapes of the two penalties,** for two nested models. MMA multiplies its "
        "curve by 2σ²/n, and BTMA by σ²/m.",
        alt="A straight line and a parabola below it, which meet at weights 0 and 1.",
    )


def _relative_gaps(runs: Runs) -> dict[str, Floats]:
    gaps = runs["gap"] / runs["penalty"][:, None, None]
    return {
        "Conditions met": gaps[:, 0],
        "Under-fitted candidates": gaps[:, 2],
        "Unequal variances": gaps[:, 3],
        "tr H(w) in place of tr H²(w)": runs["mallows"] / runs["penalty"][:, None],
        "B fixed": gaps[:, 1],
    }


def gaps(runs: Runs, sizes: Sequence[int], few: int) -> None:
    cases = _relative_gaps(runs)
    (ax,) = charts.panels(1, 1, height=3.3)
    charts.curves(ax, sizes, cases, log="xy")
    ax.set_xticks(sizes, [f"{n}\nm/n = {root_size(n) / n:.2f}" for n in sizes])
    ax.set(xlabel="n", ylabel="Remainder, as a share of the penalty")
    charts.finish(
        caption="**The remainder of Theorem 1,** on log axes, with bands of two standard errors. "
        "Where the theorem applies, the line should keep falling.",
        alt="Five lines of the remainder against the sample size, for one valid design, three "
        "controls, and a fixed number of resamples.",
    )
    met, under, unequal, linear, fixed = (evidence.mean(each[:, -1]) for each in cases.values())
    say(
        f"At n = {sizes[-1]}, the remainder is {met:.2f} of the penalty where the conditions hold. "
        f"It is {under:.2f} with under-fitted candidates and {unequal:.2f} with unequal variances. "
        "In both, the residuals are not plain noise of one variance, and the bootstrap's penalty "
        f"follows them. The wrong formula leaves {linear:.2f}. With B fixed at {few}, the noise of "
        f"resampling sets a floor of its own, and leaves {fixed:.2f}."
    )


def trials(runs: Runs, sizes: Sequence[int]) -> list[Trial]:
    cases = _relative_gaps(runs)
    del cases["B fixed"]
    return [
        controls.trial(
            "The remainder is still falling over the last three sizes. Its log-log slope in n is "
            "below −0.25, which is halfway between a floor and the rate 1/√n.",
            controls.slope_below(-0.25, sizes, last=3),
            cases,
        ),
        controls.trial(
            f"At n = {sizes[-1]}, the remainder is less than a tenth of the penalty.",
            controls.mean_below(0.1),
            {name: each[:, -1] for name, each in cases.items()},
        ),
    ]
