"""The exact criteria against a real bootstrap, and the risks of the three ways to resample."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.page import pick, say, show
from btma.replication.runner import Runs
from btma.replication.studies.schemes import DESIGNS, LABELS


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
            "Formula (2)": formulas[name],
            f"the {other} bootstrap's Ω": formulas[other],
            "a penalty linear in w, as in MMA": fit + np.add.outer(penalties, penalties) / 2,
            "half of the price": fit + (formulas[name] - fit) / 2,
        }
        claim = f"Each entry is within four standard errors of the simulated {name} bootstrap's."
        found.append(controls.trial(claim, rule, cases))
    return found


def figure(runs: Runs, sizes: Sequence[int], r2s: Sequence[float]) -> None:
    axes = charts.panels(len(sizes), len(DESIGNS), height=2.3, sharex=True, sharey=True)
    for (i, j), ax in zip(np.ndindex(len(sizes), len(DESIGNS)), axes, strict=True):
        losses = runs["new"][:, i, j]
        paired = evidence.paired(losses, losses[..., [LABELS.index("MMA")]])
        charts.curves(ax, r2s, {label: paired[..., q] for q, label in enumerate(LABELS)})
        if i == 0:
            ax.set_title(DESIGNS[j], fontsize=9.5)
        ax.set_xticks([0.1, 0.5, 0.9])
        ax.set(ylabel=f"n = {sizes[i]}" * (j == 0), xlabel="R²" * (i == len(sizes) - 1))
    charts.finish(
        5,
        caption="**Risk at new rows, over MMA's.** Lower is better. Bands are two paired standard "
        "errors.",
        alt="A grid of line charts of relative risk against R², with one column for each design "
        "and one row for each sample size.",
    )
    plain, sized = _ratio(runs, "new", 0, "Residual", "MMA"), _ratio(runs, "new", 2, "Wild", "MMA")
    weak, strong = (
        evidence.ratio(*(runs["new"][:, 0, 0, r, LABELS.index(m)] for m in ("Pairs", "Residual")))
        for r in (np.argmin(r2s), np.argmax(r2s))
    )
    say(
        f"With equal variances, the residual bootstrap has {plain:.2f} times MMA's risk, averaged "
        f"over the panels' points. Where the variance follows a row's size, the wild one has "
        f"{sized:.2f} times. In a small sample, pairs charges more for a column than (2) does, "
        "which suits a weak signal better than a strong one. With equal variances and "
        f"n = {sizes[0]}, its risk over the residual bootstrap's is {weak:.2f} at R² = {min(r2s):g}"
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


def advice(runs: Runs, r2s: Sequence[float]) -> None:
    def compare(key: str, design: int, top: str, bottom: str) -> str:
        ratio = _ratio(runs, key, design, top, bottom)
        verdict = pick(ratio.below(1), "beats", "loses to", "cannot be told from")
        return f"{verdict} {bottom} ({ratio:.2f} times its risk)"

    insurance, gain, skewed = (_ratio(runs, "new", j, "Wild", "Residual") for j in (0, 2, 3))
    worth = insurance.below(1.03) and gain.below(1)
    leading = sum(
        all(_ratio(runs, "new", j, "Pairs", each).below(1) for each in ("Residual", "Wild"))
        for j in range(len(DESIGNS))
    )
    strongest = runs["new"][:, :, :, np.argmax(r2s)].reshape(len(runs["new"]), -1, len(LABELS))
    strong = evidence.mean_ratio(*(strongest[..., LABELS.index(m)] for m in ("Pairs", "Wild")))
    say(
        f"- **Of the exact criteria, {'prefer wild' if worth else 'neither clearly leads'}.** "
        f"At new rows, the wild bootstrap has {insurance:.2f} times the residual one's risk with "
        f"equal variances, {gain:.2f} times where the variance follows size, and {skewed:.2f} "
        "times with skewed regressors.\n"
        + ("- **Pairs is a sound default.**" if leading > 2 else "- **Pairs has no clear lead.**")
        + " At new rows, and on average over n and R², it clearly beats both exact criteria in "
        f"{leading} of the {len(DESIGNS)} designs. In effect it charges a higher price, as "
        "the exact criteria would at [a smaller m](best_m.ipynb). At the strongest signal, "
        f"R² = {max(r2s):g}, it has {strong:.2f} times the wild bootstrap's risk.\n"
        + "- **With skewed regressors, ask where you will predict.** At the sample's own rows, "
        f"Pairs {compare('sample', 3, 'Pairs', 'Residual')}. At new rows, it "
        f"{compare('new', 3, 'Pairs', 'Residual')}."
    )


def _ratio(runs: Runs, key: str, design: int, top: str, bottom: str) -> evidence.Estimate:
    """The mean over n and R² of a ratio of risks, with its paired standard error."""
    losses = runs[key][:, :, design].reshape(len(runs[key]), -1, len(LABELS))
    return evidence.mean_ratio(losses[..., LABELS.index(top)], losses[..., LABELS.index(bottom)])
