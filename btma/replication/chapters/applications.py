"""The conclusions that the paper draws from Tables 4 and S5, and the figure of wild refits."""

from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats
from btma.replication import charts, evidence, published
from btma.replication.evidence import Check
from btma.replication.page import Page, say, series
from btma.replication.risks import tally
from btma.replication.runner import Runs
from btma.replication.studies.applications import LABELS


def crime_claims(page: Page, runs: Runs, sizes: Sequence[int]) -> None:
    errors = dict(zip(sizes, runs["leaky"].swapaxes(0, 1), strict=True))
    checks = [
        *_least("table_4", "mean", errors, (33, 36, 39, 42)),
        *_least("table_4", "variance", errors, (33, 36)),
        *_falls(errors, 33, 42),
    ]
    _score(page, "Claims on Table 4", checks, errors)


def cars_claims(page: Page, runs: Runs, sizes: Sequence[int]) -> None:
    errors = dict(zip(sizes, runs["leaky"].swapaxes(0, 1), strict=True))
    checks = [
        *_least("table_s5", "mean", errors, (20, 22, 24)),
        *_least("table_s5", "mean", errors, (26,), "S-BIC"),
        *_falls(errors, 20, 26),
    ]
    _score(page, "Claims on Table S5", checks, errors)


def _least(
    table: str, value: str, errors: dict[int, Floats], sizes: Sequence[int], label: str = "BTMA"
) -> list[Check]:
    """That the method has the least mean, or variance, at each of these sizes that was run."""
    checks, j = [], LABELS.index(label)
    for n in (n for n in sizes if n in errors):
        samples = errors[n] if value == "mean" else np.square(errors[n] - errors[n].mean(axis=0))
        best = min((i for i in range(len(LABELS)) if i != j), key=lambda i: samples[:, i].mean())
        gap = evidence.mean(samples[:, j] - samples[:, best])
        theirs = published.load(table).query(f"n == {n}").set_index("method")[value]
        lead = f"{theirs[label] - theirs[LABELS[best]]:+.4f}".replace("-", "−")
        found = f"{gap:+.4f} against {LABELS[best]}, its best rival (published {lead})"
        checks.append(Check(f"At n = {n}, {label} has the least {value}", found, gap.below(0)))
    return checks


def _falls(errors: dict[int, Floats], first: int, last: int) -> list[Check]:
    if first not in errors or last not in errors:
        return []
    verdicts = [evidence.mean(each).below(0) for each in (errors[last] - errors[first]).T]
    return [tally(f"Each method's mean falls from n = {first} to n = {last}", verdicts, 1)]


def _score(page: Page, exhibit: str, checks: list[Check], errors: dict[int, Floats]) -> None:
    page.score_checks(exhibit, checks, shown=bool(checks))
    winners = (f"{LABELS[each.mean(axis=0).argmin()]} at n = {n}" for n, each in errors.items())
    say(
        f"In our table, the least mean belongs to {series(winners)}. "
        + (
            "A gap within two paired standard errors is too small to call, as other splits could "
            "reverse it."
            if checks
            else "The paper makes no claim about these training sizes."
        )
    )


def wild_refits(smallest: Floats, errors: Floats) -> None:
    (ax,) = charts.panels(1, 1, height=2.8)
    ax.scatter(smallest, errors, s=10, color=charts.COLOURS["Bag"], alpha=0.7, linewidths=0)
    charts.log_axis(ax, "x")
    charts.log_axis(ax, "y")
    ax.set(xlabel="Smallest singular value of the resample", ylabel="Test error of its refit")
    charts.finish(
        caption="**Nearly singular resamples make wild refits.** Each dot is one of bagging's "
        "resamples, from one split. Both axes are logarithmic.",
        alt="A scatter plot of refits' test errors against the smallest singular values.",
    )
    worst = evidence.worst_share(errors)
    say(
        f"In this split the median refit has a test error of {np.median(errors):.2f}, and the "
        f"worst has {errors.max():,.0f}. The worst 1% of the refits make {worst:.0%} of the total. "
        "Bagging averages the wild coefficients into its estimate. BTMA meets wild refits too, "
        "but only uses them to judge the large models, and then averages the original fits."
    )
