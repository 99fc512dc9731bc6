"""The figure and checks of Lemmas 1 to 3."""

from collections.abc import Sequence

import numpy as np

from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import say
from btma.replication.runner import Runs


def quantities(runs: Runs, sizes: Sequence[int]) -> None:
    shown = {
        "Lemma 1": ("The norm", runs["distance"]),
        "Lemma 2": ("The least constant c", runs["constant"]),
        "Lemma 3": ("Penalty over k/m", runs["penalty"][..., -1]),
    }
    axes = charts.panels(1, 3, height=2.7)
    for ax, (title, (label, values)) in zip(axes, shown.items(), strict=True):
        designs = {"Bounded regressors": values[:, 0], "Cauchy regressors": values[:, 1]}
        charts.medians(ax, sizes, designs)
        middle, high = np.quantile(values, [0.5, 0.75], axis=0)
        charts.log_axis(ax, "x", sizes[::2])
        ax.set_ylim(middle[middle > 0].min() / 3, high.max() * 1.5)
        charts.log_axis(ax, "y")
        ax.set(title=title, xlabel="n", ylabel=label)
    charts.finish(
        caption="**The three lemmas as n grows.** Lines are medians and bands hold the middle "
        "half, because the Cauchy case has no stable mean. The third panel is for the largest "
        "model, where Lemma 3 predicts σ² = 1.",
        alt="Three panels, each with one line for bounded regressors and one for Cauchy ones.",
    )
    bounded, cauchy = np.median(runs["distance"][..., -1], axis=0)
    over, under = (evidence.mean(runs["penalty"][:, 0, -1, q]) for q in (-1, 0))
    say(
        f"With bounded regressors, Lemma 1's norm ends at a median of {bounded:.2f}. The largest "
        f"model's penalty ends at {over:.2f} times k/m, and the under-fitted model's at "
        f"{under:.2f}, as its residuals also hold an omitted signal of variance 1.\n\n"
        f"With Cauchy regressors the norm ends at {cauchy:.2f}. A resample that misses the one "
        "dominant row looks nothing like the sample, however large it is. The largest model's "
        f"median penalty ends at {np.median(runs['penalty'][:, 1, -1, -1]):.1f} times what Lemma 3 "
        "gives. Lemma 2's bound is no comfort there, because the largest residual in it explodes. "
        "Transform such a regressor before you bootstrap."
    )


def trials(runs: Runs, sizes: Sequence[int]) -> dict[str, list[Trial]]:
    n, m = np.array(sizes), np.array(sizes) // 2
    bounded = {name: values[:, 0] for name, values in runs.arrays.items()}
    penalty, rate = bounded["penalty"], np.sqrt(m + n) / m
    norm = controls.trial(
        "Lemma 1's norm falls at about the rate 1/√m, with a log-log slope below −0.4.",
        controls.slope_below(-0.4, sizes),
        {"The lemma's norm": bounded["distance"], "Without the factor m/n": bounded["unscaled"]},
    )
    bound = controls.trial(
        "The least c that makes Lemma 2's bound hold does not grow: its slope is below 0.05.",
        controls.slope_below(0.05, sizes),
        {
            "The lemma's bound": bounded["constant"],
            "A bound with m√m in place of m": bounded["constant"] * np.sqrt(m),
        },
    )
    cross = controls.trial(
        "The cross term keeps to the rate in (4). Its ratio to that rate has a slope below 0.25, "
        "which is halfway to that of a term that does not shrink at all.",
        controls.slope_below(0.25, sizes),
        {
            "The refits": np.abs(bounded["cross"]) / rate,
            "Biased refits, shrunk by a tenth": np.abs(bounded["shrunk"]) / rate,
        },
    )
    over = controls.trial(
        f"At n = {sizes[-1]}, an over-fitted model's penalty is within 5% of Lemma 3's σ²k/m.",
        controls.mean_within(1, 0.05),
        {
            "The largest model": penalty[:, -1, -1],
            "The under-fitted model": penalty[:, -1, 0],
            "σ²k/n in place of σ²k/m": penalty[:, -1, -1] * n[-1] / m[-1],
        },
    )
    under = controls.trial(
        "An under-fitted model's penalty, over k/m, does not grow: its slope is below 0.05.",
        controls.slope_below(0.05, sizes),
        {
            "The under-fitted model": penalty[..., 0],
            "The largest model's RSS in place of its own": bounded["from_largest"][..., 0],
        },
    )
    return {"Lemma 1": [norm], "Lemma 2": [bound, cross], "Lemma 3": [over, under]}
