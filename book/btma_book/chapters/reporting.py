"""Reporting an average: the readings of one analysis, and the verdicts on its standard errors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import series
from btma_book import charts, controls, evidence
from btma_book.chapters.wording import in_percent, too_few
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.precision import KINDS

LOWEST, HIGHEST = 0.7, 1.5  # a standard error between these multiples of the true error is fair
_NORMAL = 1.96
_SHOWN = KINDS[:2]


def read_models(table: pd.DataFrame) -> None:
    """Say how sure the table of models is of its best one."""
    near = int((table["delta"] < 2).sum())
    needed = int((table["weight"].cumsum() < 0.95).sum()) + 1
    say(
        f"The best of the {len(table)} candidates has a weight of {table['weight'].iloc[0]:.2f}. "
        f"The best {near} all have a delta under 2, and it takes {needed} to reach 95% of the "
        "weight."
    )


def read_conditional(table: pd.DataFrame) -> None:
    """Compare the two averages of the term with the least inclusion."""
    term = table["inclusion"].idxmin()
    inclusion, default, conditional = table.loc[term, ["inclusion", "default", "conditional"]]
    say(
        f"The term `{term}` has the least inclusion, {inclusion:.2f}. Its conditional estimate is "
        + f"{conditional:z.3f}, and the default shrinks that to {default:z.3f}.".replace("-", "−")
    )


def show_effect() -> None:
    """Show the current figure, which is the effect of the mother's mass, with its caption."""
    charts.show(
        caption="**The risk of a low birth weight, against the mother's mass.** Solid lines are "
        "the average's predictions. Dashed lines are the full model's, with its 95% bands. Each "
        "dot is one birth.",
        alt="Two falling curves with bands, for smokers and others, between dots at 0 and 1.",
    )


def trials(estimates: Floats, slope: float, cases: Mapping[str, Floats]) -> list[controls.Trial]:
    """Each case has a formula for the squared error, for each of the `estimates` of the `slope`."""

    def rule(reported: Floats) -> controls.Finding:
        gaps = reported - (estimates - slope) ** 2
        gap = abs(gaps.mean()) / float(evidence.standard_error(gaps))
        return f"The gap is {gap:.1f} standard errors", gap < 4

    claim = (
        "With a fixed weight and a slope of one standard error, the mean of the bootstrap's "
        "formula is within four standard errors of the simulated mean squared error."
    )
    return [controls.trial(claim, rule, cases, ours=True)]


def ratios(runs: Runs) -> Floats:
    """Samples (replications, kind, slope), whose mean is the mean standard error over the RMSE.

    Their standard error is that ratio's, by the delta method.
    """
    reported, squares = runs["std_error"], runs["squared_error"][:, None]
    relative = squares / squares.mean(axis=0) - 1
    return (reported - reported.mean(axis=0) * relative / 2) / np.sqrt(squares.mean(axis=0))


def covers(runs: Runs) -> Floats:
    """Whether the estimate ± 1.96 standard errors held the truth: (replications, kind, slope)."""
    return 1.0 * (np.abs(runs["error"][:, None]) <= _NORMAL * runs["std_error"])


def by_slope(runs: Mapping[str, Runs], slopes: Sequence[float]) -> None:
    """Plot and describe both kinds against the true slope, for each method's runs."""
    axes = charts.panels(2, len(runs), height=2.2, sharex=True, sharey="row").reshape(2, -1)
    for (method, own), (top, bottom) in zip(runs.items(), axes.T, strict=True):
        charts.curves(top, slopes, {kind: ratios(own)[:, i] for i, kind in enumerate(_SHOWN)})
        percents = {kind: 100 * covers(own)[:, i] for i, kind in enumerate(_SHOWN)}
        charts.curves(
            bottom, slopes, percents | {"Full model's interval": 100 * own["full_covers"]}
        )
        top.axhline(1, color="0.6", linewidth=1, zorder=1)
        bottom.axhline(95, color="0.6", linewidth=1, zorder=1)
        top.set(title=method)
        bottom.set(xlabel="True slope, in standard errors")
    axes[0, 0].set(ylabel="Reported over true error")
    axes[1, 0].set(ylabel="Coverage, %")
    charts.finish(
        caption="**Two standard errors, against the size of the true slope.** Above, the mean "
        "standard error over the root mean squared error; 1 is right. Below, how often the "
        "estimate ± 1.96 standard errors holds the truth, beside the full model's interval. Bands "
        "are two Monte Carlo standard errors.",
        alt="Four line charts against the true slope: for two methods, the ratio of reported to "
        "true error, and the coverage.",
    )
    for method, own in runs.items():
        say(f"**{method}.** " + " ".join(_extremes(own, i, slopes) for i in range(len(_SHOWN))))
    shares = [
        evidence.mean(each)
        for own in runs.values()
        for kind in range(len(_SHOWN))
        for each in covers(own)[:, kind].T
    ]
    full = evidence.mean(np.mean([own["full_covers"] for own in runs.values()], axis=(0, 2)))
    short = sum(share.below(0.95) is True for share in shares)
    verdict = too_few(int(full.samples), "whether these intervals cover too rarely") or (
        "An interval of ± 1.96 standard errors covers clearly less than 95% at "
        f"{short or 'none'} of these {len(shares)} points."
    )
    say(f"{verdict} The full model's default interval covers {in_percent(full)} on average.")


def _extremes(runs: Runs, kind: int, slopes: Sequence[float]) -> str:
    found = [evidence.mean(each) for each in ratios(runs)[:, kind].T]
    low, high = found.index(min(found)), found.index(max(found))
    text = (
        f"The {KINDS[kind].lower()} standard error is {found[low]:.2f} times the true error at a "
        f"slope of {slopes[low]:g}"
    )
    return text + ("." if low == high else f", and {found[high]:.2f} times at {slopes[high]:g}.")


def by_design(runs: Mapping[str, Runs]) -> None:
    """Tabulate each kind's range over the slopes, and say where it is clearly not fair."""
    rows, verdicts = [], {}
    for design, own in runs.items():
        for i, kind in enumerate(_SHOWN):
            found = [evidence.mean(each) for each in ratios(own)[:, i].T]
            worst = min(evidence.mean(each) for each in covers(own)[:, i].T)
            rows.append(
                [design, kind, f"{min(found):.2f}", f"{max(found):.2f}", in_percent(worst, 0)]
            )
            verdicts[design, kind] = _is_fair(found)
    show(pd.DataFrame(rows, columns=["Design", "Kind", "Least ratio", "Most", "Least coverage"]))
    count = min(len(own["error"]) for own in runs.values())
    if declined := too_few(count, "whether either kind is fair"):
        say(declined)
        return
    for kind in _SHOWN:
        groups: dict[str, list[str]] = {}
        for design in runs:
            words = pick(
                verdicts[design, kind],
                "clearly fair for every slope",
                "clearly not fair for some slope",
                "too near a limit to tell",
            )
            groups.setdefault(words, []).append(design)
        parts = (f"{words} in {series(designs)}" for words, designs in groups.items())
        say(f"The **{kind.lower()}** standard error is {'; and '.join(parts)}.")


def fairness(runs: Sequence[Runs]) -> list[controls.Trial]:
    """The check that the bootstrap is fair for every slope of these designs."""

    def rule(kind: int) -> controls.Finding:
        found = [evidence.mean(each) for own in runs for each in ratios(own)[:, kind].T]
        return f"From {min(found):.2f} to {max(found):.2f}", _is_fair(found)

    claim = (
        "With forward order and the residual criterion, each slope's mean bootstrap standard error "
        f"is {LOWEST} to {HIGHEST} times its true error, in Simulation 2 and on the crime design."
    )
    cases = {"The bootstrap": 1, "the classical standard error of the model that AIC selects": 2}
    return [controls.trial(claim, rule, cases, ours=True)]


def _is_fair(found: Sequence[evidence.Estimate]) -> bool | None:
    return evidence.all_of([evidence.all_of([r.above(LOWEST), r.below(HIGHEST)]) for r in found])
