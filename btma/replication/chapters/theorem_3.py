"""The figures and checks of Theorem 3."""

from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import pick, say
from btma.replication.runner import Runs
from btma.replication.studies.optimality import RULES


def _rate(runs: Runs, sizes: Sequence[int], delta: float) -> Floats:
    return np.sqrt(runs["risk"]) * np.array(sizes) ** (delta - 0.5)


def _distances(runs: Runs) -> dict[str, Floats]:
    return dict(zip(RULES, runs["distance"].swapaxes(0, 1), strict=True))


def distances(runs: Runs, sizes: Sequence[int], delta: float) -> None:
    found, rate = _distances(runs), _rate(runs, sizes, delta)
    (ax,) = charts.panels(1, 1, height=3.2)
    ax.plot(sizes, rate.mean(axis=0), ":", color=charts.SHADES[2], lw=2, label="The stated rate")
    charts.curves(ax, sizes, found, log="xy")
    ax.set(xlabel="n", ylabel="Distance from the best weights")
    charts.finish(
        5,
        caption="**How far each rule's weights are from $w^0$,** on log axes, with bands of two "
        "standard errors. The theorem bounds the slope, and not the height: a line obeys it by "
        "falling at least as steeply as the dotted one.",
        alt="Lines of distance against the sample size for four rules, and the theorem's rate.",
    )
    stated, ours, selected = (
        evidence.log_slope(sizes, each) for each in (rate, found["BTMA"], found["BMS"])
    )
    say(
        f"The stated rate has a slope of {stated:.2f}, and BTMA's distance has {ours:.2f}. BMS "
        f"has {selected:.2f}. "
        + pick(
            evidence.log_slope(sizes, found["BMS"] / rate).below(0),
            "So BMS obeys the bound too, although it never averages. Exercise 2 explains why.",
            "So BMS does not obey the bound.",
            "This run cannot tell whether BMS obeys the bound.",
        )
        + " The best weights were inside the simplex in "
        f"{(runs['best'] > 0).all(axis=2).mean():.1%} of the samples."
    )


def trials(runs: Runs, sizes: Sequence[int], delta: float) -> list[Trial]:
    found, rate = _distances(runs), _rate(runs, sizes, delta)
    return [
        controls.trial(
            "The paper's bound holds: the distance over the stated rate does not grow.",
            controls.slope_below(0, sizes),
            {name: each / rate for name, each in found.items() if name != "BMS"},
        ),
        controls.trial(
            "The distance itself falls at about the rate 1/√n, with a log-log slope below −0.4. "
            "This is our own, sharper check, and the theorem does not claim it.",
            controls.slope_below(-0.4, sizes),
            found,
        ),
    ]


def other_designs(runs: Runs, sizes: Sequence[int], delta: float) -> None:
    rate, axes = _rate(runs, sizes, delta), charts.panels(1, 3, height=2.8, sharey=True)
    titles = ["Nested, fading bias", "Lasting bias", "Fits that merge"]
    for d, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        charts.curves(ax, sizes, {"BTMA": runs["distance"][:, d], "The stated rate": rate[:, d]})
        charts.log_axis(ax, "x", sizes[::2])
        ax.set(title=title, xlabel="n")
    charts.log_axis(axes[0], "y")
    axes[0].set_ylabel("Distance from the best weights")
    charts.finish(
        caption="**BTMA's distance beside the stated rate in three more designs,** with bands of "
        "two standard errors. The third design breaks the conditions.",
        alt="Three panels, each with BTMA's distance and the stated rate against the sample size.",
    )
    own = [evidence.log_slope(sizes, each) for each in runs["distance"].swapaxes(0, 1)]
    over = evidence.log_slope(sizes, runs["distance"][:, 2] / rate[:, 2])
    say(
        f"The distance has a slope of {own[0]:.2f} in the first design, and {own[1]:.2f} in the "
        f"second. When the fits merge its slope is {own[2]:.2f}, and its ratio to the rate has a "
        f"slope of {over:.2f}. "
        + pick(
            over.above(0),
            "So the bound fails there.",
            "So the bound survives there.",
            "This run cannot tell whether the bound fails there.",
        )
        + " That third design is the one where averaging helps most, as its coefficients are "
        "about as large as their standard errors. There the weights stay random however large the "
        "sample is."
    )
