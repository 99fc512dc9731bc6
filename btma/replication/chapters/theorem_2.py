"""The figures and checks of Theorem 2."""

from collections.abc import Sequence

from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.controls import Trial
from btma.replication.page import pick, say, series
from btma.replication.runner import Runs
from btma.replication.studies.optimality import RULES


def _excess(runs: Runs) -> dict[str, Floats]:
    return dict(zip(RULES, runs["ratio"].swapaxes(0, 1) - 1, strict=True))


def ratios(runs: Runs, sizes: Sequence[int]) -> None:
    excess = _excess(runs)
    (ax,) = charts.panels(1, 1)
    charts.curves(ax, sizes, excess, log="xy")
    ax.set(xlabel="n", ylabel="Loss over the oracle's, minus 1")
    charts.finish(
        4,
        caption="**The loss in excess of the oracle's,** on log axes, with bands of two standard "
        "errors. A rule is asymptotically optimal if its line falls without end.",
        alt="Four lines of excess loss against the sample size, for BTMA and three simpler rules.",
    )
    names = ("BTMA", "BMS", "the largest model", "equal weights")
    ends = (
        f"{evidence.mean(each[:, -1] + 1):.4f} for {name}"
        for name, each in zip(names, excess.values(), strict=True)
    )
    say(
        f"At n = {sizes[-1]}, the loss over the oracle's is {series(ends)}. Each candidate holds "
        "something that the others lack, so no corner can be optimal, and more data cannot rescue "
        "a rule that selects. Equal weights do use every candidate, but in the wrong proportions."
    )


def trials(runs: Runs, sizes: Sequence[int]) -> list[Trial]:
    excess = _excess(runs)
    return [
        controls.trial(
            "The excess loss is still falling over the last three sizes. Its log-log slope is "
            "below −0.5, which is halfway between a floor and the rate 1/n.",
            controls.slope_below(-0.5, sizes, last=3),
            excess,
        ),
        controls.trial(
            f"At n = {sizes[-1]}, the share of samples with a ratio above 1.05 is below 0.05.",
            controls.mean_below(0.05),
            {name: (each[:, -1] > 0.05).astype(float) for name, each in excess.items()},
        ),
    ]


def nested_designs(runs: Runs, sizes: Sequence[int]) -> None:
    excess = runs["ratio"] - 1
    labels = ["All wrong", "Hansen's design", "One is right"]
    (ax,) = charts.panels(1, 1)
    charts.medians(ax, sizes, dict(zip(labels, excess.swapaxes(0, 1), strict=True)))
    charts.log_axis(ax, "x", sizes)
    charts.log_axis(ax, "y")
    ax.set(xlabel="n", ylabel="Loss over the oracle's, minus 1")
    charts.finish(
        caption="**BTMA's excess loss with nested candidates.** Lines are medians, and bands hold "
        "the middle half of the samples. Only the first design meets the conditions.",
        alt="Three lines of excess loss against the sample size, one for each nested design.",
    )
    growing = evidence.log_slope(sizes, excess[:, 1])
    say(
        f"When all are wrong, BTMA's ratio at n = {sizes[-1]} is "
        f"{evidence.mean(runs['ratio'][:, 0, -1])}, and the largest model's is "
        f"{evidence.mean(runs['largest'][:, -1])}. In Hansen's design the excess has a log-log "
        f"slope of {growing:.2f}. "
        + pick(
            growing.below(0),
            "So the ratio falls there too, though the theorem does not promise it.",
            "So the ratio rises there.",
            "So this run cannot tell whether it falls.",
        )
        + " With the true model among the candidates, the ratio still exceeds 1.1 in a share "
        f"{evidence.mean(1.0 * (excess[:, 2, -1] > 0.1)):.2f} of the largest samples. There the "
        "whole loss is a few σ², and the noise in the weights never becomes small beside it."
    )
