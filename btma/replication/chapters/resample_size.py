"""Figure 4, and the verdicts on the paper's claims about it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.replication import charts, evidence, risks
from btma.replication.page import Page, pick, say, series
from btma.replication.runner import Runs
from btma.replication.studies.hansen import resample_sizes

_SAME_ORDER = ("n/2", "GCV", "n")


def _losses(runs: Runs, n: int) -> dict[str, Floats]:
    """For each choice of m, the relative losses (replications, α, R²)."""
    relative = risks.relative(runs["loss"], runs["candidates"])
    return dict(zip(resample_sizes(n), np.moveaxis(relative, -1, 0), strict=True))


def figure(page: Page, runs: Runs, n: int, alphas: Sequence[float], r2s: Sequence[float]) -> None:
    choices, losses = resample_sizes(n), _losses(runs, n)
    table = evidence.summarise(runs["loss"], "risk", alpha=alphas, r2=r2s, m=list(choices))
    page.save("figure_4", table)
    as_tex = {name: name.replace("(", "{").replace(")", "}") for name in choices}
    labels = {
        name: name if m == "gcv" else f"${as_tex[name]}$ = {m}" for name, m in choices.items()
    }
    axes = charts.panels(1, len(alphas), height=3.6, sharey=True)
    for i, (ax, alpha) in enumerate(zip(axes, alphas, strict=True)):
        charts.curves(ax, r2s, {labels[name]: each[:, i] for name, each in losses.items()})
        ax.set(title=f"α = {alpha:g}", xlabel="R²")
    charts.log_axis(axes[0], "y")
    axes[0].set_ylabel("Risk over the best candidate's")
    charts.finish(
        caption="**BTMA's risk at six choices of m,** which is our version of the paper's "
        "Figure 4. Bands are two standard errors. Lower is better.",
        alt="Line charts of relative risk against R² for six resample sizes, one panel for each α.",
    )
    if len(r2s) == 1:
        return
    weak, strong = (
        {
            name: evidence.ratio(*(losses[m][..., i].mean(axis=1) for m in (name, "n/2")))
            for name in ("n^(2/3)", "n^(3/2)")
        }
        for i in (np.argmin(r2s), np.argmax(r2s))
    )
    say(
        f"The smallest m shrinks hardest. Its risk is {weak['n^(2/3)']:.2f} times that of n/2 at "
        f"R² = {min(r2s):g}, and {strong['n^(2/3)']:.2f} times at R² = {max(r2s):g}. The largest m "
        f"hardly shrinks at all, and its ratios are {weak['n^(3/2)']:.2f} and "
        f"{strong['n^(3/2)']:.2f}. A ratio below 1 means that n/2 is not the best m for that "
        "signal."
    )


def claims(page: Page, runs: Runs, n: int) -> None:
    losses = {name: each.reshape(len(each), -1) for name, each in _losses(runs, n).items()}

    def most(text: str, name: str, rivals: Sequence[str], bound: float = 1.0) -> evidence.Check:
        verdicts = []
        for cell, own in enumerate(losses[name].T):
            best = min((losses[r][:, cell] for r in rivals if r != name), key=lambda r: r.mean())
            verdicts.append(evidence.ratio(own, best).below(bound))
        return risks.tally(f"{text}, in the vast majority of cells", verdicts, 0.75)

    checks = [
        most("m = n/2 beats the lower order", "n/2", ["n^(2/3)"]),
        most("m = n/2 beats both higher orders", "n/2", ["n^(5/4)", "n^(3/2)"]),
        *(
            most(f"{name} is close to the best m of n's order", name, _SAME_ORDER, risks.CLOSE)
            for name in ("n/2", "GCV")
        ),
    ]
    page.score_checks("Figure 4", checks)
    gain = evidence.ratio(losses["GCV"].mean(axis=1), losses["n/2"].mean(axis=1))
    shares = pd.Series(runs["chosen"].ravel()).value_counts(normalize=True).sort_index()
    say(
        f"Over all cells, GCV's risk is {gain} times that of m = n/2. "
        + pick(
            gain.below(1),
            "So it gains, at five times the work.",
            "So it does worse, at five times the work.",
            "So it buys nothing that this run can see, at five times the work.",
        )
        + f" It chose {series(f'm = {m} in {share:.0%}' for m, share in shares.items())} of the "
        "fits. This verdict is on our GCV, which may not be the authors'."
    )
