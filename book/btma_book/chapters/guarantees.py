"""The figures and checks of the oracle inequality, and of dominance over the full model."""

import numpy as np

from btma.core.types import Floats
from btma_book import charts, controls, evidence
from btma_book.page import say
from btma_book.runner import Runs
from btma_book.studies.guarantees import RULES, one_block_excess

_TOLERANCE = 0.15  # in units of σ², where the full model's risk is 13
_DRAWN = 1200  # dots in a panel


def inequality_figure(runs: Runs) -> None:
    """Draw the wild criterion's excess losses against their bounds, and say how near they come."""
    bound = (runs["noise"] + runs["penalty"][:, 1]).ravel()
    averaged, selected = (runs["excess"][:, 1, rule].ravel() for rule in (0, 1))
    axes = charts.panels(1, 2, sharex=True, sharey=True)
    ends = [bound.min(), bound.max()]
    for ax, excess, rule, colour in zip(
        axes, (averaged, selected), RULES, ("Wild", "BMS"), strict=False
    ):
        dots = bound[:_DRAWN], np.maximum(excess[:_DRAWN], 0.01)
        ax.scatter(*dots, s=6, color=charts.COLOURS[colour], alpha=0.5, linewidths=0)
        ax.plot(ends, ends, color="0.15", linewidth=1.2)
        ax.annotate("excess = bound", (ends[1], ends[1]), ha="right", va="bottom")
        ax.set(title=rule, xlabel="The bound, ‖He‖² + c·tr(HΩ)", xscale="log", yscale="log")
    axes[0].set_ylabel("Loss less the oracle's")
    charts.finish(
        caption="**The excess loss against its bound,** under the wild criterion. Each dot is one "
        f"of the first {min(len(bound), _DRAWN):,} samples. A dot above the line breaks the "
        "inequality. Values below 0.01 are drawn at 0.01.",
        alt="Two scatter plots of excess loss against the bound, for averaging and for selection.",
    )
    say(
        f"Over {len(bound):,} samples, the average's excess loss is at most "
        f"{np.max(averaged / bound):.0%} of the bound. Selection by the same criterion exceeds the "
        f"bound in {np.sum(selected > bound):,} of them. The proof does not cover selection, "
        "because step 1 needs the points between the corners."
    )


def inequality_trials(runs: Runs) -> list[controls.Trial]:
    """For each criterion, the check that no sample breaks the inequality."""

    def rule(ratios: Floats) -> controls.Finding:
        broken = np.sum(ratios > 1 + 1e-9)
        found = f"Broken in {broken:,} of {ratios.size:,} samples"
        if broken:  # one such sample refutes a bound, however few there are
            return found, False
        return found, True if len(ratios) >= evidence.FEWEST else None

    trials = []
    for i, name in enumerate(("residual", "wild")):
        averaged, selected, equal = runs["excess"][:, i].swapaxes(0, 1)
        noise, penalty = runs["noise"], runs["penalty"][:, i]
        cases = {
            "The average, with the bound (2)": averaged / (noise + penalty),
            "selection by the same criterion": selected / (noise + penalty),
            "equal weights": equal / (noise + penalty),
            "the bound without ‖He‖²": averaged / penalty,
            "the bound without c·tr(HΩ)": averaged / noise,
        }
        claim = f"With the {name} criterion, the oracle inequality holds in every sample."
        trials.append(controls.trial(claim, rule, cases, ours=True))
    return trials


def one_block_figure() -> None:
    """Draw the exact excess risk of one block against its signal, and state the worst values."""
    signals = np.linspace(0, 12, 121)
    (ax,) = charts.panels(1, 1)
    ax.axhline(0, color="0.5", linewidth=1)
    worst = {}
    # Each label's height keeps it clear of the others.
    for (size, price, height), colour in zip(
        ((4, 2, 0.36), (3, 1, 0.1), (4, 1, -0.16)), charts.SHADES[::-1][3:], strict=True
    ):
        excess = one_block_excess(signals, size, price)
        worst[size, price] = f"{excess.max():+.2f}".replace("-", "−")
        ax.plot(signals, excess, color=colour)
        ax.text(12.2, height, f"d = {size}, c = {price}", color=colour, va="center")
    ax.set(xlabel="Signal of each column, θ²", ylabel="Risk less the full model's")
    charts.finish(
        caption="**The excess risk of one block of d columns at the price c,** from (6) by "
        "numerical integration. Below zero, averaging beats the full model.",
        alt="Three curves of excess risk against the signal. Each starts below zero, and only the "
        "one for four columns at the price 1 stays below it.",
    )
    say(
        "Only d = 4 with c = 1 meets the condition, and its curve stays below zero. With one "
        f"column fewer, the excess reaches {worst[3, 1]}. With the price 2, which is the paper's "
        f"m = n/2, it reaches {worst[4, 2]}. In return, the higher price gains more where the "
        "block is useless."
    )


def dominance_trials(runs: Runs) -> list[controls.Trial]:
    """The checks of Stein's formula for the excess risk, and of its sign."""

    def largest_gap(gaps: Floats) -> controls.Finding:
        means = [evidence.mean(each) for each in gaps.T]
        worst = max(means, key=lambda gap: abs(gap.value))
        holds = evidence.all_of([gap.within(0, _TOLERANCE) for gap in means])
        return f"The largest gap is {worst:+.2f}", holds

    def largest_excess(excess: Floats) -> controls.Finding:
        means = [evidence.mean(each) for each in excess.T]
        holds = evidence.all_of([each.below(_TOLERANCE) for each in means])
        return f"The largest excess is {max(means):+.2f}", holds

    four, higher_price, single = runs["excess"].swapaxes(0, 1)
    formulas = {
        "Formula (6)": runs["stein"][:, 0] - four,
        "a formula that treats the weights as fixed": runs["fixed"][:, 0] - four,
        "a formula that never pools blocks": runs["unpooled"][:, 0] - four,
    }
    estimators = {
        "Blocks of four, c = 1": four,
        "blocks of four, c = 2": higher_price,
        "single columns, c = 1": single,
    }
    everywhere = f"to within {_TOLERANCE} for every pattern of signals that we try."
    formula = f"Stein's formula gives the simulated excess risk, {everywhere}"
    sign = f"The average's risk is no higher than the full model's, {everywhere}"
    return [
        controls.trial(formula, largest_gap, formulas, ours=True),
        controls.trial(sign, largest_excess, estimators, ours=True),
    ]
