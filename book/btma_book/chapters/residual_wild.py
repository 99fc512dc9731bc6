"""The exact criteria against a real bootstrap, the three bootstraps' risks, and the wild limit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma_book import charts, controls, evidence
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.schemes import DESIGNS, LABELS
from btma_book.studies.wild_limit import LAWS, PAIRS_ROWS


def trials(
    drawn: Mapping[str, Floats], formulas: Mapping[str, Floats], hats: Floats, y: Floats
) -> list[controls.Trial]:
    """`drawn` has each resample's matrix of error products; `formulas` has (2)'s matrices."""
    residuals = y - hats @ y
    fit = residuals @ residuals.T
    found = []
    for name, other in zip(drawn, reversed(list(drawn)), strict=True):
        mean, se = drawn[name].mean(axis=0), evidence.standard_error(drawn[name])

        def rule(matrix: Floats, mean: Floats = mean, se: Floats = se) -> controls.Finding:
            gap = (np.abs(matrix - mean) / se).max()
            return f"The largest gap is {gap:.1f} standard errors", gap < 4

        penalties = (formulas[name] - fit).diagonal()
        cases = {
            "The closed form": formulas[name],
            f"the {other} bootstrap's Ω": formulas[other],
            "a penalty linear in w, as in MMA": fit + np.add.outer(penalties, penalties) / 2,
            "half of the price": fit + (formulas[name] - fit) / 2,
        }
        claim = (
            f"The {name} bootstrap's criterion has our closed form: each entry of its matrix is "
            "within four standard errors of the mean over simulated resamples."
        )
        found.append(controls.trial(claim, rule, cases, ours=True))
    return found


def figure(runs: Runs, sizes: Sequence[int], r2s: Sequence[float]) -> None:
    axes = charts.panels(len(sizes), len(DESIGNS), height=2.3, sharex=True, sharey=True)
    for (i, j), ax in zip(np.ndindex(len(sizes), len(DESIGNS)), axes, strict=True):
        losses = runs["new"][:, i, j]
        paired = evidence.paired(losses, losses[..., [LABELS.index("MMA")]])
        charts.curves(ax, r2s, {label: paired[..., q] for q, label in enumerate(LABELS)})
        if i == 0:
            ax.set_title(DESIGNS[j], fontsize=9.5)
        ax.set_xticks(np.unique(np.linspace(min(r2s), max(r2s), 3)))
        if j == 0:
            ax.set_ylabel(f"n = {sizes[i]}")
        if i == len(sizes) - 1:
            ax.set_xlabel("R²")
    charts.finish(
        5,
        caption="**Risk at new rows, over MMA's.** Lower is better. Bands are two paired standard "
        "errors.",
        alt="A grid of line charts of relative risk against R², with one column for each design "
        "and one row for each sample size.",
    )
    if len(runs["new"]) < evidence.FEWEST:
        say("The samples are too few to tell the methods' risks apart.")
        return
    weak, strong = (
        evidence.ratio(*(runs["new"][:, 0, 0, r, LABELS.index(m)] for m in ("Pairs", "Residual")))
        for r in (np.argmin(r2s), np.argmax(r2s))
    )
    say(
        "In a small sample, the refits of pairs can move more than the first-order penalty says. "
        "Pairs then shrinks more than the exact criteria do, which should help with a weak signal "
        f"and harm with a strong one. With equal variances and n = {sizes[0]}, the risk of pairs "
        f"over the residual bootstrap's is {weak:.2f} at R² = {min(r2s):g}"
        + (f", and {strong:.2f} at R² = {max(r2s):g}." if len(r2s) > 1 else ".")
    )


def table(runs: Runs) -> None:
    rivals = [label for label in LABELS if label != "MMA"]
    rows = [
        [design, where, *(f"{_ratio(runs, key, j, label, 'MMA'):.2f}" for label in rivals)]
        for j, design in enumerate(DESIGNS)
        for key, where in (("sample", "Sample"), ("new", "New"))
    ]
    show(pd.DataFrame(rows, columns=["Design", "Rows", *rivals]))


def limit_figure(runs: Runs, sizes: Sequence[int]) -> None:
    """Plot the wild average's distance from each limit law, and give that of pairs in words."""
    (ax,) = charts.panels(1, 1, height=3.2)
    charts.curves(ax, sizes, {law: runs["wild"][..., q] for q, law in enumerate(LAWS)}, log="xy")
    ax.set(xlabel="n", ylabel="Mean distance")
    charts.finish(
        2,
        caption="**The distance of the wild average's scaled error from four laws,** each "
        "evaluated at the same sample's score. Bands are two standard errors.",
        alt="A line chart on log axes of the mean distance against the sample size, for the wild "
        "limit law and three wrong laws.",
    )
    wild, equal = (evidence.mean(runs["wild"][:, -1, q]) for q in (0, 1))
    pairs_wild, pairs_equal = (evidence.mean(runs["pairs"][:, q]) for q in (0, 1))
    nearer = pick(
        evidence.mean(runs["pairs"][:, 0] - runs["pairs"][:, 1]).below(0),
        "So pairs is nearer to the wild law, as we expected.",
        "So pairs is nearer to the equal-variance law. That is against our expectation, but its "
        "distances also hold the noise of its resamples, which is large if they are few.",
        "This run cannot tell which law is nearer for pairs.",
    )
    say(
        f"At n = {sizes[-1]:,}, the wild average's mean distance is {wild} from the wild law, and "
        f"{equal} from the equal-variance law. We also ran pairs, at n = {PAIRS_ROWS:,} only. Its "
        f"distances are {pairs_wild:.2f} and {pairs_equal:.2f}. {nearer}"
    )


def limit_trial(runs: Runs, sizes: Sequence[int]) -> controls.Trial:
    """The check that the distance from the wild limit law vanishes, with the other laws' too."""
    claim = (
        "With unequal variances, the wild average approaches our limit law: over the three largest "
        "sample sizes, its distance from that law has a log-log slope below −0.3."
    )
    cases = {law: runs["wild"][..., q] for q, law in enumerate(LAWS)}
    return controls.trial(claim, controls.slope_below(-0.3, sizes, last=3), cases, ours=True)


def advice(runs: Runs, r2s: Sequence[float]) -> None:
    """Say which bootstrap the `runs` of `schemes.scheme_losses` favour, and where."""
    if len(runs["new"]) < evidence.FEWEST:
        say("The samples are too few to tell which bootstrap predicts best. Raise `replications`.")
        return

    def compare(key: str, design: int, top: str, bottom: str) -> str:
        ratio = _ratio(runs, key, design, top, bottom)
        verdict = pick(ratio.below(1), "beats", "loses to", "cannot be told from")
        return f"{verdict} the {bottom.lower()} bootstrap, with {ratio:.2f} times its risk"

    insurance, gain, skewed = (_ratio(runs, "new", j, "Wild", "Residual") for j in (0, 2, 3))
    worth = insurance.below(1.03) and gain.below(1) and not skewed.above(1.03)
    leading = sum(
        all(_ratio(runs, "new", j, "Pairs", each).below(1) for each in ("Residual", "Wild"))
        for j in range(len(DESIGNS))
    )
    strongest = runs["new"][:, :, :, np.argmax(r2s)].reshape(len(runs["new"]), -1, len(LABELS))
    strong = evidence.mean_ratio(*(strongest[..., LABELS.index(m)] for m in ("Pairs", "Wild")))
    own, new = (_ratios(runs, key, 3, "Pairs", "Residual") for key in ("sample", "new"))
    place_matters = evidence.mean(own - new).above(0) is not None
    ask = ", ask where you will predict" if place_matters else ""
    which = "the strongest signal, " if len(r2s) > 1 else ""
    preference = "prefer wild" if worth else "this run gives no clear case for wild"
    say(
        f"- **Of the exact criteria, {preference}.** "
        f"At new rows, the wild bootstrap's risk over the residual bootstrap's is {insurance:.2f} "
        f"with equal variances, {gain:.2f} where the variance follows size, and {skewed:.2f} "
        "with skewed regressors.\n"
        + f"- **Pairs {'does well on average' if leading > 2 else 'has no clear lead overall'}.**"
        + " At new rows, and on average over n and R², it clearly beats both exact criteria in "
        f"{leading} of the {len(DESIGNS)} designs. At {which}"
        f"R² = {max(r2s):g}, it has {strong:.2f} times the wild bootstrap's risk. All three have "
        "the same m here, and "
        "[a smaller m](best_m.ipynb) would make the exact criteria shrink more too.\n"
        f"- **With skewed regressors{ask}.** "
        f"At the sample's own rows, pairs {compare('sample', 3, 'Pairs', 'Residual')}. "
        f"At new rows, pairs {compare('new', 3, 'Pairs', 'Residual')}."
    )


def _ratio(runs: Runs, key: str, design: int, top: str, bottom: str) -> evidence.Estimate:
    """The mean over n and R² of a ratio of risks, with its paired standard error."""
    return evidence.mean(_ratios(runs, key, design, top, bottom))


def _ratios(runs: Runs, key: str, design: int, top: str, bottom: str) -> Floats:
    """One value for each replication, whose mean is that of `_ratio`."""
    losses = runs[key][:, :, design].reshape(len(runs[key]), -1, len(LABELS))
    return evidence.paired(*(losses[..., LABELS.index(m)] for m in (top, bottom))).mean(axis=1)
