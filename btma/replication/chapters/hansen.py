"""Figures 1 to 3, with a reading of each and the verdicts on the paper's claims."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.replication import charts, evidence, live, risks
from btma.replication.live import Area, Axis, Control, Line, Panel, View
from btma.replication.page import Page, say, series, show
from btma.replication.risks import Risks
from btma.replication.runner import Runs
from btma.replication.studies.hansen import LABELS

_FIGURES = {0.5: "Figure 1", 1.0: "Figure 2", 1.5: "Figure 3"}
_TICKS = (0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.5, 2, 3, 5, 10, 20)
_SELECTORS = ("AIC", "BIC", "Mallows", "BMS")


def relative_risks(
    page: Page, runs: Runs, sizes: Sequence[int], alphas: Sequence[float], r2s: Sequence[float]
) -> Risks:
    table = evidence.summarise(runs["loss"], "risk", n=sizes, alpha=alphas, r2=r2s, method=LABELS)
    page.save("figures_1_2_3", table)
    noise = table["se"] / table["risk"]
    say(
        f"The figures have too many lines for error bands. The standard error of a single risk is "
        f"typically {noise.median():.1%} of it, and at most {noise.max():.0%}."
    )
    each = [
        risks.relative(runs["loss"][:, i], runs[f"candidates_{n}"]) for i, n in enumerate(sizes)
    ]
    return Risks(np.stack(each, axis=1), sizes, alphas, r2s)


def figures(page: Page, found: Risks) -> None:
    for alpha in found.alphas:
        say(f"**{_FIGURES.get(alpha, 'Not in the paper')}: α = {alpha:g}**")
        found.draw(alpha)
        if len(found.r2s) > 1:
            say(_reading(found, alpha))
        if alpha in _FIGURES:
            checks = risks.claims_for(found, alpha)
            page.score_checks(_FIGURES[alpha], checks, shown=bool(checks))


def _reading(found: Risks, alpha: float) -> str:
    n, weak, strong = min(found.sizes), min(found.r2s), max(found.r2s)
    low, high = (found.ratio((n, alpha, r2), "BTMA", ["MMA"])[0] for r2 in (weak, strong))
    selected = found.pooled(found.cells(alpha=alpha), "BTMA", _SELECTORS)
    light, heavy = (
        [found.ratio((n, alpha, r2), label, ["BTMA"])[0] for r2 in (weak, strong)]
        for label in ("Sub1", "Sub2")
    )
    return (
        f"In the top row at n = {n}, BTMA's risk is {low:.2f} times MMA's at R² = {weak:g}, and "
        f"{high:.2f} times at R² = {strong:g}. In the middle row, over all panels, it is "
        f"{selected:.2f} times that of the best method that selects. The bottom row shows the "
        f"effect of the penalty. From the weakest signal to the strongest at n = {n}, Sub1, whose "
        f"penalty is light, goes from {light[0]:.2f} to {light[1]:.2f} times BTMA's risk. Sub2, "
        f"whose penalty is heavy, goes from {heavy[0]:.2f} to {heavy[1]:.2f}."
    )


def explore(found: Risks) -> None:
    order, colours = np.argsort(found.r2s), charts.COLOURS
    r2s = [found.r2s[j] for j in order]
    dots = 7.0 * (len(r2s) == 1)

    def view(n: int, alpha: float, rival: str) -> View:
        loss = found.loss[:, list(found.sizes).index(n), list(found.alphas).index(alpha)][:, order]
        losses = dict(zip(LABELS, np.moveaxis(loss, -1, 0), strict=True))
        risk = {label: each.mean(axis=0) for label, each in losses.items()}
        lines = [Line(r2s, risk[label], live.FAINT, label, 0.8, listed=False) for label in LABELS]
        lines += [Line(r2s, risk[each], colours[each], each, 3, dots) for each in ("BTMA", rival)]
        ratios = evidence.paired(losses["BTMA"], losses[rival])
        centre, se = ratios.mean(axis=0), evidence.standard_error(ratios)
        marks: list[Line | Area] = [
            Line([r2s[0], r2s[-1]], [1, 1], live.FAINT, width=1),
            Area.band(r2s, centre, se, colours[rival]),
            Line(r2s, centre, colours[rival], "Ratio", dots=6, listed=False),
        ]
        better, worse = (np.sum(sign * (centre - 1) > 2 * se) for sign in (-1, 1))
        return View(
            [
                Panel(Axis("R²"), Axis("Relative risk", log_ticks=_TICKS), lines),
                Panel(Axis("R²"), Axis(f"BTMA's risk over {rival}'s"), marks),
            ],
            f"At n = {n:,} and α = {alpha:g}, BTMA's risk averages "
            f"{evidence.mean(ratios.mean(axis=1))} times {rival}'s. Of {len(r2s)} values of R², it "
            f"is clearly lower at {better}, and clearly higher at {worse}.",
        )

    controls = [
        Control("Rows, n", sorted(found.sizes), min(found.sizes)),
        Control("Decay, α", sorted(found.alphas), sorted(found.alphas)[len(found.alphas) // 2]),
        Control("Rival", [label for label in LABELS if label != "BTMA"], "MMA"),
    ]
    live.show(
        controls,
        view,
        caption="**BTMA against one rival at a time.** The first panel has every method's risk "
        "over that of the best single candidate. The second has the ratio of the two that are "
        "picked out, with a band of two paired standard errors. Below 1, BTMA is better.",
        alt="Line charts against R² of twelve methods' risks, and of BTMA's risk over one rival's.",
    )
    say(view(*(control.start for control in controls)).reading)


def overall(page: Page, found: Risks) -> None:
    page.score_checks("Figures 1–3 together", risks.overall_claims(found))
    best = [found.ratio(cell, "BTMA") for cell in found.cells()]
    wins, losses = (sum(r.below(1) is verdict for r, _ in best) for verdict in (True, False))
    behind, rival = max(best)
    means = dict(zip(LABELS, found.loss.mean(axis=(1, 2, 3)).T, strict=True))
    against = {label: evidence.ratio(each, means["BTMA"]) for label, each in means.items()}
    ranked = sorted(against, key=against.__getitem__)
    subsampling = ("Sub1", "Sub2")
    plain = [label for label in LABELS if label not in subsampling]
    without = sum(found.ratio(cell, "BTMA", plain)[0].below(1) is True for cell in found.cells())
    verdict = (
        f"clearly the lowest risk in {wins} of {len(best)} designs, "
        f"and is clearly beaten in {losses}"
    )
    say(
        f"BTMA has {verdict}. At its worst it has {behind:.2f} times the risk of {rival}. "
        "Subsampling is BTMA's own criterion with another penalty, and which penalty is best "
        f"depends on the unknown R². With {series(subsampling)} left out, BTMA is clearly lowest "
        f"in {without} designs."
        "\n\nBeing lowest in a cell is a hard test. A user who does not know the design cares "
        f"about the average over all of them, where **{ranked[0]} is lowest**:"
    )
    show(pd.DataFrame({"Method": ranked, "Risk over BTMA's": [f"{against[m]}" for m in ranked]}))
    page.headline(
        f"**[Risk](notebooks/hansen.ipynb).** Of twelve methods, {ranked[0]} has the lowest error "
        f"on average in the paper's simulation; that of Mallows averaging is {against['MMA']:.3f} "
        f"times BTMA's. BTMA has {verdict}."
    )
